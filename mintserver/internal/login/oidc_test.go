package login_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

type claims = oidctest.Claims

// site is a server with its provider.
type site struct {
	*servertest.Server
	provider *oidctest.Provider

	mu  sync.Mutex
	log bytes.Buffer
}

func (s *site) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

// takeLog returns what has been logged since the last call.
func (s *site) takeLog() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.log.Reset()
	return s.log.String()
}

func startSite(t *testing.T, configure ...func(*mintserver.Config)) *site {
	t.Helper()
	s := &site{provider: oidctest.Start(t)}
	s.Server = servertest.Start(t, append([]func(*mintserver.Config){func(c *mintserver.Config) {
		c.Login.OIDC, c.PublicURL, c.Logger = s.provider.Config(), servertest.Self, slog.New(slog.NewTextHandler(s, nil))
	}}, configure...)...)
	return s
}

// callback goes as far as the provider's redirect, and returns it aimed at this server whatever its public URL.
func (s *site) callback(b *browsertest.Browser, next string) string {
	_, query, _ := strings.Cut(b.Get(b.Get(s.URL+login.LoginPath+"?next="+url.QueryEscape(next)).Location).Location, "?")
	return s.URL + login.CallbackPath + "?" + query
}

func (s *site) logIn(t *testing.T) *browsertest.Browser {
	t.Helper()
	b := browsertest.New(t)
	if answer := b.Get(s.callback(b, "")); answer.Location != s.URL+login.HomePath {
		t.Fatalf("the login ended at %s\n%s", answer.Location, s.takeLog())
	}
	return b
}

func (s *site) wantFailure(t *testing.T, b *browsertest.Browser, target string, want login.Failure) {
	t.Helper()
	if got := b.Get(target).Location; got != s.URL+login.FormPath+"?error="+string(want) {
		t.Errorf("ended at %q, want the error %s", got, string(want))
	}
	if who := b.Whoami(s.URL).Principal; who != "" {
		t.Errorf("logged in as %s", who)
	}
}

func TestEachShapeOfGroupsClaim(t *testing.T) {
	t.Parallel()
	usual := startSite(t)
	many := make([]string, 1000)
	for i := range many {
		many[i] = fmt.Sprintf("a-group-with-a-long-name-%04d", i)
	}
	for name, c := range map[string]struct {
		claim       string
		rules       []string
		token, info claims
		want        []string
	}{
		"an array":             {token: claims{"groups": []string{"web", "ops", "web"}}, want: []string{"ops", "web"}},
		"one string":           {token: claims{"groups": "Domain Users, EU"}, want: []string{"Domain Users, EU"}},
		"numbers":              {token: claims{"groups": []int64{9007199254740993}}, want: []string{"9007199254740993"}},
		"absent":               {},
		"only in userinfo":     {token: claims{"groups": nil}, info: claims{"groups": []string{"ops"}}, want: []string{"ops"}},
		"empty in the token":   {token: claims{"groups": []string{}}, info: claims{"groups": []string{"ops"}}},
		"nested":               {claim: "realm_access.roles", token: claims{"realm_access": claims{"roles": []string{"ops"}}}, want: []string{"ops"}},
		"nested, with a dot":   {claim: "access.my.app.roles", token: claims{"access": claims{"my.app": claims{"roles": "ops"}}}, want: []string{"ops"}},
		"named by a URL":       {claim: "https://example.com/groups", token: claims{"https://example.com/groups": []string{"ops"}}, want: []string{"ops"}},
		"paths":                {token: claims{"groups": []string{"/parent/child"}}, want: []string{"/parent/child"}},
		"paths, with rules":    {rules: []string{"/parent/* => *"}, token: claims{"groups": []string{"/parent/child", "/child2"}}, want: []string{"child"}},
		"unusable names":       {token: claims{"groups": []string{"", "a\nb", "ops"}}, want: []string{"ops"}},
		"too many for cookies": {token: claims{"groups": many}, want: many},
	} {
		t.Run(name, func(t *testing.T) {
			s := usual
			if c.claim != "" || c.rules != nil {
				s = startSite(t, func(cfg *mintserver.Config) { cfg.Login.OIDC.GroupsClaim, cfg.Login.OIDC.GroupRules = c.claim, c.rules })
			}
			s.provider.Vouch(oidctest.Person{Subject: "alice", IDToken: c.token, UserInfo: c.info})
			b := s.logIn(t)
			if who := b.Whoami(s.URL); who.Principal != "user:alice" || who.Login != "oidc" || !slices.Equal(who.Groups, c.want) {
				t.Errorf("got %s by %s in %q, want %q", who.Principal, who.Login, who.Groups, c.want)
			}
			if size := len(b.Cookies(s.URL)); size > 200 {
				t.Errorf("the cookies take %d bytes", size)
			}
		})
	}
}

