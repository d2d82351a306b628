package trust

import (
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const payload = `{
	"iss": "https://ci.example.com", "aud": ["other", "artifacts"], "repository": "acme/app", "ref": "refs/heads/release/1",
	"id": 9007199254740993, "protected": true, "environment": null, "groups": ["dev", 7, ["ops"], {"a": "b"}], "empty": [],
	"kubernetes.io": {"namespace": "builds", "serviceaccount": {"name": "runner"}},
	"kubernetes.io/serviceaccount/namespace": "old", "a.b": "flat", "a": {"b": "nested", "~": "tilde"}
}`

func rule(claims map[string]string, scope ...string) Rule {
	return Rule{Source: Source{Issuer: "https://ci.example.com"}, Audience: "artifacts", Claims: claims, Scope: scope, TTL: DefaultTTL}
}

func claimsOf(t testing.TB, text string) Claims {
	t.Helper()
	c, err := ParseClaims([]byte(text))
	require.NoError(t, err)
	return c
}

func claimsWith(t testing.TB, values map[string]string) Claims {
	t.Helper()
	values["iss"], values["aud"] = "https://ci.example.com", "artifacts"
	text, err := json.Marshal(values)
	require.NoError(t, err)
	return claimsOf(t, string(text))
}

func failedClaim(t testing.TB, err error) string {
	t.Helper()
	mismatch, ok := errors.AsType[*Mismatch](err)
	require.True(t, ok, "got %v", err)
	return mismatch.Claim
}

func TestAClaimMatchesExactlyOrByItsPattern(t *testing.T) {
	c := claimsOf(t, payload)
	for text, want := range map[string]bool{
		"repository=acme/app": true, "repository=acme/*": true, "repository=*/app": true, "repository=a*/*p": true, "repository=acme/app*": true,
		"repository=acme/ap": false, "repository=cme/app": false, "repository=ACME/app": false, "repository=acme/a?p": false,
		"repository=acme.app": false, "repository=acme/app*app": false, "Repository=acme/app": false, "ref=refs/heads/*": true,
		"id=9007199254740993": true, "id=9007199254740992": false, "id=9007199254740993.0": false,
		"protected=true": true, "protected=false": false, "protected=1": false,
		"environment=*": false, "environment=null": false, "absent=*": false, "empty=*": false,
		"groups=dev": true, "groups=7": true, "groups=ops": false, "groups=dev*7": false, "groups.a=b": false,
		"kubernetes.io=*": false, "kubernetes.io.namespace=builds": true, "kubernetes.io.serviceaccount.name=runner": true,
		"/kubernetes.io/serviceaccount/name=runner": true, "kubernetes.io.serviceaccount.name.x=*": false,
		"kubernetes.io/serviceaccount/namespace=old": true, "/kubernetes.io~1serviceaccount~1namespace=old": true,
		"a.b=flat": false, "a.b=nested": false, "/a.b=flat": true, "/a/b=nested": true, "/a/~0=tilde": true, "/repository/x=*": false,
	} {
		name, pattern, _ := strings.Cut(text, "=")
		_, err := rule(map[string]string{name: pattern}).Match(c)
		if require.Equal(t, want, err == nil, "%s: %v", text, err); !want {
			require.Equal(t, name, failedClaim(t, err))
		}
	}
}

func TestTheFirstClaimThatFailsIsNamed(t *testing.T) {
	r := rule(map[string]string{"id": "*", "ref": "refs/heads/main", "repository": "other/*"})
	_, err := r.Match(claimsOf(t, payload))
	require.EqualError(t, err, `the claim ref is "refs/heads/release/1", which does not match "refs/heads/main"`)
	r.Audience = "artifact"
	_, err = r.Match(claimsOf(t, payload))
	require.EqualError(t, err, `the claim aud is ["other", "artifacts"], not "artifact"`)
	r.Issuer += "/"
	_, err = r.Match(claimsOf(t, payload))
	require.Equal(t, "iss", failedClaim(t, err))
}

func TestAMismatchIsOneShortLineWithoutAToken(t *testing.T) {
	secret := token.New()
	_, err := rule(map[string]string{"ref": "main"}).Match(claimsWith(t, map[string]string{"ref": "\n" + secret + " " + strings.Repeat("x", 5000)}))
	require.NotContains(t, err.Error(), secret)
	require.NotContains(t, err.Error(), "\n")
	require.Less(t, len(err.Error()), 300)
}

func TestOnlyOneObjectIsAPayload(t *testing.T) {
	for _, text := range []string{"", "null", "[]", `"x"`, "{", "{}{}", "{} x"} {
		_, err := ParseClaims([]byte(text))
		require.Error(t, err, text)
	}
}

func TestClaimsFillAScope(t *testing.T) {
	scope, err := rule(nil, "read,create:remote/builds/{claims.repository}/*", "read:remote/{claims.kubernetes.io.namespace}-{claims.id}/*").Match(claimsOf(t, payload))
	require.NoError(t, err)
	require.Equal(t, []string{"read,create:remote/builds/acme/app/*", "read:remote/builds-9007199254740993/*"}, scope.Strings())
	for _, name := range []string{"absent", "environment", "groups", "kubernetes.io", "a.b"} {
		_, err := rule(nil, "read:remote/hub/*", "read:remote/{claims."+name+"}/*").Match(claimsOf(t, payload))
		require.Equal(t, name, failedClaim(t, err), "an entry is never dropped")
	}
}

var hostileValues = []string{
	"", " ", "*", "a/*", "..", "a/../b", ".", "/a", "a/", "a//b", "{self}", "{claims.x}", "%62illing", "a%2fb", `a\b`, "a\nread:*",
	strings.Repeat("a", acl.MaxPatternLength), token.New(),
}

func TestNoValueWidensAScope(t *testing.T) {
	refused := func(entry, value string) {
		t.Helper()
		_, err := rule(nil, entry).Match(claimsWith(t, map[string]string{"x": value, "y": "a%6"}))
		require.Equal(t, "x", failedClaim(t, err), "%s with %q", entry, value)
	}
	for _, value := range hostileValues {
		refused("read:remote/builds/{claims.x}/*", value)
	}
	refused("read:{claims.x}/*", "admin")
	refused("read:{claims.x}", "admin/audit")
	refused("read:remote/{claims.y}{claims.x}/*", "2illing")
}

func FuzzPatternsMatchAsARegularExpressionWould(f *testing.F) {
	for _, seed := range [][2]string{{"a*a", "a"}, {"a*b*a", "aba"}, {"**", ""}, {"*ab*ab", "abab"}, {"a*ab*b", "aab"}, {"a.*", "ab"}, {"*", "a\nb"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if model, err := regexp.Compile(`(?s)^` + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, `.*`) + `$`); err == nil && !strings.ContainsRune(pattern, '\uFFFD') {
			require.Equal(t, model.MatchString(text), Matches(pattern, text))
		}
	})
}

