//go:build e2e

package proxy_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// received is what the mirror answers with: the request as an upstream gets it.
type received struct {
	URI, Host string
	Header    http.Header
}

func startMirror(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "public, s-maxage=600")
		w.Header().Set("Surrogate-Control", "max-age=600")
		w.Header().Set("CDN-Cache-Control", "max-age=600")
		_ = json.NewEncoder(w).Encode(received{r.RequestURI, r.Host, r.Header})
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func mirrored(t *testing.T, c *stack.Caller, path string, headers ...string) (r received) {
	t.Helper()
	stack.Must(t, json.Unmarshal([]byte(c.Expect(t, http.StatusOK, http.MethodGet, path, "", headers...).Body), &r))
	return r
}

var forgeries = []string{
	"X-Auth-Principal: forged", "X_Auth_Principal: forged", "X-Auth_Principal: forged", "Remote-User: forged", "X-Remote-User: forged",
	"X-Forwarded-User: forged", "X-Webauth-User: forged", "X-Auth-Request-User: forged",
	"X-Forwarded-For: forged", "X-Forwarded-Host: forged", "X-Forwarded-Proto: forged",
	"X-Original-URL: /forged", "X-Rewrite-URL: /forged",
	"Connection: X-Auth-Principal, Upgrade", "Upgrade: forged",
}

func TestWhatTheUpstreamSees(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		front := start(t, startMirror(t), "--routes", "plain")
		front.Server.Grant(t, "anonymous", "read:remote/public/*")
		token := front.Server.Account(t, "ci", "read:remote/builds/*")
		ci, nobody := front.As(t, token), front.As(t, "")

		t.Run("the caller's name and no forged header", func(t *testing.T) {
			for principal, caller := range map[string]*stack.Caller{"ci": ci, "anonymous": nobody} {
				header := mirrored(t, caller, "/public/a", forgeries...).Header
				if !slices.Equal(header["X-Auth-Principal"], []string{principal}) || strings.Contains(fmt.Sprint(header), "forged") {
					t.Errorf("for %s it got %v", principal, header)
				}
			}
		})
		t.Run("no other method", func(t *testing.T) {
			for _, name := range []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"} {
				if front.URL != front.Server.URL { // forward-auth cannot drop a header, so it refuses
					ci.Expect(t, http.StatusForbidden, http.MethodGet, "/public/a", "", name+": forged")
				} else if header := mirrored(t, ci, "/public/a", name+": forged").Header; header.Get(name) != "" {
					t.Errorf("it got %v", header)
				}
			}
		})
		t.Run("no credential of ours", func(t *testing.T) {
			basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("token:"+token))
			for _, authorization := range []string{"Bearer " + token, basic, token} {
				header := mirrored(t, nobody, "/builds/a", "Authorization: "+authorization, "Cookie: __Host-aapi_session="+token).Header
				if header["Authorization"] != nil || strings.Contains(fmt.Sprint(header), token) {
					t.Errorf("it got %v", header)
				}
			}
		})
		t.Run("the client's host, scheme and spelling", func(t *testing.T) {
			const uri = "/builds/./@scope%2fname//1.0+a%20b?x=%2F&x=1"
			if got := mirrored(t, ci, uri); got.URI != uri || got.Host != front.Address || got.Header.Get("X-Forwarded-Proto") != "https" {
				t.Errorf("it got %+v", got)
			}
		})
	})
}

func TestWhatTheClientSees(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		front := start(t, startMirror(t), "--routes", "plain")
		front.Server.Grant(t, "anonymous", "read:remote/public/*")
		ci, nobody := front.As(t, front.Server.Account(t, "ci", "read:remote/builds/*")), front.As(t, "")

		t.Run("a challenge that fits the path", func(t *testing.T) {
			for path, want := range map[string]string{"/builds/a": "Basic ", "/v2/": `Bearer realm="` + front.URL + `/v2/token"`} {
				if got := nobody.Expect(t, http.StatusUnauthorized, http.MethodGet, path, "").Header.Get("WWW-Authenticate"); !strings.HasPrefix(got, want) {
					t.Errorf("%s has the challenge %q, want %q", path, got, want)
				}
			}
		})
		t.Run("a refusal although it names another request", func(t *testing.T) {
			lie := []string{"X-Forwarded-Method: GET", "X-Forwarded-Uri: /public/a", "X-Original-URI: /public/a"}
			nobody.Expect(t, http.StatusUnauthorized, http.MethodGet, "/builds/a", "", lie...)
			ci.Expect(t, http.StatusForbidden, http.MethodDelete, "/builds/a", "", lie...)
			ci.Expect(t, http.StatusForbidden, http.MethodGet, "/secret/a", "", "Connection: X-Forwarded-Uri, X-Forwarded-Method")
		})
		t.Run("nothing private that a shared cache may keep", func(t *testing.T) {
			header := ci.Expect(t, http.StatusOK, http.MethodGet, "/builds/a", "").Header
			if !slices.Equal(header["Cache-Control"], []string{"private"}) || strings.Contains(fmt.Sprint(header), "age=600") {
				t.Errorf("it got %v", header)
			}
		})
	})
}

func TestProxiesRefuseWhileTheServerIsDown(t *testing.T) {
	t.Parallel()
	for name, proxy := range map[string]struct {
		start  stack.Starter
		status int
	}{"nginx": {stack.StartNginx, http.StatusInternalServerError}, "caddy": {stack.StartCaddy, http.StatusBadGateway}} {
		t.Run(name, func(t *testing.T) {
			front := proxy.start(t, startMirror(t), "--routes", "plain")
			ci := front.As(t, front.Server.Account(t, "ci", "read:remote/builds/*"))
			ci.Expect(t, http.StatusOK, http.MethodGet, "/builds/a", "")
			front.Server.Kill()
			ci.Expect(t, proxy.status, http.MethodGet, "/builds/a", "")
		})
	}
}