func TestAnAnswerThatIsWrongLogsNobodyIn(t *testing.T) {
	t.Parallel()
	s := startSite(t, func(c *mintserver.Config) { c.Login.OIDC.UserClaim = "email" })
	overage := claims{"_claim_names": claims{"groups": "src1"}, "_claim_sources": claims{"src1": claims{"endpoint": s.URL + "/never"}}}
	for name, c := range map[string]struct {
		token, info claims
		want        login.Failure
		logged      string
	}{
		"another issuer":           {claims{"iss": "https://id.example.com"}, nil, login.FailureAnswer, "different provider"},
		"another audience":         {claims{"aud": "other"}, nil, login.FailureAnswer, "expected audience"},
		"another party":            {claims{"aud": []string{s.provider.Config().ClientID, "other"}, "azp": "other"}, nil, login.FailureAnswer, "azp"},
		"another nonce":            {claims{"nonce": "other"}, nil, login.FailureAnswer, "nonce"},
		"no nonce":                 {claims{"nonce": nil}, nil, login.FailureAnswer, "nonce"},
		"expired":                  {claims{"exp": time.Now().Add(-time.Minute).Unix()}, nil, login.FailureAnswer, "expired"},
		"not valid yet":            {claims{"nbf": time.Now().Add(time.Hour).Unix()}, nil, login.FailureAnswer, "not before"},
		"no subject":               {claims{"sub": ""}, nil, login.FailureAnswer, "no subject"},
		"no user claim":            {claims{"email": nil}, nil, login.FailureAnswer, "no claim"},
		"an unusable id":           {claims{"email": "a\nb"}, nil, login.FailureAnswer, "control characters"},
		"an unverified address":    {claims{"email_verified": false}, nil, login.FailureUnverified, "not verified"},
		"the same, in quotes":      {nil, claims{"email_verified": "false"}, login.FailureUnverified, "not verified"},
		"userinfo of someone else": {nil, claims{"sub": "bob"}, login.FailureAnswer, "someone else"},
		"groups as objects":        {claims{"groups": []claims{{"name": "ops"}}}, nil, login.FailureAnswer, "list of names"},
		"groups held elsewhere":    {overage, nil, login.FailureTooManyGroups, "too many"},
		"groups only hinted at":    {claims{"hasgroups": true}, nil, login.FailureTooManyGroups, "too many"},
	} {
		t.Run(name, func(t *testing.T) {
			said := claims{"email": "alice@example.com"}
			for claim, value := range c.token {
				said[claim] = value
			}
			s.provider.Vouch(oidctest.Person{Subject: "alice", IDToken: said, UserInfo: c.info})
			b := browsertest.New(t)
			s.wantFailure(t, b, s.callback(b, ""), c.want)
			if log := s.takeLog(); !strings.Contains(log, c.logged) {
				t.Errorf("the log lacks %q: %s", c.logged, log)
			}
		})
	}
	if users, err := client.Collect(s.Admin.Users(t.Context())); err != nil || len(users) > 0 {
		t.Errorf("users were made: %v, %v", users, err)
	}
}

// keysAnswer takes the place of the issuer's signing keys.
func keysAnswer(status int, body string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		keys := strings.HasSuffix(r.URL.Path, "jwks.json")
		if keys {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}
		return keys
	}
}

