package login_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

func TestTheCookieSuitsTheScheme(t *testing.T) {
	t.Parallel()
	for public, name := range map[string]string{"": "aapi_session", "https://artifacts.example.com": "__Host-aapi_session"} {
		s, b := startSite(t, func(c *mintserver.Config) { c.PublicURL = public }), browsertest.New(t)
		cookies := b.Get(s.callback(b, "")).Cookies
		c := cookies[len(cookies)-1]
		if c.Name != name || c.Secure != (public != "") || !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Path != "/" || c.Domain != "" || c.MaxAge != 12*60*60 {
			t.Errorf("at %q: got %s", public, c)
		}
		// A sibling domain can set the plain name, so HTTPS must not heed it.
		if who := browsertest.New(t).Whoami(s.URL, "Cookie", "aapi_session="+c.Value); (who.Principal == "") != (public != "") {
			t.Errorf("at %q the plain name is %q", public, who.Principal)
		}
	}
}

func TestAChangedOrForeignCookieIsNobody(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	cookie := s.logIn(t).Cookies(s.URL)
	elsewhere := startSite(t)
	for name, value := range map[string]string{
		"cut":              cookie[:len(cookie)-4],
		"changed":          cookie[:20] + strings.ToLower(cookie[20:]),
		"empty":            "aapi_session=",
		"a token":          "aapi_session=" + s.AdminToken,
		"another server's": elsewhere.logIn(t).Cookies(elsewhere.URL),
	} {
		if who := browsertest.New(t).Whoami(s.URL, "Cookie", value).Principal; who != "" {
			t.Errorf("%s: is %s", name, who)
		}
	}
}

func TestWhatEndsASession(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for name, end := range map[string]func(*browsertest.Browser) error{
		"logout":        func(b *browsertest.Browser) error { b.Submit(s.URL+login.LogoutPath, nil); return nil },
		"another login": func(b *browsertest.Browser) error { b.Get(s.callback(b, "")); return nil },
		"revoking it":   func(b *browsertest.Browser) error { return s.Admin.Revoke(t.Context(), b.Whoami(s.URL).Token.ID) },
		"deleting":      func(*browsertest.Browser) error { return s.Admin.DeleteUser(t.Context(), "deleting") },
		"disabling": func(b *browsertest.Browser) error {
			_, err := s.Admin.UpdateUser(t.Context(), "disabling", client.UserUpdate{Disabled: new(true)})
			s.wantFailure(t, b, s.callback(b, ""), login.FailureRefused)
			return err
		},
	} {
		s.provider.LogInAs(name)
		b := s.logIn(t)
		copied := b.Cookies(s.URL)
		if who := browsertest.New(t).Whoami(s.URL, "Cookie", copied).Principal; who != "user:"+name {
			t.Fatalf("before %s: %q", name, who)
		}
		if err := end(b); err != nil || browsertest.New(t).Whoami(s.URL, "Cookie", copied).Principal != "" {
			t.Errorf("a copy of the cookie outlived %s (%v)", name, err)
		}
	}
}

func TestLogoutIsARepeatablePost(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	b := s.logIn(t)
	if got := b.Get(s.URL + login.LogoutPath).Status; got != http.StatusMethodNotAllowed {
		t.Errorf("GET: %d", got)
	}
	if got := b.Submit(s.URL+login.LogoutPath, nil).Location; got != s.URL+login.FormPath || b.Cookies(s.URL) != "" {
		t.Errorf("ended at %q with the cookies %q", got, b.Cookies(s.URL))
	}
	if got := b.Submit(s.URL+login.LogoutPath, nil, "Accept", "*/*").Status; got != http.StatusNoContent {
		t.Errorf("again, from a script: %d", got)
	}
}

func startGateway(t *testing.T) (*site, *artifactapitest.Double) {
	upstream := artifactapitest.Start(t, "files")
	upstream.Put("files", "page.html", "<script>alert(1)</script>")
	s := startSite(t, func(c *mintserver.Config) { c.Enforce, c.Gateway.Upstream = true, upstream.URL })
	s.CloseAnonymous(t)
	s.Grant(t, "group:web", "read,create:remote/files/*")
	s.provider.LogInAs("alice", "web")
	return s, upstream
}

