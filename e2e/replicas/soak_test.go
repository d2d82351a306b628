//go:build e2e && bench

package replicas

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var soakTime = flag.Duration("soak", 20*time.Minute, "how long BenchmarkSoak runs")

const (
	// soakLife is how long tokens, sessions and audit records last, so that as much goes as comes.
	soakLife     = time.Minute
	soakPeople   = 20
	soakPassword = "test-password"
)

// soak is three gateways on one database.
type soak struct {
	b       *testing.B
	servers []*harness.Server
	metrics []string
	issuer  *issuertest.Issuer
}

func startSoak(b *testing.B) *soak {
	s := &soak{b: b, issuer: issuertest.Start(b)}
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 8<<10)) }))
	b.Cleanup(upstream.Close)
	hash, err := bcrypt.GenerateFromPassword([]byte(soakPassword), 5)
	must(b, err)
	var lines []byte
	for i := range soakPeople {
		lines = fmt.Appendf(lines, "person%d:%s\n", i, hash)
	}
	passwords, db, admin := filepath.Join(b.TempDir(), "htpasswd"), pgtest.URL(b), token.New()
	must(b, os.WriteFile(passwords, lines, 0o600))
	for range everyReplica {
		metrics := harness.FreeAddress(b)
		s.metrics = append(s.metrics, "http://"+metrics+"/metrics")
		s.servers = append(s.servers, harness.StartServer(b, harness.ServerOptions{DB: db, AdminToken: admin, Args: []string{
			"--enforce=true", "--new-database=closed", "--upstream=" + upstream.URL, "--metrics-listen=" + metrics,
			"--htpasswd-file=" + passwords, "--recheck-interval=1m", "--session-ttl=1m", "--audit-retention=60s",
		}}))
	}
	first := s.servers[0]
	first.Account(b, "ci", "read:remote/hub/*")
	first.Grant(b, "authenticated:htpasswd", "read:remote/hub/*")
	_, err = first.Admin.CreateTrust(b.Context(), client.TrustSpec{
		Name: "jobs", Issuer: s.issuer.URL, Audience: issuertest.Audience, Claims: map[string]string{"repository_owner_id": "1234"},
		ServiceAccount: "ci", TTLSeconds: int64(soakLife.Seconds()),
	})
	must(b, err)
	return s
}

func (s *soak) server(turn int) *harness.Server { return s.servers[turn%len(s.servers)] }

// send returns the cookies of an answer that has the wanted status.
func send(request *http.Request, want int) ([]*http.Cookie, error) {
	answer, err := web.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	if _, err = io.Copy(io.Discard, answer.Body); err == nil && answer.StatusCode != want {
		err = fmt.Errorf("%s answered %d, want %d", request.URL.Path, answer.StatusCode, want)
	}
	return answer.Cookies(), err
}

// pullEverywhere downloads through each replica, with a header that holds a credential.
func (s *soak) pullEverywhere(ctx context.Context, turn int, header, value string, want int) error {
	for _, server := range s.servers {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("%s/api/v1/remote/hub/file-%d", server.URL, turn%500), nil)
		if err != nil {
			return err
		}
		request.Header.Set(header, value)
		if _, err := send(request, want); err != nil {
			return err
		}
	}
	return nil
}

// lease mints, pulls, renews and pulls. It revokes every second token, and leaves the others to expire.
func (s *soak) lease(ctx context.Context, turn int) error {
	seconds := int64(soakLife.Seconds())
	issued, err := s.server(turn).Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: seconds})
	if err != nil {
		return err
	}
	pull := func(want int) error {
		return s.pullEverywhere(ctx, turn, "Authorization", "Bearer "+issued.Token, want)
	}
	before := pull(http.StatusOK)
	_, err = s.server(turn+1).Admin.Renew(ctx, issued.ID, client.RenewRequest{TTLSeconds: seconds})
	if err = errors.Join(before, err, pull(http.StatusOK)); err != nil || turn%2 == 0 {
		return err
	}
	return cmp.Or(s.server(turn+2).Admin.RevokeWithSecret(ctx, issued.ID, issued.RevokeSecret), pull(http.StatusUnauthorized))
}

// job pulls with a new identity token, and with what it is exchanged for.
func (s *soak) job(ctx context.Context, turn int) error {
	identity := s.issuer.Token(s.b, issuertest.GitHub().With(issuertest.Claims{"exp": time.Now().Add(soakLife).Unix()}))
	exchanged, err := s.server(turn).Admin.Exchange(ctx, client.ExchangeRequest{SubjectToken: identity})
	if err != nil {
		return err
	}
	return errors.Join(
		s.pullEverywhere(ctx, turn, "Authorization", "Bearer "+identity, http.StatusOK),
		s.pullEverywhere(ctx, turn, "Authorization", "Bearer "+exchanged.AccessToken, http.StatusOK),
	)
}

// person logs in, and pulls with the session.
func (s *soak) person(ctx context.Context, turn int) error {
	form := url.Values{"username": {"person" + strconv.Itoa(turn%soakPeople)}, "password": {soakPassword}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.server(turn).URL+client.APIPath+"/login", strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	cookies, err := send(request, http.StatusNoContent)
	if err != nil {
		return err
	}
	return s.pullEverywhere(ctx, turn, "Cookie", cookies[0].Name+"="+cookies[0].Value, http.StatusOK)
}

// BenchmarkSoak keeps three replicas at steady work. It fails if a call does, or if anything keeps growing.
func BenchmarkSoak(b *testing.B) {
	s, end := startSoak(b), time.Now().Add(*soakTime)
	var running sync.WaitGroup
	for _, work := range []struct {
		name      string
		perSecond int
		do        func(ctx context.Context, turn int) error
	}{{"leases", 20, s.lease}, {"exchanges", 5, s.job}, {"logins", 2, s.person}} {
		running.Go(func() {
			var failed atomic.Int64
			var turns sync.WaitGroup
			turn := 0
			for pace := time.Tick(time.Second / time.Duration(work.perSecond)); (<-pace).Before(end); turn++ {
				mine := turn
				turns.Go(func() {
					if err := work.do(b.Context(), mine); err != nil && failed.Add(1) <= 3 {
						b.Errorf("%s: %v", work.name, err)
					}
				})
			}
			turns.Wait()
			b.ReportMetric(float64(turn), work.name)
			b.ReportMetric(float64(failed.Load()), "failed-"+work.name)
		})
	}
	watchLevels(b, s.gauges(), end)
	running.Wait()
}