func TestATokenSignedWithAnUnknownKeyIsRefused(t *testing.T) {
	t.Parallel()
	s, b := startSite(t), browsertest.New(t)
	s.provider.Intercept(keysAnswer(http.StatusOK, `{"keys": []}`))
	s.wantFailure(t, b, s.callback(b, ""), login.FailureAnswer)
	if log := s.takeLog(); !strings.Contains(log, "signature") {
		t.Error(log)
	}
}

func TestKeysThatCannotBeFetchedAreAnOutage(t *testing.T) {
	t.Parallel()
	s, b := startSite(t), browsertest.New(t)
	s.provider.Intercept(keysAnswer(http.StatusBadGateway, ""))
	s.wantFailure(t, b, s.callback(b, ""), login.FailureProvider)
}

func TestACodeIsNotSentWithBasicCredentialsThatCannotWork(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		public  bool
		methods string
	}{
		"a client without a secret":        {true, `["client_secret_basic", "none"]`},
		"an issuer that takes only a form": {false, `["client_secret_post", "private_key_jwt"]`},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, func(cfg *mintserver.Config) {
				if c.public {
					cfg.Login.OIDC.ClientSecret = ""
				}
			})
			config := s.provider.Config()
			s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if strings.HasSuffix(r.URL.Path, "/openid-configuration") {
					fmt.Fprintf(w, `{"issuer": "%[1]s", "authorization_endpoint": "%[1]s/authorize", "token_endpoint": "%[1]s/token",
						"jwks_uri": "%[1]s/.well-known/jwks.json", "token_endpoint_auth_methods_supported": %[2]s}`, config.Issuer, c.methods)
					return true
				}
				if _, _, basic := r.BasicAuth(); basic {
					t.Errorf("%s got Basic credentials", r.URL.Path)
				}
				if c.public && r.FormValue("code") != "" {
					r.Form.Set("client_secret", config.ClientSecret) // mockoidc has no public clients
				}
				return false
			})
			s.logIn(t)
		})
	}
}

func TestACallbackBelongsToOneBrowserAndOneAttempt(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	with := func(callback, name, value string) string {
		u, _ := url.Parse(callback)
		query := u.Query()
		query.Set(name, value)
		return s.URL + u.Path + "?" + query.Encode()
	}
	b, other := browsertest.New(t), browsertest.New(t)
	s.wantFailure(t, b, with(s.callback(b, ""), "state", "other"), login.FailureExpired)
	s.wantFailure(t, b, with(s.callback(b, ""), "state", ""), login.FailureExpired)
	s.wantFailure(t, other, s.callback(b, ""), login.FailureExpired)
	s.wantFailure(t, b, with(s.callback(b, ""), "error", "<b>call us</b>"), login.FailureDenied)

	foreign, _ := url.Parse(s.callback(other, ""))
	s.takeLog()
	s.wantFailure(t, b, with(s.callback(b, ""), "code", foreign.Query().Get("code")), login.FailureAnswer)
	if log := s.takeLog(); !strings.Contains(log, "invalid_grant") {
		t.Errorf("the provider did not refuse the PKCE verifier: %s", log)
	}

	used := s.callback(b, "")
	cookies := b.Cookies(s.URL)
	b.Get(used)
	if got := browsertest.New(t).Get(used, "Cookie", cookies).Location; !strings.HasSuffix(got, "error=answer") {
		t.Errorf("a second use ended at %s", got)
	}
}

func TestAProgramGetsAProblem(t *testing.T) {
	t.Parallel()
	s, b := startSite(t), browsertest.New(t)
	for _, answer := range []browsertest.Answer{
		b.Get(s.URL+login.CallbackPath+"?state=a&code=b", "Accept", "*/*"),
		b.Submit(s.URL+login.LoginPath, url.Values{"username": {"alice"}, "password": {"no LDAP here"}}, "Accept", "*/*"),
		b.Do(http.MethodPost, s.URL+client.APIPath+"/login:exchange", `{"code": "x", "code_verifier": "y"}`),
	} {
		if answer.Status != http.StatusBadRequest || answer.Header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("%s: %d %s", answer.URL, answer.Status, answer.Body)
		}
	}
}

