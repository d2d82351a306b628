package acl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// MaxScopeEntries is the longest scope.
const MaxScopeEntries = 64

// Scope limits a token to part of what its owner may do. An empty scope is no limit.
type Scope []ScopeEntry

// ScopeEntry is written capabilities:pattern, as in read,create:remote/builds/*.
type ScopeEntry struct {
	Capabilities Capabilities
	Pattern      Pattern
}

// ParseScope reads a list of entries.
func ParseScope(entries []string) (Scope, error) {
	if len(entries) > MaxScopeEntries {
		return nil, fmt.Errorf("a scope has %d entries at most", MaxScopeEntries)
	}
	var scope Scope
	for i, text := range entries {
		entry, err := parseScopeEntry(text)
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		scope = append(scope, entry)
	}
	return scope, nil
}

func parseScopeEntry(text string) (entry ScopeEntry, err error) {
	capabilities, pattern, found := strings.Cut(text, ":")
	if !found {
		return entry, errors.New("write capabilities:pattern, as in read,create:remote/builds/*")
	}
	if entry.Capabilities, err = ParseCapabilities(capabilities); err != nil {
		return entry, err
	}
	entry.Pattern, err = ParsePattern(pattern)
	return entry, err
}

// Strings returns the entries as [ParseScope] reads them. It is never nil.
func (s Scope) Strings() []string {
	entries := make([]string, len(s))
	for i, entry := range s {
		entries[i] = entry.Capabilities.String() + ":" + entry.Pattern.text
	}
	return entries
}

// Within reports whether s allows nothing that outer does not, for the user self or an account.
func (s Scope) Within(outer Scope, self string) bool {
	if len(s) == 0 {
		return len(outer) == 0
	}
	for _, entry := range s {
		for _, c := range entry.Capabilities.List() {
			if entry.Pattern.appliesTo(self) && !outer.contains(Region{entry.Pattern.shapeFor(self), entry.Pattern.text, Allow}, c, self) {
				return false
			}
		}
	}
	return true
}

func (s Scope) allows(resource string, c Capability, self string, adminOnly bool) bool {
	for _, entry := range s {
		if entry.Capabilities.Has(c) && (!adminOnly || entry.Pattern.IsAdmin()) && entry.Pattern.Matches(resource, self) {
			return true
		}
	}
	return len(s) == 0 || s.allowsRespelt(resource, c, self)
}

func (s Scope) allowsRespelt(resource string, c Capability, self string) bool {
	p, ok := readPackagePath(resource, false)
	return ok && slices.ContainsFunc(s, func(entry ScopeEntry) bool {
		if !entry.Capabilities.Has(c) || !entry.Pattern.appliesTo(self) {
			return false
		}
		_, matches := p.match(&Grant{Pattern: entry.Pattern, Capability: c, Effect: Allow}, self)
		return matches
	})
}

func (s Scope) contains(target Region, c Capability, self string) bool {
	return len(s) == 0 || slices.ContainsFunc(s, func(entry ScopeEntry) bool {
		return entry.Capabilities.Has(c) && entry.Pattern.appliesTo(self) &&
			(entry.Pattern.IsAdmin() || !target.shape.guarded()) && entry.Pattern.holds(target, self)
	})
}
