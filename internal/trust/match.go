package trust

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Mismatch names the first claim for which a trust refuses a token. It tells of the trust, so it is
// for the log and for those who may read the trust, never for the token's bearer.
type Mismatch struct {
	Claim  string
	Reason string // continues a sentence that begins with the claim
}

func (m *Mismatch) Error() string { return "the claim " + m.Claim + " " + m.Reason }

// Match judges the claims of a token whose signature, by the keys of r.Source, and whose times have
// been verified. It checks iss, aud and r.Claims, and returns the scope with the claims filled in.
// Every error is a [*Mismatch].
func (r Rule) Match(c Claims) (acl.Scope, error) {
	if issuer, _ := c.object["iss"].(string); issuer != r.Issuer {
		return nil, &Mismatch{"iss", fmt.Sprintf("is %s, not %q", show(c.object["iss"]), r.Issuer)}
	}
	if !c.HasAudience(r.Audience) {
		return nil, &Mismatch{"aud", fmt.Sprintf("is %s, not %q", show(c.object["aud"]), r.Audience)}
	}
	for _, name := range r.ClaimNames() {
		value, err := c.find(name)
		if err != nil {
			return nil, &Mismatch{name, err.Error()}
		}
		if pattern := r.Claims[name]; !holds(value, func(text string) bool { return Matches(pattern, text) }) {
			return nil, &Mismatch{name, fmt.Sprintf("is %s, which does not match %q", show(value), pattern)}
		}
	}
	if event, _ := c.Text(eventClaim); event == forkEvent && !r.admitsForks() {
		return nil, &Mismatch{eventClaim, "is " + forkEvent + ", which a stranger's pull request can start: only a trust that asks for exactly that accepts it"}
	}
	return r.scopeFrom(c.scopeValue)
}

// On GitHub and Forgejo, a job for this event has the ref of the branch that the pull request aims at.
const eventClaim, forkEvent = "event_name", "pull_request_target"

func (r Rule) admitsForks() bool {
	return r.Claims[eventClaim] == forkEvent || r.Claims["/"+eventClaim] == forkEvent
}

// HasAudience reports whether aud is audience, or a list that holds it.
func (c Claims) HasAudience(audience string) bool {
	return holds(c.object["aud"], func(given string) bool { return given == audience })
}

// holds reports whether a value, or one item of a list, is wanted. Null and objects never are.
func holds(value any, wanted func(string) bool) bool {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	return slices.ContainsFunc(items, func(item any) bool {
		text, ok := text(item)
		return ok && wanted(text)
	})
}

// Matches reports whether text fits a claim's pattern. It lets each * stand for any text, slashes and none included.
func Matches(pattern, text string) bool {
	parts := strings.Split(pattern, "*")
	if len(parts) == 1 {
		return pattern == text
	}
	rest, ok := strings.CutPrefix(text, parts[0])
	for _, part := range parts[1 : len(parts)-1] {
		if ok {
			_, rest, ok = strings.Cut(rest, part)
		}
	}
	return ok && strings.HasSuffix(rest, parts[len(parts)-1])
}

// show words a value for a log, briefly.
func show(value any) string {
	const mostItems = 5
	switch v := value.(type) {
	case nil:
		return "null"
	case map[string]any:
		return "an object"
	case []any:
		var items []string
		for _, item := range v[:min(len(v), mostItems)] {
			if _, nested := item.([]any); nested {
				items = append(items, "a list")
			} else {
				items = append(items, show(item))
			}
		}
		if len(v) > mostItems {
			items = append(items, "…")
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	text, _ := text(value)
	return fmt.Sprintf("%.200q", token.Redact(text))
}

var placeholder = regexp.MustCompile(`\{claims\.([^{}]+)\}`)

// ScopeValues returns what [Rule.FillScope] needs of claims that have matched.
func (r Rule) ScopeValues(c Claims) map[string]string {
	values := map[string]string{}
	for _, name := range namesIn(r.Scope...) {
		values[name], _ = c.Text(name)
	}
	return values
}

// FillScope returns the scope that [Rule.Match] gave.
func (r Rule) FillScope(values map[string]string) (acl.Scope, error) {
	return r.scopeFrom(func(name string) (string, error) { return values[name], acl.CheckValue(values[name]) })
}

// scopeFrom never drops an entry: a scope that lost its only entry would be no limit at all.
func (r Rule) scopeFrom(valueOf func(name string) (string, error)) (acl.Scope, error) {
	var scope acl.Scope
	for i, entry := range r.Scope {
		var name string
		var failure error
		filled := placeholder.ReplaceAllStringFunc(entry, func(found string) (value string) {
			if failure == nil {
				name = placeholder.FindStringSubmatch(found)[1]
				value, failure = valueOf(name)
			}
			return value
		})
		parsed, err := acl.ParseScope([]string{filled})
		if err != nil || token.Redact(filled) != filled {
			err = errors.New("makes a pattern that is not valid")
		} else {
			err = acl.CheckFilled(entry, filled)
		}
		if err := cmp.Or(failure, err); err != nil {
			return nil, &Mismatch{name, fmt.Sprintf("%v, so entry %d of the scope cannot be filled in", err, i+1)}
		}
		scope = append(scope, parsed...)
	}
	return scope, nil
}

func (c Claims) scopeValue(name string) (string, error) {
	found, err := c.find(name)
	if err != nil {
		return "", err
	}
	value, ok := text(found)
	if !ok {
		return "", errors.New("is " + show(found))
	}
	return value, acl.CheckValue(value)
}
