package login_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

func byUserName(c *mintserver.Config) { c.Login.OIDC.UserClaim = "preferred_username" }

// oneDatabase lets several sites follow each other, or be replicas.
func oneDatabase(location string) func(*mintserver.Config) {
	admin := token.New()
	return func(c *mintserver.Config) { c.DB, c.BootstrapToken = location, admin }
}

func (s *site) vouch(subject, name string, groups ...string) {
	s.provider.Vouch(oidctest.Person{Subject: subject, IDToken: claims{"preferred_username": name, "groups": append([]string{}, groups...)}})
}

func (s *site) wantRefused(t *testing.T, want login.Failure) {
	t.Helper()
	b := browsertest.New(t)
	s.wantFailure(t, b, s.callback(b, ""), want)
}

func (s *site) setDisabled(t *testing.T, id string, disabled bool) {
	t.Helper()
	if _, err := s.Admin.UpdateUser(t.Context(), id, client.UserUpdate{Disabled: &disabled}); err != nil {
		t.Fatal(err)
	}
}

// readable returns those of the resources that a browser may read.
func (s *site) readable(t *testing.T, b *browsertest.Browser, resources ...string) []string {
	t.Helper()
	return slices.DeleteFunc(slices.Clone(resources), func(resource string) bool {
		answer := b.Do(http.MethodPost, s.URL+client.APIPath+"/check", fmt.Sprintf(`{"checks": [{"resource": %q, "capability": "read"}]}`, resource))
		var got client.CheckResponse
		if json.Unmarshal([]byte(answer.Body), &got) != nil || len(got.Results) != 1 {
			t.Fatalf("checking %s: %d %s", resource, answer.Status, answer.Body)
		}
		return !got.Results[0].Allowed
	})
}

func TestARenameKeepsAllAndGivesANewcomerNothing(t *testing.T) {
	t.Parallel()
	s := startSite(t, byUserName)
	s.CloseAnonymous(t)
	read := []client.Capability{client.Read}
	if _, err := s.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{
		Groups:   []client.PolicyGroup{{Name: "dev", Members: []string{"user:tom"}}},
		Bindings: []client.BindingSpec{{Principal: "user:tom", Role: "owner", Scope: "remote/owned"}},
		Grants: []client.PolicyGrant{
			{Principal: "user:tom", PathPattern: "remote/granted/*", Capabilities: read},
			{Principal: "user:thomas", PathPattern: "remote/waiting/*", Capabilities: read},
			{Principal: "group:dev", PathPattern: "remote/dev/*", Capabilities: read},
			{Principal: "authenticated", PathPattern: "remote/home/{self}/*", Capabilities: read},
		},
	}}); err != nil {
		t.Fatal(err)
	}
	toms := []string{"remote/granted/x", "remote/dev/x", "remote/owned/x", "remote/home/tom/x"}
	all := append([]string{"remote/waiting/x", "remote/home/thomas/x"}, toms...)

	s.vouch("1", "tom")
	first := s.logIn(t)
	for _, name := range []string{"Tom", "thomas"} {
		s.vouch("1", name)
		if got := s.readable(t, s.logIn(t), all...); !slices.Equal(got, toms) {
			t.Errorf("as %s he reads %q", name, got)
		}
	}
	if user, err := s.Admin.User(t.Context(), "tom"); err != nil || user.KnownAs != "thomas" || first.Whoami(s.URL).Principal != "user:tom" {
		t.Errorf("got %+v, %v, or his first session has ended", user, err)
	}

	s.Grant(t, "user:tom", "read:admin/*")
	if got := first.Get(s.URL + "/auth/user?name=tom"); !strings.Contains(got.Body, "now called thomas") {
		t.Errorf("his page, a %d, lacks the new name", got.Status)
	}

	s.vouch("2", "tom")
	newcomer := s.logIn(t)
	who := newcomer.Whoami(s.URL).Principal
	if got := s.readable(t, newcomer, all...); len(got) > 0 || !strings.HasPrefix(who, "user:tom.") || s.logIn(t).Whoami(s.URL).Principal != who {
		t.Errorf("the newcomer is %s, and reads %q", who, got)
	}

	s.setDisabled(t, "tom", true)
	for _, name := range []string{"tom", "TOM", "someone else"} {
		s.vouch("1", name)
		s.wantRefused(t, login.FailureRefused)
	}
}

func TestPeopleWhoSwapNamesStayWhoTheyAre(t *testing.T) {
	t.Parallel()
	s := startSite(t, byUserName)
	for _, step := range [][3]string{{"1", "ann", "ann"}, {"2", "bea", "bea"}, {"1", "bea", "ann"}, {"2", "ann", "bea"}, {"1", "ann", "ann"}} {
		s.vouch(step[0], step[1])
		if got := s.logIn(t).Whoami(s.URL).Principal; got != "user:"+step[2] {
			t.Errorf("%s, called %s, is %s", step[0], step[1], got)
		}
	}
}