const page = "/api/v1/local/files/page.html"

func TestTheCookieAuthorizesArtifactsAndStopsAtTheGateway(t *testing.T) {
	t.Parallel()
	s, upstream := startGateway(t)
	if got := browsertest.New(t).Get(s.URL + page).Status; got != http.StatusUnauthorized {
		t.Fatalf("without a login: %d", got)
	}
	b := s.logIn(t)
	b.Get(s.URL + login.LoginPath) // leaves an attempt's cookie too
	answer := b.Get(s.URL+page, "Cookie", "theme=dark")
	if policy := answer.Header.Get("Content-Security-Policy"); answer.Status != http.StatusOK || !strings.Contains(policy, "sandbox") {
		t.Errorf("got %d under the policy %q", answer.Status, policy)
	}
	requests := upstream.Requests()
	if got := requests[len(requests)-1].Header.Get("Cookie"); got != "theme=dark" {
		t.Errorf("the upstream got the cookies %q", got)
	}
	forward := b.Get(s.URL+client.APIPath+"/forward", "X-Forwarded-Method", "GET", "X-Forwarded-Uri", page)
	if got := forward.Header.Get("X-Auth-Principal"); got != "user:alice" {
		t.Errorf("forward-auth: %d for %q", forward.Status, got)
	}
}

func TestOtherSitesCannotWriteWithTheCookie(t *testing.T) {
	t.Parallel()
	s, _ := startGateway(t)
	b := s.logIn(t)
	for _, write := range []struct{ method, path, body string }{
		{http.MethodPut, "/api/v2/remotes/files/files/new", "x"},
		{http.MethodPost, client.APIPath + "/tokens", `{"ttl_seconds": 60}`},
		{http.MethodPost, login.LogoutPath, ""},
	} {
		for _, from := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://example.com"}, {"Origin", "null"}} {
			if got := b.Do(write.method, s.URL+write.path, write.body, from...).Status; got != http.StatusForbidden && got != http.StatusUnauthorized {
				t.Errorf("%s with %s: %d", write.path, from, got)
			}
		}
		if got := b.Do(write.method, s.URL+write.path, write.body, "Origin", s.URL).Status; got >= http.StatusBadRequest {
			t.Errorf("%s from this site: %d", write.path, got)
		}
	}
}

func TestAPersonalTokenHasTheGroupsOfTheLatestLogin(t *testing.T) {
	t.Parallel()
	s, _ := startGateway(t)
	b := s.logIn(t)
	var issued client.IssuedToken
	if err := json.Unmarshal([]byte(b.Do(http.MethodPost, s.URL+client.APIPath+"/tokens", `{"ttl_seconds": 600}`).Body), &issued); err != nil {
		t.Fatal(err)
	}
	b.Submit(s.URL+login.LogoutPath, nil)
	s.provider.LogInAs("alice")
	for _, want := range []int{http.StatusOK, http.StatusForbidden} {
		if got := browsertest.New(t).Get(s.URL+page, "Authorization", "Bearer "+issued.Token).Status; got != want {
			t.Errorf("got %d, want %d", got, want)
		}
		s.logIn(t)
	}
}

func TestAScriptLearnsWhatToShow(t *testing.T) {
	t.Parallel()
	s, _ := startGateway(t)
	answer := s.logIn(t).Do(http.MethodPost, s.URL+client.APIPath+"/check",
		`{"checks": [{"resource": "remote/files/a", "capability": "create"}, {"resource": "remote/files", "capability": "delete"}]}`, "Sec-Fetch-Site", "same-origin")
	var got client.CheckResponse
	if json.Unmarshal([]byte(answer.Body), &got) != nil || len(got.Results) != 2 || !got.Results[0].Allowed || got.Results[1].Allowed {
		t.Errorf("got %d %s", answer.Status, answer.Body)
	}
}
