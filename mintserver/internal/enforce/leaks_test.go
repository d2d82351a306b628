package enforce_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

var modes = map[string]option{"enforcing": enforcing, "observing": observing}

// inline runs test against the gateway and against the middleware, each in front of handler.
func inline(t *testing.T, handler http.HandlerFunc, test func(*testing.T, *rig), options ...option) {
	for mode, set := range modes {
		for _, way := range []string{"gateway", "middleware"} {
			t.Run(way+" "+mode, func(t *testing.T) {
				t.Parallel()
				r := start(t, append([]option{set, upstream(t, handler)}, options...)...)
				if way == "middleware" {
					mux := http.NewServeMux()
					mux.Handle("/api/v2/auth/", r.Handler())
					mux.Handle("/", r.Middleware(handler))
					server := httptest.NewServer(mux)
					t.Cleanup(server.Close)
					r.URL = server.URL
				}
				test(t, r)
			})
		}
	}
}

func mirror(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	if r.Method == http.MethodGet && strings.HasPrefix(r.URL.Path, "/api/v2/") {
		fmt.Fprint(w, "[]")
		return
	}
	fmt.Fprint(w, r.Host, r.Header, r.Trailer)
}

// carriers are headers with a token, each of which has the word marked in its name or value.
func carriers(secret string) []string {
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	return []string{
		"X-NuGet-ApiKey: marked " + secret, "Private-Token: marked " + secret, "X-Auth-Token: marked " + secret,
		"X_Marked: " + secret, "X-Marked-" + secret + ": 1", "Referer: https://marked:" + secret + "@example.com/",
		"X-Marked-Authorization: Basic " + encode("u:"+secret), "X-Marked: " + strings.Replace(secret, "_", "%5F", 1),
		"X-Registry-Auth: marked " + encode(`{"auth":"`+encode("u:"+secret)+`"}`),
	}
}

func TestNoHeaderCarriesATokenToTheUpstream(t *testing.T) {
	t.Parallel()
	inline(t, mirror, func(t *testing.T, r *rig) {
		secret := r.Account(t, "ci", "read:remote/*")
		r.Grant(t, "anonymous", "read:remote/*")
		for _, header := range append(carriers(secret),
			"Cookie: theirs=1; marked="+secret, "Cookie: marked="+url.QueryEscape(base64.StdEncoding.EncodeToString([]byte("u:"+secret))),
			`Authorization: Custom marked=1, key="`+base64.StdEncoding.EncodeToString([]byte(secret))+`"`,
		) {
			got := r.do(oldFile, header, "X-Api-Key: of-the-upstream", "Cookie: kept=1").is(200, "of-the-upstream", "kept=1")
			if strings.Contains(strings.ToLower(got.body), "marked") {
				t.Errorf("the upstream got %s", got.body)
			}
		}
	})
}

func TestNoTrailerCarriesATokenToTheUpstream(t *testing.T) {
	t.Parallel()
	inline(t, mirror, func(t *testing.T, r *rig) {
		secret := r.Account(t, "ci", "read,create,write:*")
		// The body of the first is read before the request goes on, and that of the second after.
		for _, path := range []string{"/api/v2/virtuals/all", "/api/v2/remotes/team/files/a"} {
			req := must(http.NewRequest(http.MethodPut, r.URL+path, io.NopCloser(strings.NewReader("{}"))))
			req.Header.Set("Authorization", "Bearer "+secret)
			req.Trailer = http.Header{"X-Key": {secret}}
			resp, err := http.DefaultClient.Do(req)
			if err != nil {
				t.Fatal(err)
			}
			body := string(must(io.ReadAll(resp.Body)))
			resp.Body.Close()
			if resp.StatusCode != http.StatusOK || strings.Contains(body, secret) {
				t.Errorf("%s: status %d, and the upstream got %s", path, resp.StatusCode, body)
			}
		}
	})
}

