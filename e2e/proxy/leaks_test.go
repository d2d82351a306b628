//go:build e2e

package proxy_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestNoTokenReachesTheUpstream(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			fmt.Fprint(w, r.Header, r.Trailer)
		}))
		t.Cleanup(upstream.Close)
		front := start(t, upstream.URL, "--routes", "plain")
		token := front.Server.Account(t, "ci", "read,create,write:remote/builds/*")
		ci := front.As(t, token)

		t.Run("NuGet's key goes only if it is ours", func(t *testing.T) {
			for key, arrives := range map[string]bool{token: false, "of-the-upstream": true} {
				if got := ci.Expect(t, http.StatusOK, http.MethodPut, "/builds/a", "x", "X-NuGet-ApiKey: "+key).Body; strings.Contains(got, key) != arrives {
					t.Errorf("it got %s", got)
				}
			}
		})
		t.Run("NuGet's key is enough", func(t *testing.T) {
			got := front.As(t, "").Expect(t, http.StatusOK, http.MethodPut, "/builds/a", "x", "X-NuGet-ApiKey: "+token).Body
			if strings.Contains(got, token) || !strings.Contains(got, "X-Auth-Principal:[ci]") {
				t.Errorf("it got %s", got)
			}
		})
		t.Run("any other header is dropped or refused", func(t *testing.T) {
			for _, name := range []string{
				"Private-Token", "X-Auth-Token", "X_Key", "Proxy-Authorization", "Cookie", "Keep-Alive", "Upgrade", "Te", "Forwarded",
				"X-Forwarded-Uri", "X-Forwarded-Method", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
			} {
				got := ci.Do(t, http.MethodGet, "/builds/a", "", name+": "+token)
				if strings.Contains(got.Body, token) || got.Status != http.StatusOK && got.Status != http.StatusForbidden {
					t.Errorf("%s: status %d, %s", name, got.Status, got.Body)
				}
			}
		})
		t.Run("a trailer", func(t *testing.T) {
			request := ci.Request(t, http.MethodPut, "/builds/a", io.NopCloser(strings.NewReader("x")))
			request.Trailer = http.Header{"X-Key": {token}}
			response, err := ci.Transport.RoundTrip(request)
			stack.Must(t, err)
			defer response.Body.Close()
			if got, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK || strings.Contains(string(got), token) {
				t.Errorf("status %d, %s", response.StatusCode, got)
			}
		})
	})
}

func TestARedirectKeepsToHTTPS(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		files := stack.StartFileServer(t, `location = /builds/old { return 302 "http://$http_host/builds/new"; }`)
		front := start(t, files.URL, "--routes", "plain")
		ci := front.As(t, front.Server.Account(t, "ci", "read:remote/builds/*"))
		if got := ci.Expect(t, http.StatusFound, http.MethodGet, "/builds/old", "").Header.Get("Location"); got != front.URL+"/builds/new" {
			t.Errorf("Location is %s", got)
		}
	})
}

func TestAnUploadKeepsToHTTPSWhenTLSEndsInFront(t *testing.T) {
	t.Parallel()
	for name, keepsHost := range map[string]bool{"with the client's Host": true, "with the gateway's": false} {
		t.Run(name, func(t *testing.T) {
			gateway := &url.URL{Scheme: "http", Host: harness.FreeAddress(t)}
			front := httptest.NewTLSServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
				if r.SetURL(gateway); keepsHost {
					r.Out.Host = r.In.Host
				}
			}})
			t.Cleanup(front.Close)
			server := harness.StartServer(t, harness.ServerOptions{
				Address: gateway.Host, Args: []string{"--enforce", "--upstream", stack.StartRegistry(t), "--public-url", front.URL},
			})
			ci := &stack.Caller{URL: front.URL, Token: server.Account(t, "ci", "create:remote/team/*"), Transport: front.Client().Transport.(*http.Transport)}
			got := ci.Expect(t, http.StatusAccepted, http.MethodPost, "/v2/team/app/blobs/uploads/", "").Header.Get("Location")
			if !strings.HasPrefix(got, front.URL+"/v2/team/app/blobs/uploads/") {
				t.Errorf("Location is %s", got)
			}
		})
	}
}
