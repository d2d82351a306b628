package enforce_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const oldFile = "GET /api/v1/local/team/old"

func TestARefusalSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.do(oldFile, r.as("reader", "read:remote/team/*")).is(200, "content")
	r.do(oldFile).is(401, "anonymous lacks read on remote/team/old").has("WWW-Authenticate", `Basic realm="aapi"`)
	r.do(oldFile, basic("x", token.New())).is(401, "expired or revoked")
	r.do(oldFile, r.as("other")).is(403, `"code":"forbidden"`, "other lacks read on remote/team/old").
		has("WWW-Authenticate", "").has("Cache-Control", "no-store")
	secret := token.New()
	if got := r.do("GET /api/v1/local/team/" + secret).is(401); strings.Contains(got.body, secret) {
		t.Errorf("a token came back in %s", got.body)
	}
	if n := len(r.upstream.Requests()); n != 1 {
		t.Errorf("%d requests reached the upstream", n)
	}
}

func TestAnInvalidCredentialCountsAsAnonymous(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.Grant(t, "anonymous", "read:remote/team/*")
	r.do(oldFile, basic("x", token.New())).is(200)
}

func TestNoSpellingGetsRoundAnException(t *testing.T) {
	t.Parallel()
	r := start(t, plain)
	ci := r.as("ci", "read:remote/r/*", "read:remote/docs/*.md")
	r.Grant(t, "ci", "except read:remote/r/secret/*")
	for path, status := range map[string]int{
		"/r/secret": 403, "/r//secret/x": 403, "/r/./secret/x": 403, "/r/%73ecret/x": 403, "/r/secret%2fx": 403, "/r/%2573ecret/x": 403,
		"/r/secret;a/x": 403, "/r/secret%3fx": 403, "/docs/key%3f.md": 403, "/r/a/../secret/x": 400, "/r/a/%2e%2e/secret/x": 400,
		"/r/secret#x": 400, "/r%2fsecret/x": 400, "/r/" + strings.Repeat("a", 4096): 414,
	} {
		r.do("GET "+path, ci).is(status)
		r.forward("GET "+path, ci).is(403)
	}
	r.do("GET http://example.com/r/secret/x", ci).is(403)
	if reached := r.upstream.Requests(); len(reached) > 0 {
		t.Errorf("the upstream got %v", reached)
	}
	for _, path := range []string{"/r/./a", "/r/1.0+build", "/r/a%2520b", "/r/a;b", "/r/a..b", "/r/@a%2fb?c=;"} {
		if r.do("GET "+path, ci).is(404); r.lastUpstream().URI != path {
			t.Errorf("%s arrived as %s", path, r.lastUpstream().URI)
		}
	}
}

func TestAGrantCanNameAFileWithAnOddCharacter(t *testing.T) {
	t.Parallel()
	r := start(t, plain)
	ci := r.as("ci", "read:remote/r/a%20b/*")
	r.Grant(t, "ci", "except read:remote/r/a b/secret")
	r.forward("GET /r/a%2520b/x", ci).is(200)
	r.forward("GET /r/a%2520b/secret", ci).is(403, "some servers take")
}

func TestAPreflightIsOpenButNoOtherOptionsRequest(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.do("OPTIONS /api/v2/remotes", "Origin: https://ui.example.com", "Access-Control-Request-Method: POST").is(204)
	r.do("OPTIONS /api/v2/remotes", "Origin: https://ui.example.com").is(401)
	r.do(oldFile, "Origin: https://ui.example.com", "Access-Control-Request-Method: GET").is(401)
}

