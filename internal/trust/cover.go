package trust

import (
	"reflect"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Covers reports whether r accepts every token that other does, and gives it as much for as long.
// Where that is not plain to see, it is false.
func (r Rule) Covers(other Rule) bool {
	return r.NamesAllOf(other) && r.TTL >= other.TTL && r.covers(other.Source) && scopeCovers(r.Scope, other.Scope)
}

// NamesAllOf is [Rule.Covers] for the issuer, the audience and the claims alone.
func (r Rule) NamesAllOf(other Rule) bool {
	for name, pattern := range r.Claims {
		// Only a * of r can match a * of other.
		if narrower, asked := other.Claims[name]; !asked || !Matches(pattern, narrower) {
			return false
		}
	}
	return r.Issuer == other.Issuer && r.Audience == other.Audience && (r.admitsForks() || !other.admitsForks())
}

// covers lets keys be added, so that an issuer's next key can be listed ahead of its use.
func (s Source) covers(other Source) bool {
	if s == other || s.Issuer != other.Issuer || s.Keys == "" || other.Keys == "" {
		return s == other
	}
	keys, _ := parseKeys(s.Keys) // none if there is an error
	others, err := parseKeys(other.Keys)
	return err == nil && all(others, func(wanted jose.JSONWebKey) bool {
		return slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool { return reflect.DeepEqual(key, wanted) })
	})
}

func scopeCovers(outer, inner []string) bool {
	if len(outer) == 0 || len(inner) == 0 {
		return len(outer) == 0
	}
	// A token that lacks a claim of the scope is refused.
	needed := namesIn(inner...)
	return all(namesIn(outer...), func(name string) bool { return slices.Contains(needed, name) }) &&
		all(inner, func(entry string) bool { return entryCovered(outer, entry) })
}

// entryCovered compares a pattern that holds a claim only with itself: a value may have any number of segments.
func entryCovered(outer []string, entry string) bool {
	_, pattern, _ := strings.Cut(entry, ":")
	var alike []string
	for _, wider := range outer {
		if _, other, _ := strings.Cut(wider, ":"); other == pattern || len(namesIn(wider, entry)) == 0 {
			alike = append(alike, sample(wider))
		}
	}
	limit, _ := acl.ParseScope(alike) // none if there is an error
	asked, err := acl.ParseScope([]string{sample(entry)})
	return err == nil && len(limit) > 0 && asked.Within(limit, "")
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

// Reach returns a scope that holds every scope that the rule can give.
func (r Rule) Reach() (reach acl.Scope) {
	for _, entry := range r.Scope {
		known := placeholder.ReplaceAllStringFunc(entry, func(found string) string {
			if pattern, asked := r.Claims[namesIn(found)[0]]; asked {
				return strings.ReplaceAll(pattern, "*", "{")
			}
			return found
		})
		capabilities, _, _ := strings.Cut(entry, ":")
		// The later ones are for a value that no pattern can hold.
		for _, text := range []string{openEnded(known), openEnded(entry), capabilities + ":*"} {
			if parsed, err := acl.ParseScope([]string{text}); err == nil {
				reach = append(reach, parsed...)
				break
			}
		}
	}
	return reach
}

// openEnded replaces all from the first brace on by a final *.
func openEnded(entry string) string {
	start, _, open := strings.Cut(entry, "{")
	if !open {
		return entry
	}
	lastSegment := strings.LastIndexByte(start, '/') + 1
	beforeStar, _, _ := strings.Cut(start[lastSegment:], "*")
	return start[:lastSegment] + beforeStar + "*"
}