func TestANewcomerMakesTheServerAskAboutTheNamesHolder(t *testing.T) {
	t.Parallel()
	s := startSite(t, byUserName)
	s.vouch("1", "tom")
	s.logIn(t)
	s.vouch("1", "thomas") // and he does not log in
	s.vouch("2", "tom")
	if got := s.logIn(t).Whoami(s.URL).Principal; !strings.HasPrefix(got, "user:tom.") {
		t.Errorf("the newcomer is %s", got)
	}
}

func TestAFormerIssuersUsersCarryOver(t *testing.T) {
	t.Parallel()
	database := oneDatabase(filepath.Join(t.TempDir(), "aapi.db"))
	old := startSite(t, database, byUserName)
	old.CloseAnonymous(t)
	old.Grant(t, "user:ann", "read:remote/ann/*")
	for subject, name := range map[string]string{"1": "ann", "2": "bea"} {
		old.vouch(subject, name)
		old.logIn(t)
	}
	old.setDisabled(t, "bea", true)
	old.Stop(t)

	moved := startSite(t, database, byUserName)
	moved.provider.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.FormValue("refresh_token") != "" {
			t.Error("a refresh token went to an issuer that did not make it")
		}
		return false
	})
	moved.vouch("1", "ann")
	moved.wantRefused(t, login.FailureRefused)
	if log := moved.takeLog(); !strings.Contains(log, "AUTH_OIDC_FORMER_ISSUER") {
		t.Errorf("the log lacks the cure: %s", log)
	}
	moved.Stop(t)
	moved.provider.Intercept(nil)

	for _, former := range [][]string{{"https://older.example.com", old.provider.Config().Issuer}, nil} {
		s := startSite(t, database, func(c *mintserver.Config) {
			c.Login.OIDC = moved.provider.Config()
			c.Login.OIDC.FormerIssuers = former
		}, byUserName)
		s.provider = moved.provider
		s.vouch("1", "ann")
		if got := s.readable(t, s.logIn(t), "remote/ann/x"); len(got) != 1 {
			t.Errorf("with %q, ann has lost her grant", former)
		}
		s.vouch("3", "ann")
		s.wantRefused(t, login.FailureRefused)
		if former != nil {
			s.vouch("2", "beatrix")
			s.wantRefused(t, login.FailureRefused)
		}
		s.Stop(t)
	}
}

func TestLoginGroupsAdmitOnlyMembers(t *testing.T) {
	t.Parallel()
	s := startSite(t, func(c *mintserver.Config) {
		c.Login.Groups, c.Login.OIDC.GroupRules = []string{"staff", "guests"}, []string{"/org/* => *"}
	})
	if _, err := s.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{
		Groups: []client.PolicyGroup{{Name: "guests", Members: []string{"user:guest"}}},
	}}); err != nil {
		t.Fatal(err)
	}
	for _, groups := range [][]string{nil, {"/org/other"}, {"staff"}, {"/org/Staff"}} {
		s.provider.LogInAs("stranger", groups...)
		s.wantRefused(t, login.FailureNotAdmitted)
	}
	if _, err := s.Admin.User(t.Context(), "stranger"); err == nil {
		t.Error("a user was made for the stranger")
	}
	s.provider.LogInAs("guest")
	s.logIn(t)
	s.provider.LogInAs("ann", "/org/staff")
	earlier := s.logIn(t)
	s.provider.LogInAs("ann")
	s.wantRefused(t, login.FailureNotAdmitted)
	if got := earlier.Whoami(s.URL).Groups; len(got) > 0 {
		t.Errorf("after the refusal her session is still in %q", got)
	}
}

func TestTheProviderPromptsFromALogoutToTheNextLogin(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	b := s.logIn(t)
	want := func(when, prompt string) {
		t.Helper()
		if u, _ := url.Parse(b.Get(s.URL + login.LoginPath).Location); u.Query().Get("prompt") != prompt {
			t.Errorf("%s: the browser is sent to %s", when, u)
		}
	}
	want("before a logout", "")
	b.Submit(s.URL+login.LogoutPath, nil)
	want("after it", "login")
	want("after a login that was given up", "login")
	b.Get(s.callback(b, ""))
	want("after the next login", "")
}

