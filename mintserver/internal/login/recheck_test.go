package login_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

func often(c *mintserver.Config) { c.Login.RecheckInterval = 100 * time.Millisecond }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (s *site) awaitLog(t *testing.T, text string) {
	t.Helper()
	eventually(t, "the log to say "+text, func() bool { return strings.Contains(s.takeLog(), text) })
}

// awaitRefreshes returns when n more have been answered.
func (s *site) awaitRefreshes(t *testing.T, n int) {
	t.Helper()
	before := s.provider.Refreshes().Good
	eventually(t, "refreshes", func() bool { return s.provider.Refreshes().Good >= before+n })
}

// holder is someone with a session and a personal token.
type holder struct {
	*browsertest.Browser
	token string
}

func (s *site) newHolder(t *testing.T, id string, groups ...string) holder {
	t.Helper()
	s.provider.LogInAs(id, groups...)
	b := s.logIn(t)
	var issued client.IssuedToken
	if err := json.Unmarshal([]byte(b.Do(http.MethodPost, s.URL+client.APIPath+"/tokens", `{"ttl_seconds": 600}`).Body), &issued); err != nil || issued.Token == "" {
		t.Fatalf("no personal token: %v", err)
	}
	return holder{b, issued.Token}
}

// working counts the holder's credentials that work.
func (s *site) working(h holder) (n int) {
	for _, who := range []client.Identity{h.Whoami(s.URL), h.Whoami(s.URL, "Authorization", "Bearer "+h.token)} {
		if who.Token != nil {
			n++
		}
	}
	return n
}

func (s *site) answerRefreshes(answer func(http.ResponseWriter)) {
	s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		refresh := r.FormValue("refresh_token") != ""
		if refresh {
			answer(w)
		}
		return refresh
	})
}

func TestWhatARefusedRefreshMeans(t *testing.T) {
	t.Parallel()
	const ended, dropped, kept = "were ended", "until they next log in", "keep their access"
	s := startSite(t, often)
	for _, c := range []struct{ code, description, logged string }{
		{"invalid_grant", "User disabled", ended},
		{"invalid_grant", "AADSTS50057: The user account is disabled. Trace ID: 1", ended},
		{"invalid_grant", "Account has been deleted", ended},
		{"invalid_grant", "Token is not active", dropped},
		{"invalid_grant", "Offline user session not found", dropped},
		{"invalid_grant", "Client disabled", dropped},
		{"invalid_grant", "", dropped},
		{"invalid_request", "Refresh token expired.", dropped},
		{"invalid_request", "Refresh token is invalid or has already been claimed by another client.", dropped},
		{"invalid_request", "Missing client_id", kept},
		{"invalid_client", "Account disabled", kept},
		{"", "an outage", kept},
	} {
		t.Run(c.code+" "+c.description, func(t *testing.T) {
			h := s.newHolder(t, "ann")
			s.takeLog()
			s.answerRefreshes(func(w http.ResponseWriter) {
				if c.code == "" {
					w.WriteHeader(http.StatusBadGateway)
				} else {
					oidctest.Refuse(w, c.code, c.description)
				}
			})
			s.awaitLog(t, c.logged)
			s.provider.Intercept(nil)
			if c.logged == kept {
				s.awaitRefreshes(t, 2) // with the token that was kept
			}
			if got := s.working(h); (got == 0) != (c.logged == ended) || got == 1 {
				t.Errorf("%d of her 2 credentials work", got)
			}
			if err := s.Admin.DeleteUser(t.Context(), "ann"); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestLeavingEndsCredentialsForGoodAndKeepsGrants(t *testing.T) {
	t.Parallel()
	eachDatabase(t, func(t *testing.T, location string) {
		s := startSite(t, often, oneDatabase(location), func(c *mintserver.Config) { c.Login.Groups = []string{"staff"} })
		s.CloseAnonymous(t)
		s.Grant(t, "user:ann", "read:remote/ann/*")
		ann, bea := s.newHolder(t, "ann", "staff", "web"), s.newHolder(t, "bea", "staff")
		s.provider.LogInAs("ann", "staff", "ops")
		eventually(t, "her new groups", func() bool { return slices.Equal(ann.Whoami(s.URL).Groups, []string{"ops", "staff"}) })

		s.provider.LogInAs("ann", "ops")
		s.awaitLog(t, "were ended")
		tokens, err := client.Collect(s.Admin.Tokens(t.Context(), client.TokenFilter{User: "ann"}))
		if err != nil || len(tokens) > 0 || s.working(ann) != 0 || s.working(bea) != 2 {
			t.Errorf("ann has %d credentials and the tokens %v (%v), and bea %d", s.working(ann), tokens, err, s.working(bea))
		}
		records, err := client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{Action: "user.leave"}))
		if err != nil || len(records) != 1 || records[0].Actor != "(recheck)" || !strings.Contains(records[0].Detail, "AUTH_LOGIN_GROUPS") {
			t.Errorf("the audit trail has %+v, %v", records, err)
		}
		s.wantRefused(t, login.FailureNotAdmitted)

		s.provider.LogInAs("ann", "staff")
		if got := s.readable(t, s.logIn(t), "remote/ann/x"); len(got) != 1 || s.working(ann) != 0 {
			t.Errorf("back again, she reads %q, and %d old credentials work", got, s.working(ann))
		}
	})
}

func eachDatabase(t *testing.T, test func(t *testing.T, location string)) {
	t.Run("sqlite", func(t *testing.T) { test(t, filepath.Join(t.TempDir(), "aapi.db")) })
	t.Run("postgres", func(t *testing.T) { test(t, pgtest.URL(t)) })
}

func TestReplicasUseEachRefreshTokenOnce(t *testing.T) {
	t.Parallel()
	database := oneDatabase(pgtest.URL(t))
	s := startSite(t, often, database)
	replicas := []*site{s}
	for range 2 {
		replicas = append(replicas, startSite(t, often, database, func(c *mintserver.Config) { c.Login.OIDC = s.provider.Config() }))
	}
	h := s.newHolder(t, "ann")
	s.provider.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.FormValue("refresh_token") != "" {
			time.Sleep(100 * time.Millisecond) // so that the next round falls due meanwhile
		}
		return false
	})
	s.awaitRefreshes(t, 6)
	if got := s.provider.Refreshes(); got.Repeated > 0 {
		t.Errorf("got %+v", got)
	}
	s.answerRefreshes(func(w http.ResponseWriter) { oidctest.Refuse(w, "invalid_grant", "User disabled") })
	for _, replica := range replicas {
		eventually(t, "her credentials to end", func() bool { return replica.working(h) == 0 })
	}
}