func TestForwardAuthRefusesATokenThatTheProxyWouldPassOn(t *testing.T) {
	t.Parallel()
	for mode, set := range modes {
		r := start(t, noUpstream, set)
		secret := r.Account(t, "ci", "read:remote/*")
		login := "Authorization: Bearer " + secret
		r.forward(oldFile, login, "Cookie: a="+secret, "X-NuGet-ApiKey: of-the-upstream").is(200)
		for _, header := range carriers(secret) {
			got := r.forward(oldFile, login, header).is(403, "Authorization only").has("X-Auth-Principal", "ci")
			if strings.Contains(strings.ToLower(got.body), strings.ToLower(secret)) {
				t.Errorf("%s: the refusal repeats the token", mode)
			}
		}
	}
}

func publicURL(address string) option { return func(c *mintserver.Config) { c.PublicURL = address } }

// linker links to itself as an upstream does that takes no notice of X-Forwarded-Proto.
func linker(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Location", "http://"+r.Host+"/next?from=http://"+r.Host)
	w.Header().Set("Content-Location", "HTTP://"+strings.ToUpper(r.Host))
	w.Header().Set("Link", "<http://"+r.Host+`/2>; rel="next", <http://store.example.com/3>, </4>`)
	w.Header().Set("Refresh", "0;url=http://"+r.Host+"/5")
	w.Header().Set("WWW-Authenticate", `Bearer realm="http://`+r.Host+`/login"`)
	w.Header().Set("X-Store", "http://artifacts.example.com:9000/signed")
	fmt.Fprint(w, r.Header.Get("X-Forwarded-Proto"), "://", r.Host, "/in-the-body")
}

func TestLinksSayHTTPSUnderAnHTTPSPublicURL(t *testing.T) {
	t.Parallel()
	trusting := func(c *mintserver.Config) { c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")} }
	for name, c := range map[string]struct {
		host    string
		options []option
		headers []string
	}{
		"the same host":            {"artifacts.example.com", []option{publicURL("https://artifacts.example.com")}, nil},
		"the front changed Host":   {"outer.example.com:8443", []option{publicURL("https://outer.example.com:8443")}, nil},
		"an inner proxy says http": {"artifacts.example.com", []option{publicURL("https://artifacts.example.com"), trusting}, []string{"X-Forwarded-Proto: http"}},
		"a second name":            {"artifacts.example.com", []option{publicURL("https://first.example.com"), trusting}, []string{"X-Forwarded-Proto: https"}},
		"no public URL":            {"artifacts.example.com", []option{trusting}, []string{"X-Forwarded-Proto: https"}},
	} {
		t.Run(name, func(t *testing.T) {
			inline(t, linker, func(_ *testing.T, r *rig) {
				own := "https://" + c.host
				r.do(oldFile, append([]string{r.as("ci", "read:remote/*")}, c.headers...)...).is(200, own+"/in-the-body").
					has("Location", own+"/next?from=http://"+c.host).has("Content-Location", own).
					has("Link", "<"+own+`/2>; rel="next", <http://store.example.com/3>, </4>`).has("Refresh", "0;url="+own+"/5").
					has("WWW-Authenticate", `Bearer realm="`+own+`/login"`).has("X-Store", "http://artifacts.example.com:9000/signed")
			}, c.options...)
		})
	}
}

func TestLinksToTheUpstreamsOwnAddressBecomePublic(t *testing.T) {
	t.Parallel()
	r := start(t, publicURL("https://artifacts.example.com"), upstream(t, func(w http.ResponseWriter, r *http.Request) {
		own := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		w.Header()["Location"] = []string{fmt.Sprintf("http://%s/a", own), fmt.Sprintf("http://%s:%d/b", r.Host, own.Port)}
	}))
	r.do(oldFile, r.as("ci", "read:remote/*")).has("Location", "https://artifacts.example.com/a | https://artifacts.example.com/b")
}

func TestLinksStayUnderAPlainPublicURL(t *testing.T) {
	t.Parallel()
	r := start(t, publicURL("http://outer.example.com"), upstream(t, linker))
	r.do(oldFile, r.as("ci", "read:remote/*")).is(200, "http://artifacts.example.com/in-the-body").has("Refresh", "0;url=http://artifacts.example.com/5")
}
