package enforce_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const privateFile = "/api/v1/local/team/old"

var navigation = []string{"Accept: text/html,*/*;q=0.8", "Sec-Fetch-Mode: navigate", "Sec-Fetch-Dest: document"}

// passwordFile turns login on for ann, whose password is "correct hörse".
func passwordFile(t *testing.T) option {
	path := filepath.Join(t.TempDir(), "htpasswd")
	if err := os.WriteFile(path, []byte("ann:$2y$04$HCshd1Hes1i4WsHrZ91cf.CsFbhKurdGKU4h9LHJSq6nwNZa8g8Hm"), 0o600); err != nil {
		t.Fatal(err)
	}
	return func(c *mintserver.Config) { c.Login.HtpasswdFile = path }
}

func loginPage(next string) string { return "/auth/login?next=" + url.QueryEscape(next) }

func TestOnlyABrowsersWindowIsLedToTheLoginPage(t *testing.T) {
	t.Parallel()
	r := start(t, passwordFile(t))
	for name, c := range map[string]struct {
		method  string
		headers []string
		led     bool
	}{
		"a window":                  {"GET", navigation, true},
		"a window, over plain HTTP": {"GET", []string{"Accept: text/html", "Upgrade-Insecure-Requests: 1"}, true},
		"a session that has ended":  {"GET", append(slices.Clone(navigation), "Cookie: aapi_session=old"), true},
		"a remembered password":     {"GET", append(slices.Clone(navigation), basic("ann", "old")), false},
		"a form":                    {"PUT", navigation, false},
		"a frame":                   {"GET", []string{"Accept: text/html", "Sec-Fetch-Mode: navigate", "Sec-Fetch-Dest: iframe", "Upgrade-Insecure-Requests: 1"}, false},
		"a script, or Node":         {"GET", []string{"Accept: text/html", "Sec-Fetch-Mode: cors"}, false},
		"pip":                       {"GET", []string{"Accept: application/vnd.pypi.simple.v1+json, text/html; q=0.01"}, false},
		"Java":                      {"GET", []string{"Accept: text/html, image/gif, image/jpeg, */*; q=0.2"}, false},
		"PowerShell":                {"GET", []string{"User-Agent: Mozilla/5.0 (Windows NT 10.0) PowerShell/7.4"}, false},
	} {
		t.Log(name)
		line, page := c.method+" "+privateFile+"?a=b%20c", ""
		if got := r.do(line, c.headers...); c.led {
			page = loginPage(privateFile + "?a=b%20c")
			got.is(http.StatusFound).has("Location", page).has("Cache-Control", "no-store").has("WWW-Authenticate", "")
		} else if got.is(http.StatusUnauthorized); !strings.HasPrefix(got.header.Get("WWW-Authenticate"), "Basic") {
			t.Errorf("%s got no challenge", name)
		}
		r.forward(line, c.headers...).is(http.StatusUnauthorized).has("X-Auth-Login-Page", page)
	}
	start(t).do("GET "+privateFile, navigation...).is(http.StatusUnauthorized)
}

func TestTheWayBackHoldsNoTokenAndNoOtherSite(t *testing.T) {
	t.Parallel()
	r := start(t, passwordFile(t), plain, func(c *mintserver.Config) { c.PublicURL = "https://public.example.com" })
	secret := token.New()
	for _, target := range []string{
		"//other.example.com/a", "/a?token=" + secret, "/a?token=%61" + secret[1:], "/a?bad=%zz&token=%61" + secret[1:], "/a?" + strings.Repeat("&", 1500),
	} {
		if got := r.do("GET "+target, navigation...); got.header.Get("Location") != "" || got.status < http.StatusBadRequest {
			got.is(http.StatusFound).has("Location", "https://public.example.com/auth/login")
		}
	}
	r.do("GET /a", navigation...).has("Location", "https://public.example.com"+loginPage("/a"))
}

func TestALoginLeadsBackAndNeverRound(t *testing.T) {
	t.Parallel()
	r, b := start(t, passwordFile(t)), browsertest.New(t)
	form := url.Values{"username": {"ann"}, "password": {"correct hörse"}}
	if got := b.Submit(r.URL+loginPage("//other.example.com/"), form); got.Location != r.URL+"/auth/" {
		t.Errorf("another site: %d %v", got.Status, got.Header)
	}
	if got := b.Submit(r.URL+loginPage(privateFile), form); got.Header.Get("Refresh") != "0; url="+privateFile {
		t.Errorf("the file: %d %v", got.Status, got.Header)
	}
	asAnn := append(slices.Clone(navigation), "Cookie: "+b.Cookies(r.URL))
	r.do("GET "+privateFile, asAnn...).is(http.StatusForbidden, "user:ann lacks")
	r.forward("GET "+privateFile, asAnn...).is(http.StatusForbidden).has("X-Auth-Login-Page", "")
	r.Grant(t, "authenticated:htpasswd", "read:remote/team/*")
	r.do("GET "+privateFile, asAnn...).is(http.StatusOK, "content")
	r.forward("GET "+privateFile, asAnn...).is(http.StatusOK).has("Content-Security-Policy", "sandbox")

	r.do("GET "+privateFile, basic("ann", "correct hörse")).is(http.StatusOK)
	if got := r.lastUpstream().Header.Get("Authorization"); got != "" {
		t.Errorf("the upstream got %s", got)
	}
}

func TestAMiddlewareWithoutTheLoginPageDoesNotLoop(t *testing.T) {
	t.Parallel()
	w, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, loginPage("/a"), nil)
	request.Header = http.Header{"Accept": {"text/html"}, "Upgrade-Insecure-Requests": {"1"}}
	if start(t, passwordFile(t), plain).Middleware(http.NotFoundHandler()).ServeHTTP(w, request); w.Code != http.StatusUnauthorized {
		t.Errorf("got %d %v", w.Code, w.Header())
	}
}