func TestAnOutageCostsARefreshTokenOneUseARound(t *testing.T) {
	t.Parallel()
	s := startSite(t, often)
	s.newHolder(t, "ann")
	for _, status := range []int{http.StatusGatewayTimeout, http.StatusTooManyRequests} {
		var inForm atomic.Int64
		s.provider.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if _, _, basic := r.BasicAuth(); !basic {
				inForm.Add(1)
			}
			w.WriteHeader(status)
			return true
		})
		s.awaitLog(t, fmt.Sprint("answered ", status))
		inForm.Store(0) // that round may have begun earlier
		s.awaitLog(t, fmt.Sprint("answered ", status))
		if inForm.Load() > 0 {
			t.Errorf("%d: the token was sent again, though the first request may have used it up", status)
		}
	}
}

// awaitFinding returns the one with this code once it says a text. Without a text it waits until there is none.
func (s *site) awaitFinding(t *testing.T, code client.FindingCode, text string) (found client.Finding) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s to say %q", code, text), func() bool {
		status, err := s.Admin.Status(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		i := slices.IndexFunc(status.Findings, func(f client.Finding) bool { return f.Code == code })
		if i < 0 {
			return text == ""
		}
		found = status.Findings[i]
		return text != "" && strings.Contains(found.Risk, text)
	})
	return found
}

func TestEveryReplicaShowsWhoIsHeldBack(t *testing.T) {
	t.Parallel()
	database := oneDatabase(pgtest.URL(t))
	s := startSite(t, often, database)
	ids := []string{"-a", "b c", "d", "e", "f", "g", "h"}
	for _, id := range ids {
		s.newHolder(t, id)
	}
	awaitGauge := func(replica *site, want int) {
		t.Helper()
		eventually(t, "the gauge", func() bool {
			answer := httptest.NewRecorder()
			replica.MetricsHandler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
			return strings.Contains(answer.Body.String(), fmt.Sprintf("\naapi_leavers_held %d\n", want))
		})
	}
	s.answerRefreshes(func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) })
	s.awaitFinding(t, client.FindingUsersUnchecked, strings.Join(ids, ", "))
	s.Stop(t) // so that no round finds only some of them gone
	s.answerRefreshes(func(w http.ResponseWriter) { oidctest.Refuse(w, "invalid_grant", "User not found") })
	var replicas []*site
	for range 2 {
		replicas = append(replicas, startSite(t, often, database, func(c *mintserver.Config) { c.Login.OIDC = s.provider.Config() }))
	}
	for _, replica := range replicas {
		found := replica.awaitFinding(t, client.FindingLeaversHeld, strings.Join(ids, ", "))
		if len(found.Commands) != len(ids) || found.Commands[0] != "aapi user disable -- -a" || found.Commands[1] != "aapi user disable 'b c'" {
			t.Errorf("the cure is %q", found.Commands)
		}
		awaitGauge(replica, len(ids))
	}
	replicas[0].setDisabled(t, "h", true)
	awaitGauge(replicas[1], len(ids)-1)
	s.provider.Intercept(nil)
	replicas[1].awaitFinding(t, client.FindingLeaversHeld, "")
	awaitGauge(replicas[0], 0)
}

