package acl_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func TestBadPatternsSayWhy(t *testing.T) {
	for text, want := range map[string]string{
		"": "empty", "/a": "slash", "a/": "slash", "a//b": "slash", "a/../b": ". or ..", "a/**": "one *", "a/*x*/b": "one *",
		"a/{user}": "braces", "{scope}/*": "role only", "a\x00": "control", `a\b`: "backslash", "a\xff": "UTF-8",
		"a ": "space", //nolint:gocritic // the space is the case
		strings.Repeat("a", acl.MaxPatternLength+1): "1024",
	} {
		if _, err := acl.ParsePattern(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestParsePrincipal(t *testing.T) {
	for text, want := range map[string]acl.Kind{
		"ci": acl.KindAccount, "0.a_b-c": acl.KindAccount, strings.Repeat("a", 63): acl.KindAccount, "user:auth0|1": acl.KindUser,
		"group:/parent/Child Team": acl.KindGroup, "role:owner": acl.KindRole, "authenticated:ldap": acl.KindClass, "anonymous": acl.KindClass,
		"": "", "CI": "", "-a": "", "a/b": "", "*": "", strings.Repeat("a", 64): "", "user:": "", "user:a\n": "", "group:..": "",
		"role:A": "", "authenticated:saml": "", "team:a": "",
	} {
		if p, err := acl.ParsePrincipal(text); (err != nil) != (want == "") || err == nil && p.Kind() != want {
			t.Errorf("%q: got %q and %v, want kind %q", text, p, err, want)
		}
	}
}

func TestRepositoryOfAPattern(t *testing.T) {
	for text, want := range map[string]acl.BindingScope{
		"remote/a/*": "remote/a", "virtual/v": "virtual/v", "admin/remotes/a": "remote/a", "admin/grants/admin/grants/remote/a/x": "remote/a",
		"remote/a*": "", "remote/{self}/*": "", "remote/*": "", "*": "", "admin/principals/a": "",
	} {
		if got, ok := acl.MustPattern(text).Repository(); ok != (want != "") || ok && got != want {
			t.Errorf("%s: got %q, %t, want %q", text, got, ok, want)
		}
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("remote/*/a*b/{self}*", "remote/x/ab/al/1", "al")
	f.Add("a/*", "a", "")
	f.Add("*{self}x", "alx", "al")
	f.Add("{self}{self}/b", "**/b", "*")
	f.Fuzz(func(t *testing.T, text, resource, self string) {
		pattern, err := acl.ParsePattern(text)
		if err != nil {
			return
		}
		user, err := acl.User(self)
		if err != nil {
			user, self = "ci", ""
		}
		if clean, err := acl.CleanResource(resource); err != nil || clean != resource || !utf8.ValidString(resource) || strings.HasPrefix(resource, "admin/") {
			return
		}
		want := modelMatches(text, resource, self)
		p := acl.NewPolicy()
		p.SetGrant(acl.Grant{Principal: user, Pattern: pattern, Capability: acl.Read, Effect: acl.Allow}, true)
		indexed := p.Subject(acl.Identity{Principal: user}).Decide(resource, acl.Read, nil).Allowed
		respelt := indexed && (strings.HasPrefix(resource, "remote/") || strings.HasPrefix(resource, "virtual/")) // see FuzzSpellings
		if got := pattern.Matches(resource, self); got != want || indexed != want && !respelt {
			t.Errorf("matches = %t, the index says %t, the model %t", got, indexed, want)
		}
	})
}
