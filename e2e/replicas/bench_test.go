//go:build e2e && bench

package replicas

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

var (
	leases     = flag.Int("leases", 10_000, "how many leases BenchmarkRevokePrefix revokes")
	syncRevoke = flag.Bool("sync", false, "have it wait as -sync does, for which the host revokes one lease at a time")
)

// inParallel calls do with each number below count, and stops at the first error.
func inParallel(b *testing.B, count int, do func(i int) error) {
	b.Helper()
	errs := make([]error, 8)
	var running sync.WaitGroup
	for worker := range errs {
		running.Go(func() {
			for i := worker; i < count && errs[worker] == nil; i += len(errs) {
				errs[worker] = do(i)
			}
		})
	}
	running.Wait()
	must(b, errors.Join(errs...))
}

// seed gives each account 100 grants, and spreads the tokens over them. Token i is aapi_ and i in 43 digits.
func seed(b *testing.B, s *harness.Server, tokens, grants int) {
	b.Helper()
	accounts := grants / 100
	for first := 0; first < accounts; first += 50 {
		var policy client.Policy
		for account := first; account < min(first+50, accounts); account++ {
			name := fmt.Sprintf("team-%d", account)
			policy.Accounts = append(policy.Accounts, client.PolicyAccount{Name: name})
			for i := range 100 {
				pattern := fmt.Sprintf("remote/%s/project-%d/releases/*", name, i)
				if i == 0 {
					pattern = "remote/hub/*"
				}
				policy.Grants = append(policy.Grants, client.PolicyGrant{Principal: name, PathPattern: pattern, Capabilities: []client.Capability{client.Read}})
			}
		}
		_, err := s.Admin.ApplyPolicy(b.Context(), client.PolicyRequest{Policy: policy})
		must(b, err)
	}
	const chunk = 50_000
	for first := 0; first < tokens; first += chunk {
		pgtest.Exec(b, s.DB, `INSERT INTO auth_tokens (id, principal, owner_id, kind, token_sha256, revoke_sha256, label, scope, expires_at, created_at)
			SELECT gen_random_uuid(), name, owner_id, 'dynamic', hash, hash, 'vault role=ci request=' || gen_random_uuid(), '', now() + interval '1 day', now()
			FROM generate_series($1::int, $2::int) i JOIN service_accounts ON name = 'team-' || i % $3::int,
			encode(sha256(convert_to('aapi_' || lpad(i::text, 43, '0'), 'UTF8')), 'hex') hash`, first, min(first+chunk, tokens)-1, accounts)
	}
	pgtest.Exec(b, s.DB, `ANALYZE`)
}

func peakMiB(b *testing.B, s *harness.Server) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
	must(b, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	must(b, err)
	return kib / 1024
}

// BenchmarkReady times a replica from its start until it is ready. It reports its peak memory then,
// and again after it has seen half as many tokens again as its cache holds, or all that there are.
func BenchmarkReady(b *testing.B) {
	for _, size := range []struct {
		name           string
		tokens, grants int
	}{{"hundredth", 10_000, 1_000}, {"tenth", 100_000, 10_000}, {"full", 1_000_000, 100_000}} {
		b.Run(size.name, func(b *testing.B) {
			s := startServers(b, pgtest.Start(b).URL(b), 1)[0]
			seed(b, s, size.tokens, size.grants)
			for b.Loop() {
				b.StopTimer()
				s.Stop()
				b.StartTimer()
				s.Process.Restart(b)
				for harness.Listening(s.Address)() != nil && s.Running() {
					time.Sleep(2 * time.Millisecond) // finer than the harness polls
				}
				s.WaitReady(b)
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s-to-ready")
			b.ReportMetric(peakMiB(b, s), "MiB-when-ready")
			inParallel(b, min(size.tokens, 150_000), func(i int) error {
				if status := pull(b.Context(), s.URL, fmt.Sprintf("aapi_%043d", i)); status != http.StatusOK {
					return fmt.Errorf("token %d got %d", i, status)
				}
				return nil
			})
			b.ReportMetric(peakMiB(b, s), "MiB-in-use")
		})
	}
}

// BenchmarkRevoke times one revoke after another, each of a token that all three replicas have in memory.
func BenchmarkRevoke(b *testing.B) {
	all := startServers(b, pgtest.Start(b).URL(b), 3)
	var took []time.Duration
	for b.Loop() {
		b.StopTimer()
		s := all[len(took)%len(all)]
		issued := mint(b, s)
		expect(b, all, issued.Token, http.StatusOK)
		b.StartTimer()
		began := time.Now()
		must(b, s.Admin.RevokeWithSecret(b.Context(), issued.ID, issued.RevokeSecret))
		took = append(took, time.Since(began))
		b.StopTimer()
		expect(b, all, issued.Token, http.StatusUnauthorized)
		b.StartTimer()
	}
	slices.Sort(took)
	b.ReportMetric(took[len(took)/2].Seconds()*1000, "p50-ms")
	b.ReportMetric(took[len(took)*99/100].Seconds()*1000, "p99-ms")
}

// BenchmarkRevokePrefix times a host's revoking of all leases of a role, until the last token is gone.
// Like the lease revoke -prefix command, it leaves them to the host's own workers unless -sync is given.
func BenchmarkRevokePrefix(b *testing.B) {
	for _, kind := range harness.Hosts(b) {
		b.Run(string(kind), func(b *testing.B) {
			all := startServers(b, pgtest.Start(b).URL(b), 3)
			host := harness.StartHost(b, kind, harness.HostOptions{})
			mount := host.Mount(b, "artifactapi", all[0])
			mount.Write(b, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "1h"})
			left := func() int {
				return pgtest.Value[int](b, all[0].DB, `SELECT COUNT(*) FROM auth_tokens WHERE kind = 'dynamic'`)
			}
			for b.Loop() {
				b.StopTimer()
				inParallel(b, *leases-1, func(int) error {
					_, err := harness.ParseCreds(host.API.Logical().Read("artifactapi/creds/ci"))
					return err
				})
				sample := mount.Creds(b, "ci")
				if expect(b, all, sample.Token, http.StatusOK); left() != *leases {
					b.Fatalf("there are %d tokens", left())
				}
				b.StartTimer()
				host.Write(b, "sys/leases/revoke-prefix/artifactapi/creds/ci", harness.Fields{"sync": *syncRevoke})
				for deadline := time.Now().Add(10 * time.Minute); left() > 0; time.Sleep(200 * time.Millisecond) {
					if time.Now().After(deadline) {
						b.Fatalf("%d tokens are left", left())
					}
				}
				expect(b, all, sample.Token, http.StatusUnauthorized)
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s-to-revoke-all")
		})
	}
}
