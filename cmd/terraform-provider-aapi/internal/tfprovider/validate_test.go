package tfprovider_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestValidationNeedsNoServer(t *testing.T) {
	grant, binding := grantOn("remote/a/*", "read"), attrs{"principal": "ci", "role": "owner"}
	roleWith := func(rule attrs) attrs { return attrs{"name": "r", "grants": []attrs{rule}} }
	rule := attrs{"path_pattern": "{scope}/*", "capabilities": []string{"read"}}
	for _, c := range []struct {
		name, kind string
		config     attrs
		want       string // empty if it is valid
	}{
		{"upper case in an account's name", "aapi_service_account", attrs{"name": "CI"}, "a-z 0-9"},
		{"a reserved name", "aapi_service_account", attrs{"name": "anonymous"}, "reserved"},
		{"a token in a description", "aapi_service_account", attrs{"name": "ci", "description": "use " + token.New()}, "holds a token"},
		{"a token as a member", "aapi_group", attrs{"name": "g", "members": []string{"user:" + token.New()}}, "holds a token"},
		{"a double star", "aapi_grant", grant.with("path_pattern", "remote/**"), "one * at most"},
		{"a leading slash", "aapi_grant", grant.with("path_pattern", "/remote/a"), "slash"},
		{"a scope outside a role", "aapi_grant", grant.with("path_pattern", "{scope}/*"), "role only"},
		{"a scope in a role", "aapi_grant", grant.with("path_pattern", "{scope}/*").with("principal", "role:r"), ""},
		{"a scope for a principal to come", "aapi_grant", grant.with("path_pattern", "{scope}/*").with("principal", unknown), ""},
		{"a bad pattern for a principal to come", "aapi_grant", grant.with("path_pattern", "a/../b").with("principal", unknown), ".."},
		{"values to come", "aapi_grant", grantOn(unknown, unknown).with("effect", unknown), ""},
		{"no such kind of principal", "aapi_grant", grant.with("principal", "team:a"), "a principal is"},
		{"no such capability", "aapi_grant", grantOn("*", "pull"), "not a capability"},
		{"no capability", "aapi_grant", grant.with("capabilities", []string{}), "at least 1"},
		{"a null capability", "aapi_grant", grant.with("capabilities", []*string{nil}), "null"},
		{"no such effect", "aapi_grant", grant.with("effect", "deny"), "allow or except"},
		{"an empty effect", "aapi_grant", grant.with("effect", ""), "allow or except"},
		{"a group in a group", "aapi_group", attrs{"name": "g", "members": []string{"group:h"}}, "a member is"},
		{"a built-in role", "aapi_role", attrs{"name": "owner"}, "built in"},
		{"a bad pattern in a role", "aapi_role", roleWith(rule.with("path_pattern", "{team}/*")), "braces"},
		{"a bad capability in a role", "aapi_role", roleWith(rule.with("capabilities", []string{"push"})), "not a capability"},
		{"a null rule", "aapi_role", roleWith(nil), "null"},
		{"a wildcard in a scope", "aapi_binding", binding.with("scope", "remote/*"), "without a *"},
		{"a scope without its kind", "aapi_binding", binding.with("scope", "team"), "remote/NAME"},
		{"a role with its prefix", "aapi_binding", binding.with("role", "role:owner"), "a-z 0-9"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if ds := unconfigured(t).validate(c.kind, c.config); c.want == "" {
				ds.wantNone(t)
			} else {
				ds.wantError(t, c.want)
			}
		})
	}
}

func TestABadImportIDSaysWhatIsWrong(t *testing.T) {
	p := newWorld(t).phase(t)
	for _, c := range []struct{ kind, id, want string }{
		{"aapi_grant", "ci", "PRINCIPAL|PATTERN"},
		{"aapi_grant", "ci|a|b|c", "PRINCIPAL|PATTERN"},
		{"aapi_grant", "ci|remote/*|read", "not an effect"},
		{"aapi_grant", "ci|remote/**", "one * at most"},
		{"aapi_binding", "ci", "PRINCIPAL|ROLE"},
		{"aapi_binding", "ci|owner|team", "remote/NAME"},
		{"aapi_role", "admin", "built in"},
		{"aapi_service_account", "../grants", "a-z 0-9"},
		{"aapi_group", "..", "dots"},
	} {
		t.Run(c.kind+" "+c.id, func(t *testing.T) {
			_, ds := p.importID(c.kind, c.id)
			ds.wantError(t, c.want)
		})
	}
}

func TestAPatternThatMissesItsAimIsWarnedOf(t *testing.T) {
	rules := []attrs{{"path_pattern": unknown, "capabilities": []string{"read"}}, {"path_pattern": "{scope}/keys", "capabilities": []string{"read"}, "effect": "except"}}
	for _, c := range []struct {
		kind   string
		config attrs
		likely string
	}{
		{"aapi_grant", grantOn("secret/*", "read").with("effect", "except"), "remote/secret/*"},
		{"aapi_grant", grantOn("remote/secret", "read").with("effect", unknown), "remote/secret/*"},
		{"aapi_role", attrs{"name": "r", "grants": rules}, "{scope}/keys/*"},
		{"aapi_binding", attrs{"principal": "ci", "role": "owner", "scope": "remote/v2/team"}, "remote/team"},
	} {
		if ds := unconfigured(t).validate(c.kind, c.config); ds.errors() != "" || !strings.Contains(ds.warnings(), "did you mean "+c.likely+"?") {
			t.Errorf("%v: errors %q, warnings %q", c.config, ds.errors(), ds.warnings())
		}
	}
}
