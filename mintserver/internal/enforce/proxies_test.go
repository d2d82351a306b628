package enforce_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// below asks as Envoy does.
func (r *rig) below(line string, headers ...string) reply {
	r.t.Helper()
	return r.do(strings.Replace(line, " ", " /api/v2/auth/forward", 1), headers...)
}

func TestBothWaysOfAskingGetTheSameAnswer(t *testing.T) {
	t.Parallel()
	r := start(t)
	ci := r.as("ci", "read,create:remote/team/*")
	for line, status := range map[string]int{
		oldFile: 200, oldFile + "?a=/../b": 200, putFile + "new": 200, putFile + "old": 403, "DELETE /api/v2/remotes/team": 403,
		"GET /v2/": 200, "GET /v2/team/app/tags/list": 200, "HEAD /v2/secret/app/manifests/1": 403,
		"GET /v2/team/../secret/app/tags/list": 403, "GET /v2/team/%2e%2e/secret/app/tags/list": 403, "GET /../../../../health": 403,
		"POST /v2/team/app/blobs/uploads/?from=secret/base&mount=" + layerDigest: 403, "GET /" + strings.Repeat("a", 20000): 403,
	} {
		r.below(line, ci).is(status).has("X-Auth-Principal", "ci")
		for _, caller := range []string{ci, "Accept: */*", basic("x", token.New())} {
			want := r.forward(line, caller)
			r.below(line, caller).is(want.status).has("WWW-Authenticate", want.header.Get("WWW-Authenticate"))
		}
	}
}

func TestAQuestionAboutTwoRequestsIsRefused(t *testing.T) {
	t.Parallel()
	r := start(t, noUpstream)
	ci := r.as("ci", "read:remote/team/*")
	r.below("DELETE /api/v2/remotes/team", ci, "X-Forwarded-Method: GET", "X-Forwarded-Uri: /health").is(403, "another")
	r.below("GET /health", ci, "X-Forwarded-Uri: /api/v1/remote/secret/a").is(403, "another")
	r.below("GET /health", ci, "X-Forwarded-Method: DELETE").is(403, "another")
	r.below("GET /health?a", ci, "X-Forwarded-Method: GET", "X-Forwarded-Uri: /health?a").is(200)
	r.below("GET %2fhealth", ci).is(403)
	r.do("GET /api/v2/auth/%66orward/health", ci).is(403)
	r.do("GET /api/v2/auth/forwarded", ci).is(404)
}

func TestARefusedMountSaysWhereAnUploadMayGo(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.Grant(t, "anonymous", "create:remote/open/*")
	ci, query := r.as("ci", "create:remote/team/*"), "?from=secret/base&mount="+layerDigest
	const team, open, other, hint = "/v2/team/app/blobs/uploads/", "/v2/open/app/blobs/uploads/", "/v2/other/app/blobs/uploads/", "X-Auth-Upload-Path"
	r.forward("POST "+team+query, ci).is(403).has(hint, team).has("X-Auth-Principal", "ci")
	r.forward("POST "+open+query).is(403).has(hint, open)

	r.forward("POST "+team, ci).is(200).has(hint, "")
	r.forward("POST "+team+query).is(401).has(hint, "")
	r.forward("POST "+other+query, ci, hint+": "+other).is(403).has(hint, "")
	r.forward("POST "+team+query, ci, formType).is(403).has(hint, "")
	r.forward("POST "+team+query, ci, "X-HTTP-Method-Override: DELETE").is(403).has(hint, "")
	r.forward("POST "+team+query, ci, "X-Copy: "+token.New()).is(403).has(hint, "")
}

func TestACatalogWithNothingForAnonymousAsksForALogin(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.upstream.Put("team", "app/manifests/1", "{}")
	const catalog, asked = "GET /v2/_catalog", challenge + `,scope="registry:catalog:*"`
	wantChallenges := func() {
		t.Helper()
		r.do(catalog).is(401, "UNAUTHORIZED").has("WWW-Authenticate", asked)
		r.do(catalog+"?n=0", "Authorization: Bearer anonymous").is(401).has("WWW-Authenticate", asked+`,error="insufficient_scope"`)
		r.do(catalog, basic("x", token.New())).is(401, "wrong, expired or revoked").has("WWW-Authenticate", asked+`,error="invalid_token"`)
	}
	if wantChallenges(); len(r.upstream.Requests()) > 0 {
		t.Error("a caller without any grant made the upstream list its images")
	}
	r.do(catalog, r.as("idle")).is(200, `{"repositories":[]}`)

	r.Grant(t, "anonymous", "read:remote/open/*")
	wantChallenges()
	r.upstream.Put("open", "app/manifests/1", "{}")
	r.do(catalog).is(200, `{"repositories":["open/app"]}`)
	r.do(catalog+"?last=open/app").is(200, `{"repositories":[]}`)
}

func TestTheRegistryChallengeCoversTheCatalog(t *testing.T) {
	t.Parallel()
	r := start(t, observing, func(c *mintserver.Config) { c.Gateway.RegistryChallenge = true })
	r.do("GET /v2/_catalog", "User-Agent: oras/1.3").is(401)
	r.do("GET /v2/_catalog", "User-Agent: oras/1.3", "Authorization: Bearer anonymous").is(200)
	r.do("GET /v2/_catalog", "User-Agent: curl/8").is(200)
}

func TestTheAnswerToAPostedLoginHasAScope(t *testing.T) {
	t.Parallel()
	r := start(t)
	login := "grant_type=password&username=x&password=" + r.Account(t, "ci")
	for form, want := range map[string]string{
		"": "", "&scope=repository:a:pull,push": "repository:a:pull,push",
		"&scope=repository:a:pull+repository:b:pull&scope=registry:catalog:*": "repository:a:pull repository:b:pull registry:catalog:*",
	} {
		r.send("POST /v2/token", login+form, formType).is(200, `"scope":"`+want+`"`)
	}
}
