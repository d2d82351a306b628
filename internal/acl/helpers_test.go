package acl_test

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// TestMain seeds the property tests. Flags on the command line still win.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "400"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// grants reads "ci read,create remote/x/*", with " except" at the end for an exception.
func grants(tb testing.TB, line string) []acl.Grant {
	tb.Helper()
	words := append(strings.Fields(line), "allow")
	principal, err := acl.ParsePrincipal(words[0])
	must(tb, err)
	capabilities, err := acl.ParseCapabilities(words[1])
	must(tb, err)
	pattern, err := acl.ParsePatternFor(principal, words[2])
	must(tb, err)
	return acl.Grants(principal, pattern, capabilities, acl.Effect(words[3]))
}

// policyOf also reads "bind ci owner [scope]" and "member devs ci".
func policyOf(tb testing.TB, lines ...string) *acl.Policy {
	tb.Helper()
	p := acl.NewPolicy()
	for _, line := range lines {
		switch words := append(strings.Fields(line), ""); words[0] {
		case "bind":
			p.SetBinding(acl.Binding{Principal: acl.Principal(words[1]), Role: acl.Principal("role:" + words[2]), Scope: acl.BindingScope(words[3])}, true)
		case "member":
			p.SetMember(acl.Principal("group:"+words[1]), acl.Principal(words[2]), true)
		default:
			for _, g := range grants(tb, line) {
				p.SetGrant(g, true)
			}
		}
	}
	return p
}

func identity(who string) acl.Identity {
	if strings.HasPrefix(who, "user:") {
		return acl.Identity{Principal: acl.Principal(who), Class: acl.AuthenticatedOIDC}
	}
	return acl.Identity{Principal: acl.Principal(who), Class: acl.AuthenticatedService}
}

func scopeOf(tb testing.TB, entries ...string) acl.Scope {
	tb.Helper()
	scope, err := acl.ParseScope(entries)
	must(tb, err)
	return scope
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
