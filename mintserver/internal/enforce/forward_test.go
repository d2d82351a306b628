package enforce_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestForwardAuthAlwaysNamesTheCaller(t *testing.T) {
	t.Parallel()
	r := start(t, noUpstream)
	ci := r.as("ci", "read:remote/team/*")
	r.forward(oldFile+"?a=../b", ci, "X-Auth-Principal: admin").is(200).has("X-Auth-Principal", "ci")
	r.forward("GET /health", "X-Auth-Principal: admin").is(200).has("X-Auth-Principal", "anonymous")
	r.forward("DELETE /api/v2/remotes/team", ci).is(403).has("X-Auth-Principal", "ci")
	r.forward(oldFile).is(401).has("X-Auth-Principal", "anonymous").has("WWW-Authenticate", `Basic realm="aapi"`)
	r.forward("GET /v2/", "X-Forwarded-Host: outer.example.com").is(401).
		has("WWW-Authenticate", `Bearer realm="http://outer.example.com/v2/token",service="aapi"`)
}

func TestForwardAuthRefusesWhatItCannotJudge(t *testing.T) {
	t.Parallel()
	r := start(t, noUpstream)
	all := r.as("all", "read,create,write,delete:*")
	r.do("GET /api/v2/auth/forward", all).is(403, "X-Forwarded-Uri")
	r.do("GET /api/v2/auth/forward", all, "X-Forwarded-Uri: /health").is(403, "X-Forwarded-Method")
	r.forward(oldFile, all, "X-Forwarded-Uri: /health").is(403, "once each")
	r.forward("GET /a/%zz", all).is(403)
	r.forward("GET /a/../b").is(403)
	for _, method := range []string{"POST", "GET", "PUT"} {
		r.forward(method+" /a", all, "X-HTTP-Method-Override: DELETE").is(403, "another method")
	}
	r.forward("OPTIONS /a", "Origin: https://example.com", "Access-Control-Request-Method: GET", "X-HTTP-Method-Override: DELETE").is(403)
}

func TestForwardAuthNeedsTheWidestOfWhatItCannotSee(t *testing.T) {
	t.Parallel()
	r := start(t, noUpstream)
	const mount = "POST /v2/team/a/blobs/uploads/?from=team/b&mount="
	narrow := r.as("narrow", "read,create:remote/team/*", "read,create:admin/remotes/team", "create:admin/virtuals/*")
	wide := r.as("wide", "read:remote/*", "create,write:remote/team/*", "read,create:admin/remotes/*", "read:admin/github-apps/*", "create:admin/virtuals/*")
	for _, line := range []string{
		putFile + "new", "GET /api/v2/remotes", "GET /v2/_catalog", "POST /api/v2/remotes", "POST /api/v2/virtuals", "POST /api/v2/probe", mount + layerDigest,
	} {
		r.forward(line, narrow).is(403)
		r.forward(line, wide).is(200)
	}
}

func TestForwardAuthProbesWhereItIsToldTo(t *testing.T) {
	t.Parallel()
	files := artifactapitest.Start(t)
	files.Put("team", "there", "x")
	r := start(t, noUpstream, func(c *mintserver.Config) { c.Gateway.ProbeURL = files.URL })
	creator := r.as("creator", "create:remote/team/*")
	r.forward(putFile+"new", creator).is(200)
	r.forward(putFile+"there", creator).is(403, "it exists")
	r.do("GET /health").is(404)
	if got := files.Requests()[0]; got.Method != http.MethodHead || got.Header["Authorization"] != nil {
		t.Errorf("the probe was %v", got)
	}
}