func TestWhatUserinfoDoesToALogin(t *testing.T) {
	t.Parallel()
	s := startSite(t, byUserName)
	named := claims{"preferred_username": "ann"}
	for name, c := range map[string]struct {
		token        claims
		status       int
		body, logged string
		want         login.Failure
		groups       []string
	}{
		"401":                      {token: named, status: 401, logged: "without groups"},
		"403":                      {token: named, status: 403, logged: "without groups"},
		"an outage":                {token: named, status: 502, want: login.FailureProvider},
		"401, and no name":         {status: 401, want: login.FailureProvider},
		"email_verified is null":   {token: named, status: 200, body: `{"sub": "1", "email_verified": null, "groups": ["ops"]}`, groups: []string{"ops"}},
		"a page that is no answer": {token: named, status: 200, body: "<html>", want: login.FailureProvider},
	} {
		t.Run(name, func(t *testing.T) {
			s.provider.Vouch(oidctest.Person{Subject: "1", IDToken: c.token})
			s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				asked := strings.HasSuffix(r.URL.Path, "/userinfo")
				if asked {
					w.WriteHeader(c.status)
					fmt.Fprint(w, c.body)
				}
				return asked
			})
			if c.want != "" {
				s.wantRefused(t, c.want)
			} else if who := s.logIn(t).Whoami(s.URL); who.Principal != "user:ann" || !slices.Equal(who.Groups, c.groups) {
				t.Errorf("got %+v", who)
			}
			if log := s.takeLog(); !strings.Contains(log, c.logged) {
				t.Errorf("the log lacks %q: %s", c.logged, log)
			}
		})
	}
}

func TestOnlyAnAddressThatIsNotUnverifiedIsKept(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for verified, want := range map[bool]string{true: "ann@example.com", false: ""} {
		s.provider.Vouch(oidctest.Person{Subject: "ann", IDToken: claims{"email": "ann@example.com", "email_verified": verified}})
		s.logIn(t)
		if user, err := s.Admin.User(t.Context(), "ann"); err != nil || user.Email != want {
			t.Errorf("verified=%t: got %+v, %v", verified, user, err)
		}
	}
}

// offerOffline makes the provider offer offline_access, and refuse it at a path. It returns whether each login asked for it.
func (s *site) offerOffline(refusedAt string) *[]bool {
	var asked []bool
	issuer := s.provider.Config().Issuer
	s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "/openid-configuration") {
			fmt.Fprintf(w, `{"issuer": "%[1]s", "authorization_endpoint": "%[1]s/authorize", "token_endpoint": "%[1]s/token",
				"jwks_uri": "%[1]s/.well-known/jwks.json", "scopes_supported": ["openid", "offline_access"]}`, issuer)
			return true
		}
		if strings.HasSuffix(r.URL.Path, "/authorize") {
			asked = append(asked, strings.Contains(r.FormValue("scope"), "offline_access"))
			r.Form.Set("scope", "openid") // mockoidc does not know the other
		}
		switch {
		case !strings.HasSuffix(r.URL.Path, refusedAt) || !asked[len(asked)-1]:
			return false
		case refusedAt == "/token":
			oidctest.Refuse(w, "not_allowed", "Offline tokens not allowed for the user or client")
		default:
			http.Redirect(w, r, s.URL+login.CallbackPath+"?error=invalid_scope&state="+r.FormValue("state"), http.StatusFound)
		}
		return true
	})
	return &asked
}

func TestOfflineAccessIsTheOperatorsChoiceAndNotInsistedOn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		scopes    []string
		refusedAt string
		want      []bool
	}{
		{nil, "/authorize", []bool{false}},
		{[]string{"offline_access"}, "/authorize", []bool{true, false}},
		{[]string{"offline_access"}, "/token", []bool{true, false}},
	} {
		s, b := startSite(t, func(cfg *mintserver.Config) { cfg.Login.OIDC.Scopes = c.scopes }), browsertest.New(t)
		asked := s.offerOffline(c.refusedAt)
		b.Visit(s.URL + login.LoginPath)
		if who := b.Whoami(s.URL).Principal; who != "user:alice" || !slices.Equal(*asked, c.want) {
			t.Errorf("%+v: logged in as %q, having asked %v", c, who, *asked)
		}
	}
}

func TestTheStatusSaysWhenOfflineAccessWouldHelp(t *testing.T) {
	t.Parallel()
	database := oneDatabase(filepath.Join(t.TempDir(), "aapi.db"))
	first := startSite(t, often, database)
	first.newHolder(t, "ann")
	first.answerRefreshes(func(w http.ResponseWriter) { oidctest.Refuse(w, "invalid_grant", "") })
	first.awaitLog(t, "until they next log in")
	first.Stop(t)
	first.offerOffline("nowhere")
	s := startSite(t, often, database, func(c *mintserver.Config) { c.Login.OIDC = first.provider.Config() })
	s.awaitFinding(t, client.FindingUsersUnchecked, "offline_access in AUTH_OIDC_SCOPES")
}

func TestAProviderThatCannotPromptLocksNoBrowserOut(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	b := s.logIn(t)
	b.Submit(s.URL+login.LogoutPath, nil)
	s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		prompt := r.URL.Query().Has("prompt")
		if prompt {
			http.Redirect(w, r, s.URL+login.CallbackPath+"?error=login_required&state="+r.FormValue("state"), http.StatusFound)
		}
		return prompt
	})
	s.wantFailure(t, b, s.callback(b, ""), login.FailureDenied)
	if b.Get(s.callback(b, "")); b.Whoami(s.URL).Principal != "user:alice" {
		t.Error("the next try fails too")
	}
}
