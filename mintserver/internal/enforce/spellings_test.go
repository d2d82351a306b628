package enforce_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

func TestCanAndNeedsAgreeWithEnforcementInEverySpelling(t *testing.T) {
	t.Parallel()
	for pattern, sent := range map[string][]string{
		"go/example.com/Acme/secret/*": {"go/example.com/%21acme/secret/@v/list", "go/example.com/!acme/secret/@v/list", "go/example.com/Acme/secret/@latest"},
		"pypi/simple/Foo_Bar/*":        {"pypi/simple/foo-bar/", "pypi/simple/Foo_Bar/"},
		"npm/@acme%2fsecret/*":         {"npm/@acme%2fsecret", "npm/@acme/secret/-/secret-1.0.0.tgz"},
		"npm/@acme/secret/*":           {"npm/@acme%2Fsecret"},
	} {
		r := start(t, plain, upstream(t, mirror))
		logins := map[string]string{"allowed": r.as("allowed", "read:remote/"+pattern), "excepted": r.as("excepted", "read:remote/*")}
		must(r.Admin.ChangeGrants(t.Context(), client.GrantChanges{Add: []client.GrantSpec{
			{Principal: "excepted", PathPattern: "remote/" + pattern, Capability: "read", Effect: "except"},
		}}))
		for _, path := range sent {
			needed := must(route.Plain.Map(http.MethodGet, "/"+path, "")).Need.Resource
			for who, status := range map[string]int{"allowed": 200, "excepted": 403} {
				r.do("GET /"+path, logins[who]).is(status)
				r.forward("GET /"+path, logins[who]).is(status)
				questions := []client.Question{{Resource: needed, Capability: "read"}, {Resource: "remote/" + path, Capability: "read"}}
				for i, v := range must(r.Admin.Check(t.Context(), client.CheckRequest{Principal: who, Checks: questions})).Results {
					if v.Allowed != (status == 200) {
						t.Errorf("%s on %s: %s", who, questions[i].Resource, v.Reason)
					}
				}
			}
		}
	}
}

func TestGoIsRefusedInPlainText(t *testing.T) {
	t.Parallel()
	r := start(t)
	const text, proxy = "text/plain; charset=utf-8", "GET /api/v1/remote/go/"
	ci := r.as("ci", "read:remote/team/*")
	for _, path := range []string{"m/@v/list", "m/%40v/v1.0.0.zip", "m/@latest", "sumdb/sum.example.com/supported", "sumdb/sum.example.com/tile/8/0/000"} {
		r.do(proxy+path, ci).is(403, "ci lacks read on remote/go/").has("Content-Type", text).has("Cache-Control", "no-store")
		r.forward(proxy+path).is(401).has("Content-Type", text).has("WWW-Authenticate", `Basic realm="aapi"`)
	}
	r.do(proxy+"../m/@v/list", ci).is(400).has("Content-Type", text)
	r.do(proxy+"notes.txt", ci).is(403).has("Content-Type", "application/problem+json")
}