func TestLoginsInSeveralTabs(t *testing.T) {
	t.Parallel()
	s, b := startSite(t), browsertest.New(t)
	for range 40 {
		b.Get(s.URL + login.LoginPath)
	}
	if size := len(b.Cookies(s.URL)); size > 2500 {
		t.Errorf("abandoned logins left %d bytes of cookies", size)
	}
	for callback, want := range map[string]string{
		s.callback(b, "/ui/a?b=c"): "/ui/a?b=c", s.callback(b, "//example.com"): login.HomePath, s.callback(b, "https://example.com"): login.HomePath,
	} {
		if got := b.Get(callback).Header.Get("Location"); got != want {
			t.Errorf("ended at %s, want %s", got, want)
		}
	}
}

func TestAUserStaysTiedToTheFirstLogin(t *testing.T) {
	t.Parallel()
	s := startSite(t, func(c *mintserver.Config) { c.Login.OIDC.UserClaim = "preferred_username" })
	s.provider.Vouch(oidctest.Person{Subject: "1", UserInfo: claims{"preferred_username": "alice", "name": "Alice A."}})
	if who := s.logIn(t).Whoami(s.URL); who.Principal != "user:alice" || who.DisplayName != "Alice A." {
		t.Fatalf("got %+v", who)
	}
	s.provider.Vouch(oidctest.Person{Subject: "2", IDToken: claims{"preferred_username": "alice"}})
	b := browsertest.New(t)
	s.wantFailure(t, b, s.callback(b, ""), login.FailureRefused)
	if err := s.Admin.DeleteUser(t.Context(), "alice"); err != nil {
		t.Fatal(err)
	}
	s.logIn(t)
}

func TestAProviderThatIsDownStopsOnlyNewLogins(t *testing.T) {
	t.Parallel()
	p := oidctest.Start(t)
	down := func(w http.ResponseWriter, _ *http.Request) bool { w.WriteHeader(http.StatusBadGateway); return true }
	p.Intercept(down)
	s := startSite(t, func(c *mintserver.Config) { c.Login.OIDC = p.Config() })
	s.wantFailure(t, browsertest.New(t), s.URL+login.LoginPath, login.FailureProvider)
	if _, err := s.Admin.Ready(t.Context()); err != nil {
		t.Error(err)
	}
	p.Intercept(nil)
	b, late := s.logIn(t), browsertest.New(t)
	callback := s.callback(late, "")
	p.Intercept(down)
	s.wantFailure(t, late, callback, login.FailureProvider)
	if _, err := s.Admin.Whoami(t.Context()); err != nil || b.Whoami(s.URL).Principal != "user:alice" {
		t.Errorf("a token or a session stopped working: %v", err)
	}
}

func TestTheClientSecretStaysOutOfTheLog(t *testing.T) {
	t.Parallel()
	s, b := startSite(t, func(c *mintserver.Config) { c.Login.OIDC.ClientSecret = "mistyped-secret" }), browsertest.New(t)
	s.wantFailure(t, b, s.callback(b, ""), login.FailureAnswer)
	if log := s.takeLog(); strings.Contains(log, "mistyped-secret") || !strings.Contains(log, "invalid_client") {
		t.Error(log)
	}
}

func TestTheAuthorizationRequest(t *testing.T) {
	t.Parallel()
	for want, scopes := range map[string][]string{"openid profile email groups": nil, "openid email": {"email", "openid"}} {
		s := startSite(t, func(c *mintserver.Config) { c.Login.OIDC.Scopes, c.PublicURL = scopes, "" })
		u, _ := url.Parse(browsertest.New(t).Get(s.URL + login.LoginPath).Location)
		if q := u.Query(); q.Get("scope") != want || q.Get("code_challenge_method") != "S256" || q.Get("redirect_uri") != s.URL+login.CallbackPath {
			t.Errorf("got %v, want the scopes %q", q, want)
		}
	}
}