func TestARefusedRefreshTokenShowsUntilTheNextLogin(t *testing.T) {
	t.Parallel()
	s := startSite(t, often)
	s.newHolder(t, "ann")
	s.answerRefreshes(func(w http.ResponseWriter) { oidctest.Refuse(w, "invalid_grant", "Offline user session not found") })
	s.awaitFinding(t, client.FindingUsersUnchecked, ": ann.")
	s.provider.Intercept(nil)
	s.newHolder(t, "bea")
	s.awaitRefreshes(t, 3)
	s.awaitFinding(t, client.FindingUsersUnchecked, "refuses the refresh token")
	s.newHolder(t, "ann")
	s.awaitFinding(t, client.FindingUsersUnchecked, "")
}

func TestRefreshTokensMoveToAKeyOutsideTheDatabase(t *testing.T) {
	t.Parallel()
	database := oneDatabase(filepath.Join(t.TempDir(), "aapi.db"))
	first := startSite(t, database)
	h := first.newHolder(t, "ann")
	first.Stop(t)
	one, two := strings.Repeat("1", 32), strings.Repeat("2", 32)
	for _, step := range []struct {
		keys  []string
		opens bool
	}{{[]string{one}, true}, {nil, false}, {[]string{two}, false}, {[]string{two, one}, true}, {[]string{one}, false}, {[]string{two}, true}} {
		before := first.provider.Refreshes()
		s := startSite(t, often, database, func(c *mintserver.Config) {
			c.Login.OIDC = first.provider.Config()
			c.Login.OIDC.RefreshKeys = step.keys
		})
		if step.opens {
			first.awaitRefreshes(t, 2)
		} else if s.awaitFinding(t, client.FindingUsersUnchecked, "AUTH_OIDC_REFRESH_KEY"); first.provider.Refreshes() != before {
			t.Errorf("%q opened the token", step.keys)
		}
		if s.working(h) != 2 {
			t.Errorf("with %q she has lost a credential", step.keys)
		}
		s.Stop(t)
	}
}

func TestARefreshTokenIsNowhereInTheClear(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startSite(t, often, oneDatabase(filepath.Join(dir, "aapi.db")))
	s.newHolder(t, "ann")
	s.awaitRefreshes(t, 2)
	s.Stop(t)
	stored, err := os.ReadFile(filepath.Join(dir, "aapi.db"))
	if err != nil || !bytes.Contains(stored, []byte("user:ann")) {
		t.Fatalf("the file does not hold the user: %v", err)
	}
	if strings.Contains(string(stored)+s.takeLog(), oidctest.RefreshTokenPrefix) {
		t.Error("the database or the log holds a refresh token")
	}
}

func TestAWrongOIDCSettingRemovesNobody(t *testing.T) {
	t.Parallel()
	database := oneDatabase(filepath.Join(t.TempDir(), "aapi.db"))
	first := startSite(t, database)
	h := first.newHolder(t, "ann", "staff")
	first.Stop(t)
	for name, c := range map[string]struct {
		change func(*mintserver.LoginConfig)
		logged string
	}{
		"the client secret": {func(c *mintserver.LoginConfig) { c.OIDC.ClientSecret = "mistyped" }, "invalid_client"},
		"the login groups":  {func(c *mintserver.LoginConfig) { c.Groups = []string{"stuff"} }, "none of AUTH_LOGIN_GROUPS"},
		"the groups claim":  {func(c *mintserver.LoginConfig) { c.OIDC.GroupsClaim = "roles" }, "lost all their groups"},
	} {
		s := startSite(t, often, database, func(cfg *mintserver.Config) {
			cfg.Login.OIDC, cfg.Login.Groups = first.provider.Config(), []string{"staff"}
			c.change(&cfg.Login)
		})
		for range 3 {
			s.awaitLog(t, c.logged)
		}
		if s.working(h) != 2 || !slices.Equal(h.Whoami(s.URL).Groups, []string{"staff"}) {
			t.Errorf("%s: she has lost a credential or her group", name)
		}
		s.Stop(t)
	}
}