func FuzzAValueStaysLiteralAndWithinReach(f *testing.F) {
	for _, value := range append(hostileValues[:len(hostileValues)-1:len(hostileValues)-1], "acme/app", "acme", "ü,read:x") {
		f.Add("read:remote/builds/{claims.x}/*", "*", value)
		f.Add("read:remote/*-{claims.x}/docs", "ac*", value)
	}
	f.Fuzz(func(t *testing.T, entry, pattern, value string) {
		r := rule(map[string]string{"x": pattern}, entry)
		if checkScope(r.Scope) != nil {
			return
		}
		scope, err := r.Match(claimsWith(t, map[string]string{"x": value}))
		if err != nil {
			failedClaim(t, err)
			return
		}
		plain, err := acl.ParseScope([]string{sample(entry)})
		require.NoError(t, err)
		require.Len(t, scope, 1)
		require.Equal(t, plain[0].Capabilities, scope[0].Capabilities)
		require.Equal(t, plain[0].Pattern.IsAdmin(), scope[0].Pattern.IsAdmin())
		require.Equal(t, strings.Count(sample(entry), "*"), strings.Count(scope[0].Pattern.String(), "*"))
		resource := strings.ReplaceAll(scope[0].Pattern.String(), "*", "z")
		require.True(t, r.Reach()[0].Pattern.Matches(resource, ""), "%s is outside %s", resource, r.Reach()[0].Pattern)
	})
}

func FuzzAnyPayloadIsJudged(f *testing.F) {
	for _, name := range []string{"groups", "a.b", "/a/~0", "kubernetes.io.namespace", "/", ".", ""} {
		f.Add(payload, name)
	}
	f.Fuzz(func(t *testing.T, text, name string) {
		c, err := ParseClaims([]byte(text))
		if err != nil {
			return
		}
		value, single := c.Text(name)
		r := rule(map[string]string{name: value})
		if _, err := r.Match(c); err != nil {
			failed := failedClaim(t, err)
			require.True(t, failed == "iss" || failed == "aud" || failed == name && !single, err)
		}
	})
}
