package enforce_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const (
	uiOrigin    = "https://ui.example.com"
	allowOrigin = "Access-Control-Allow-Origin"
)

func withUI(c *mintserver.Config) {
	c.Gateway.CORSOrigins = []string{"HTTPS://UI.example.com:443/", "http://bücher.example:8080"}
}

func TestOnlyAListedOriginMayReadOurOwnAnswers(t *testing.T) {
	t.Parallel()
	r := start(t, withUI, upstream(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	ci := r.as("ci", "read:remote/team/*")
	for origin, listed := range map[string]bool{
		uiOrigin: true, "http://xn--bcher-kva.example:8080": true,
		"http://ui.example.com": false, uiOrigin + ":8443": false, uiOrigin + ".example.org": false, "null": false,
	} {
		from, want := "Origin: "+origin, map[bool]string{true: origin}[listed]
		for _, got := range []reply{
			r.do("GET /v2/", from).is(401), r.do("GET /v2/_catalog", from).is(401), r.do("GET /a/../b", from).is(400),
			r.do("DELETE /v2/team/app/manifests/1", from, ci).is(403), r.do(oldFile, from, ci).is(502),
			r.do("GET /v2/token", from, ci).is(200), r.do("GET /v2/token", from, basic("x", token.New())).is(401),
			r.forward("GET /v2/", from).is(401),
		} {
			got.has(allowOrigin, want)
		}
	}
	r.do("GET /api/v2/auth/tokens", "Origin: "+uiOrigin, ci).has(allowOrigin, "")
}

func TestTheUpstreamSaysWhoMayReadItsAnswers(t *testing.T) {
	t.Parallel()
	r := start(t, withUI, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header()[allowOrigin] = r.URL.Query()["allow"]
		w.WriteHeader(http.StatusTeapot)
	}))
	ci, from := r.as("ci", "read:remote/team/*"), "Origin: "+uiOrigin
	r.do(oldFile, from, ci).is(http.StatusTeapot).has(allowOrigin, "")
	r.do(oldFile+"?allow=*", from, ci).has(allowOrigin, "*")
	r.forward(oldFile, from, ci).is(200).has(allowOrigin, "")
	r.do("OPTIONS /v2/", "Origin: https://other.example.com", "Access-Control-Request-Method: GET").is(http.StatusTeapot)
}

func TestAListedOriginMaySendAToken(t *testing.T) {
	t.Parallel()
	for path, r := range map[string]*rig{"/v2/team/app/manifests/1": start(t, withUI), "/v2/token": start(t, withUI, noUpstream)} {
		r.do("OPTIONS "+path, "Origin: "+uiOrigin, "Access-Control-Request-Method: DELETE", "Access-Control-Request-Headers: authorization").
			is(204).has(allowOrigin, uiOrigin).has("Access-Control-Allow-Methods", "DELETE").has("Access-Control-Allow-Headers", "authorization")
	}
}
