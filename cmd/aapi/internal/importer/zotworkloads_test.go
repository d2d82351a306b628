package importer

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

const cluster = "https://cluster.example.com"

// importWorkloads takes the items of http.auth.bearer.oidc, and what the pattern ** holds, in YAML.
func importWorkloads(t *testing.T, issuers, pattern string) Result {
	t.Helper()
	text := fmt.Sprintf("http:\n  auth: {bearer: {oidc: [%s]}}\n  accessControl: {repositories: {'**': {%s}}}", issuers, pattern)
	result, err := Zot("zot.yaml", strings.NewReader(text), nil)
	require.NoError(t, err)
	return result
}

func issuerWith(mapping string) string {
	return "{issuer: '" + cluster + "', audiences: [zot], claimMapping: {" + mapping + "}}"
}

// accessOf says what each trust that accepts a token's claims lets it do with an image.
func accessOf(t *testing.T, result Result, claims string) (access []string) {
	t.Helper()
	payload := map[string]any{"iss": cluster, "aud": "zot", "sub": "job"}
	require.NoError(t, json.Unmarshal([]byte(claims), &payload))
	text, err := json.Marshal(payload)
	require.NoError(t, err)
	parsed, err := trust.ParseClaims(text)
	require.NoError(t, err)
	state, invalid := policy.Compile(result.Policy)
	require.Empty(t, invalid)
	for _, spec := range result.Policy.Trusts {
		if _, err := state.Trusts[spec.Name].Match(parsed); err == nil {
			access = append(access, allowed(state.Rules(), acl.Principal(spec.ServiceAccount), "remote/app/manifests/1"))
		}
	}
	return access
}

func TestZotValidationsBecomeClaims(t *testing.T) {
	for expression, want := range map[string]string{
		`claims.a == 'x' && "y" == claims.b`:                    "a=x b=y",
		`claims.a == 'x' || claims.a == 'y' && claims.b == 'z'`: "a=x | a=y b=z",
		`(claims.a == 'x' || claims.a == 'y') && claims.b == 7`: "a=x b=7 | a=y b=7",
		`claims.a in ['x1', 'y'] && claims.a.startsWith('x')`:   "a=x1",
		`claims.a.endsWith('x') && claims.b.contains('&&')`:     "a=*x b=*&&*",
		`'x' in claims.a && claims.b == true`:                   "a=x b=true",
		`claims['k.io'].pod['a/b'] == 'x'`:                      "/k.io/pod/a~1b=x",
		`'<' + claims.a + '>' == '<x>'`:                         "a=x",
		`claims.iss == '` + cluster + `'`:                       "",

		`claims.a != 'x'`:                                    "beyond",
		`!(claims.a == 'x')`:                                 "beyond",
		`claims.a == claims.b`:                               "beyond",
		`claims.a == 'x' || claims.b.matches('y')`:           "beyond",
		`has(claims.a)`:                                      "beyond",
		`claims.a.all(x, x == 'y')`:                          "beyond",
		`claims.a == 'x*'`:                                   "beyond",
		`claims.a == ''`:                                     "beyond",
		`claims.a.startsWith('x') && claims.a.endsWith('y')`: "beyond",
		`'x' in claims.a && 'y' in claims.a`:                 "beyond",
		`vars.unknown == 'x'`:                                "beyond",
		`claims.a ==`:                                        "beyond",
		strings.Repeat("(", 300):                             "beyond",
	} {
		result := importWorkloads(t, issuerWith(fmt.Sprintf("username: claims.sub, validations: [{expression: %q}]", expression)), "policies: [{users: [job], actions: [read]}]")
		var got []string
		for _, spec := range result.Policy.Trusts {
			require.Equal(t, "job", spec.Claims["sub"])
			delete(spec.Claims, "sub")
			got = append(got, strings.Join(trust.ClaimLines(spec.Claims), " "))
		}
		if want == "beyond" {
			require.Empty(t, got, expression)
			require.Contains(t, strings.Join(result.Narrower, "\n"), "zot-job lacks a trust", expression)
			continue
		}
		require.NotEmpty(t, got, expression)
		require.Equal(t, want, strings.Join(got, " | "), expression)
		require.Empty(t, result.Narrower, expression)
	}
}