func TestOurCredentialsAndFalseIdentitiesStopAtTheGateway(t *testing.T) {
	t.Parallel()
	r := start(t, observing)
	secret := r.Account(t, "ci")
	for header, principal := range map[string]string{
		"Authorization: Bearer " + secret: "ci", "Authorization: " + secret: "ci", basic("x", secret): "ci", basic(secret, ""): "ci",
		basic(secret, "x"): "anonymous", basic("x", secret+"x"): "anonymous", "Authorization: Digest " + secret[:40]: "anonymous",
		basic("x", secret) + "!": "anonymous", "Authorization: Bearer theirs\r\nAuthorization: Bearer " + secret: "anonymous",
		"X-Auth-Principal: admin": "anonymous", "X_Auth_Principal: admin": "anonymous", "Remote-User: admin": "anonymous",
		"X-Forwarded-User: admin": "anonymous", "Connection: X-Auth-Principal": "anonymous",
	} {
		r.do(oldFile, header).is(200)
		got := r.lastUpstream().Header
		if got.Get("X-Auth-Principal") != principal || got["Authorization"] != nil || strings.Contains(fmt.Sprint(got), "admin") {
			t.Errorf("%.40s: the upstream got %v", header, got)
		}
	}
	for _, foreign := range []string{"Authorization: Bearer eyJ.their.own", basic("their", "login")} {
		if r.do(oldFile, foreign).is(200); "Authorization: "+r.lastUpstream().Header.Get("Authorization") != foreign {
			t.Errorf("%s did not reach the upstream", foreign)
		}
	}
}

func TestHeadersThatChangeARequestGoWhenEnforcing(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.do(oldFile, r.as("ci", "read:*"), "X-HTTP-Method-Override: DELETE", "X-Original-URL: /x", "Connection: Upgrade", "Upgrade: h2c").is(200)
	for _, name := range []string{"X-Http-Method-Override", "X-Original-Url", "Upgrade"} {
		if r.lastUpstream().Header[name] != nil {
			t.Errorf("%s reached the upstream", name)
		}
	}
}

func TestObservingLetsEverythingThroughUnchanged(t *testing.T) {
	t.Parallel()
	var got string
	r := start(t, observing, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		var body strings.Builder
		_, _ = io.Copy(&body, r.Body)
		got = r.Method + " " + r.RequestURI + " " + r.Header.Get("Content-Type") + " " + body.String()
		w.Header().Set("Cache-Control", "public")
		w.WriteHeader(http.StatusTeapot)
	}))
	const form = "application/x-www-form-urlencoded"
	ci := r.as("ci", "read:remote/team/*")
	for line, body := range map[string]string{
		oldFile: "", "GET /a/../b": "", "GET /v2/": "", "GET /v2/_catalog?n=1": "", "GET /api/v2/remotes": "", "DELETE /api/v2/remotes/x": "",
		"POST /v2/a/blobs/uploads/?mount=" + layerDigest + "&from=b": "mount=x",
		"POST /api/v2/remotes":  `{"name":"*"}`,
		"POST /api/v2/virtuals": strings.Repeat("x", 2<<20),
	} {
		r.send(line, body, ci, "Content-Type: "+form).is(http.StatusTeapot).has("Cache-Control", "public")
		if got != line+" "+form+" "+body {
			t.Errorf("%s arrived as %.100s", line, got)
		}
		r.forward(line).is(200).has("X-Auth-Principal", "anonymous")
	}
	r.do("GET /v2/token?service=theirs").is(http.StatusTeapot)
}

func TestWhatAnonymousCannotReadStaysOutOfSharedCaches(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Link", "</a>; rel=preload")
		w.Header()["Cache-Control"] = []string{"Public, max-age=60", `s-maxage=600, private="a, public"`}
		w.Header().Set("CDN-Cache-Control", "max-age=600")
	}))
	r.Grant(t, "anonymous", "read:remote/open/*")
	ci := r.as("ci", "read:*")
	r.do("GET /team/a", ci).is(200).has("Cache-Control", "private, max-age=60").has("CDN-Cache-Control", "")
	r.do("GET /open/a").is(200).has("CDN-Cache-Control", "max-age=600")
	r.do("GET /open/a", ci).is(200).has("CDN-Cache-Control", "max-age=600")
}

func TestTheGatewayPresentsItsOwnCredential(t *testing.T) {
	t.Parallel()
	r := start(t, func(c *mintserver.Config) { c.Gateway.UpstreamAuthorization = "Bearer own" })
	r.send("PUT /api/v2/remotes/team/files/new", "x", r.as("ci", "create:*")).is(201)
	for _, got := range r.upstream.Requests() {
		if got.Header.Get("Authorization") != "Bearer own" || got.Host != "artifacts.example.com" {
			t.Errorf("the upstream got %v", got)
		}
	}
}