func TestZotWorkloadsGetWhatTheyHad(t *testing.T) {
	const twoUsers = "policies: [{users: [a], actions: [read]}, {users: [b], actions: [delete]}, {groups: [ci], actions: [create]}]"
	for name, c := range map[string]struct {
		issuers, pattern, narrower string
		access                     map[string]string // by claims
	}{
		"the default name is issuer and subject": {
			"{issuer: '" + cluster + "', audiences: [zot, ' other ']}", "policies: [{users: ['" + cluster + "/system:serviceaccount:x:y', job], actions: [read]}]", "",
			map[string]string{`{"sub": "system:serviceaccount:x:y"}`: "read", `{"sub": "system:serviceaccount:x:y", "aud": "other"}`: "read", `{}`: ""},
		},
		"fixed groups add to each user's own": {
			issuerWith(`variables: [{name: r, expression: claims.repo}, {name: o, expression: claims.owner}], username: vars.r, groups: "['ci']"`), twoUsers, "no policy names",
			map[string]string{`{"repo": "a", "owner": "o"}`: "read,create", `{"repo": "b", "owner": "o"}`: "create,delete", `{"repo": "a"}`: "", `{"repo": "c", "owner": "o"}`: ""},
		},
		"groups of one issuer do not reach another's user of the same name": {
			issuerWith("username: claims.sub") + `, {issuer: 'https://b.example.com', audiences: [zot], claimMapping: {username: claims.sub, groups: "['ci']"}}`, twoUsers, "no policy names",
			map[string]string{`{"sub": "a"}`: "read", `{"sub": "a", "iss": "https://b.example.com"}`: "read,create"},
		},
		"groups from a claim": {
			issuerWith("groups: claims.teams"), "policies: [{groups: [x], actions: [read]}, {groups: [y], actions: [delete]}]", "several groups",
			map[string]string{`{"teams": ["q", "x"]}`: "read", `{"teams": ["y"]}`: "delete", `{"teams": ["q"]}`: ""},
		},
		"with nobody named, all that are valid": {
			issuerWith(`variables: [{name: k, expression: "claims['k.io']"}], validations: [{expression: "vars.k.namespace == 'prod'"}]`), "defaultPolicy: [read]", "",
			map[string]string{`{"k.io": {"namespace": "prod"}}`: "read", `{"k.io": {"namespace": "test"}}`: ""},
		},
		"the first item that accepts a token counts": {
			issuerWith(`username: "'a'", validations: [{expression: "'x' in claims.n"}]`) + ", " + issuerWith(`username: "'b'", validations: [{expression: "'y' in claims.n"}]`),
			twoUsers, "only the tokens that line 2 refused", map[string]string{`{"n": ["x", "y"]}`: "read"},
		},
		"unless a claim keeps them apart": {
			issuerWith(`username: "'a'", validations: [{expression: "claims.n == 1"}]`) + ", " + issuerWith(`username: "'b'", validations: [{expression: "claims.n == 2"}]`),
			twoUsers, "", map[string]string{`{"n": 1}`: "read", `{"n": 2}`: "delete", `{"n": 3}`: ""},
		},
		"a star in a name is no pattern": {
			issuerWith("username: claims.sub"), "policies: [{users: ['j*'], actions: [read]}]", "would match any text", map[string]string{`{}`: ""},
		},
		"a name that cannot be read": {
			issuerWith(`username: "claims.sub.split('@')[0]"`), twoUsers, "the username on line 2", map[string]string{`{"sub": "a"}`: ""},
		},
		"a shared issuer with no owner": {
			"{issuer: 'https://gitlab.com', audiences: [zot], claimMapping: {username: claims.ref}}", twoUsers, "signs for all its customers",
			map[string]string{`{"iss": "https://gitlab.com", "ref": "a"}`: ""},
		},
	} {
		t.Run(name, func(t *testing.T) {
			result := importWorkloads(t, c.issuers, c.pattern)
			for claims, want := range c.access {
				require.Equal(t, want, strings.Join(accessOf(t, result, claims), " | "), claims)
			}
			require.Contains(t, strings.Join(result.Narrower, "\n"), c.narrower)
			require.Equal(t, c.narrower == "", len(result.Narrower) == 0, result.Narrower)
			require.NotRegexp(t, "user:|group:", fmt.Sprint(result.Policy), "no person could log in to zot")
		})
	}
}

func TestZotVariablesCannotGrowWithoutEnd(t *testing.T) {
	variables := `{name: a, expression: "'x'"}` + strings.Repeat(", {name: a, expression: vars.a + vars.a}", 24)
	result := importWorkloads(t, issuerWith("variables: ["+variables+"], username: claims.sub"), "policies: [{users: [job], actions: [read]}]")
	require.Empty(t, result.Policy.Trusts)
	require.Contains(t, strings.Join(result.Narrower, "\n"), "more than 4096 bytes")
}

func TestZotWorkloadsBesidePeople(t *testing.T) {
	ca, path := testcert.NewAuthority(t).Cert, filepath.Join(t.TempDir(), "ca.pem")
	config := fmt.Sprintf(`http:
  auth: {htpasswd: {path: users}, bearer: {oidc: [{issuer: '%s', audiences: [zot], certificateAuthorityFile: %q, claimMapping: {username: claims.sub}}]}}
  accessControl:
    groups: {devs: {users: [job]}}
    repositories: {'**': {policies: [{users: [job], actions: [read]}, {groups: [devs], actions: [delete]}]}}`, cluster, path)
	result, err := Zot("zot.yaml", strings.NewReader(config), nil)
	require.NoError(t, err)
	require.Empty(t, result.Policy.Trusts)
	require.Contains(t, result.Narrower[0], "certificateAuthorityFile cannot be read")

	require.NoError(t, os.WriteFile(path, []byte(ca), 0o600))
	result, err = Zot("zot.yaml", strings.NewReader(config), nil)
	require.NoError(t, err)
	require.Equal(t, ca, result.Policy.Trusts[0].CACert)
	require.Equal(t, []string{"read"}, accessOf(t, result, `{}`), "the file's groups are not a workload's")
	state, _ := policy.Compile(result.Policy)
	require.Equal(t, "read,delete", allowed(state.Rules(), "user:job", "remote/app/manifests/1"))
}

func TestALoneMappingIsAListOfOneAsInZot(t *testing.T) {
	const text = `http:
  auth: {bearer: {oidc: {issuer: '` + cluster + `', audiences: zot, claimMapping: {
    variables: {name: team, expression: claims.team}, validations: {expression: "vars.team == 'web'"}}}}}
  accessControl: {repositories: {'**': {defaultPolicy: [read]}}}`
	result, err := Zot("zot.yaml", strings.NewReader(text), nil)
	require.NoError(t, err)
	require.Len(t, accessOf(t, result, `{"team": "web"}`), 1)
	require.Empty(t, accessOf(t, result, `{"team": "ops"}`))
}
