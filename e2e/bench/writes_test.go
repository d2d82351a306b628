//go:build bench

package bench

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

const distance = 2 * time.Millisecond

var mintRequest = client.MintRequest{ServiceAccount: "ci", TTLSeconds: 3600}

// startDistant returns a server whose PostgreSQL is 2 ms away, and the header of a caller that it allows.
func startDistant(b *testing.B) (server *harness.Server, network *pgtest.Proxy, authorization string) {
	network = pgtest.NewProxy(b, pgtest.Start(b).URL(b))
	server, authorization = startEnforcing(b, network.URL)
	network.SetDistance(distance)
	return server, network, authorization
}

func addReplica(b *testing.B, to *harness.Server) *harness.Server {
	return harness.StartServer(b, harness.ServerOptions{DB: to.DB, AdminToken: to.AdminToken, Args: []string{"--enforce"}})
}

func mint(b *testing.B, server *harness.Server) client.IssuedToken {
	issued, err := server.Admin.Mint(b.Context(), mintRequest)
	require.NoError(b, err)
	return issued
}

func apply(b *testing.B, server *harness.Server, policy client.Policy) {
	patient, err := client.New(client.Config{BaseURL: server.URL, Token: server.AdminToken, Timeout: 2 * time.Minute})
	require.NoError(b, err)
	defer patient.Close()
	_, err = patient.ApplyPolicy(b.Context(), client.PolicyRequest{Policy: policy})
	require.NoError(b, err)
}

func milliseconds(work func()) float64 {
	began := time.Now()
	work()
	return time.Since(began).Seconds() * 1000
}

// meanwhile repeats step from before work begins until it has ended, and returns how long work took.
func meanwhile(step, work func()) float64 {
	var running sync.WaitGroup
	done := make(chan struct{})
	defer running.Wait()
	defer close(done)
	step()
	running.Go(func() {
		for {
			select {
			case <-done:
				return
			default:
				step()
			}
		}
	})
	return milliseconds(work)
}

// BenchmarkDistantTokens counts all round trips of one replica, its heartbeats included.
func BenchmarkDistantTokens(b *testing.B) {
	const revokes, callers, mints = 100, 64, 50
	server, network, _ := startDistant(b)
	var issued []client.IssuedToken
	for range revokes {
		issued = append(issued, mint(b, server))
	}
	var times []float64
	before := network.RoundTrips()
	for _, one := range issued {
		times = append(times, milliseconds(func() { require.NoError(b, server.Admin.RevokeWithSecret(b.Context(), one.ID, one.RevokeSecret)) }))
	}
	trips := float64(network.RoundTrips()-before) / revokes
	absolute("round trips for a revoke", trips, "", "at most 10", trips <= 10)
	alone("a revoke, PostgreSQL 2 ms away", median(times), "ms")

	for _, away := range []time.Duration{distance, 0} {
		network.SetDistance(away)
		before = network.RoundTrips()
		took := milliseconds(func() {
			var running sync.WaitGroup
			for range callers {
				running.Go(func() {
					for range mints {
						mint(b, server)
					}
				})
			}
			running.Wait()
		})
		trips = float64(network.RoundTrips()-before) / (callers * mints)
		where := fmt.Sprintf("64 callers, PostgreSQL %d ms away", away.Milliseconds())
		absolute("round trips per mint, "+where, trips, "", "under 0.5", trips < 0.5)
		alone("mints, "+where, callers*mints*1000/took, "/s")
	}
}

func BenchmarkDistantApply(b *testing.B) {
	server, _, _ := startDistant(b)
	addReplica(b, server)
	var applies, mints, renewals, revokes []float64
	for round := range 5 {
		var policy client.Policy
		for i := range 2000 {
			policy.Bindings = append(policy.Bindings, client.BindingSpec{Principal: fmt.Sprint("user:", i), Role: "consumer", Scope: fmt.Sprint("remote/r", round)})
		}
		renewAndRevoke := func() {
			issued := mint(b, server)
			renewals = append(renewals, milliseconds(func() {
				_, err := server.Admin.Renew(b.Context(), issued.ID, client.RenewRequest{TTLSeconds: 600})
				require.NoError(b, err)
			}))
			revokes = append(revokes, milliseconds(func() { require.NoError(b, server.Admin.Revoke(b.Context(), issued.ID)) }))
		}
		// Mints have a caller of their own, so that they come while a revoke is waiting.
		meanwhile(func() { mints = append(mints, milliseconds(func() { mint(b, server) })) }, func() {
			applies = append(applies, meanwhile(renewAndRevoke, func() { apply(b, server, policy) }))
		})
	}
	alone("applying 2,000 bindings on two replicas, PostgreSQL 2 ms away", median(applies), "ms")
	for i, what := range []string{"revoke", "renewal", "mint"} {
		slowest := slices.Max([][]float64{revokes, renewals, mints}[i])
		absolute("the slowest "+what+" meanwhile", slowest, "ms", "under 1000", slowest < 1000)
	}
}

// download returns the status of a question about one.
func download(b *testing.B, server *harness.Server, authorization string) int {
	request, err := http.NewRequestWithContext(b.Context(), http.MethodGet, server.URL+client.APIPath+"/forward", nil)
	require.NoError(b, err)
	request.Header = http.Header{
		"Authorization": {authorization[len("Authorization: "):]}, "X-Forwarded-Method": {http.MethodGet}, "X-Forwarded-Uri": {objectPath + "small"},
	}
	answer, err := http.DefaultClient.Do(request)
	require.NoError(b, err)
	require.NoError(b, answer.Body.Close())
	return answer.StatusCode
}

func BenchmarkDistantLargeChange(b *testing.B) {
	server, _, authorization := startDistant(b)
	all := []*harness.Server{server, addReplica(b, server)}
	var policy client.Policy
	for i := range 100_000 {
		policy.Grants = append(policy.Grants, client.PolicyGrant{
			Principal: fmt.Sprint("user:", i/100), PathPattern: fmt.Sprintf("remote/team/project-%d/*", i), Capabilities: []client.Capability{client.Read},
		})
	}
	var slowest, failed float64
	took := meanwhile(func() {
		for _, replica := range all {
			slowest = max(slowest, milliseconds(func() {
				if download(b, replica, authorization) != http.StatusOK {
					failed++
				}
			}))
		}
		time.Sleep(time.Millisecond)
	}, func() { apply(b, server, policy) })
	alone("applying 100,000 grants on two replicas, PostgreSQL 2 ms away", took, "ms")
	absolute("decisions that failed meanwhile", failed, "", "none", failed == 0)
	alone("the slowest decision meanwhile", slowest, "ms")
}

// cpuMicroseconds is how long the threads of a process on Linux have run.
func cpuMicroseconds(b *testing.B, server *harness.Server) (total float64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", server.PID()))
	for _, thread := range threads {
		var nanoseconds float64
		text, _ := os.ReadFile(thread)
		_, _ = fmt.Sscan(string(text), &nanoseconds) // a thread may have ended
		total += nanoseconds / 1000
	}
	require.NotZero(b, total, "/proc has no schedstat")
	return total
}

// startWithAccounts returns a server with traffic, whose accounts each hold the role team on a repository.
func startWithAccounts(b *testing.B, accounts int) *harness.Server {
	server, authorization := startEnforcing(b, "")
	policy := client.Policy{Roles: []client.PolicyRole{
		{Name: "team", Grants: []client.Rule{{PathPattern: "{scope}/*", Capabilities: []client.Capability{client.Read, client.Create, client.Write}}}},
	}}
	for i := range accounts {
		name := fmt.Sprint("team-", i)
		policy.Accounts = append(policy.Accounts, client.PolicyAccount{Name: name})
		policy.Bindings = append(policy.Bindings, client.BindingSpec{Principal: name, Role: "team", Scope: "remote/" + name})
	}
	apply(b, server, policy)
	require.Equal(b, http.StatusOK, download(b, server, authorization))
	return server
}

func BenchmarkDisable(b *testing.B) {
	many, few := startWithAccounts(b, 20_000), startWithAccounts(b, 200)
	next := 0
	for _, tt := range []struct {
		work    string
		disable func(server *harness.Server, account string) error
	}{
		{"CPU to disable an account after a role has changed", func(server *harness.Server, account string) error {
			_, err := server.Admin.UpdateAccount(b.Context(), account, client.AccountUpdate{Disabled: new(true)})
			return err
		}},
		{"CPU for a dry run of that", func(server *harness.Server, account string) error {
			policy := client.Policy{Accounts: []client.PolicyAccount{{Name: account, Disabled: new(true)}}}
			_, err := server.Admin.PlanPolicy(b.Context(), client.PolicyRequest{Policy: policy}, time.Time{})
			return err
		}},
	} {
		var amongMany []float64
		cost := func(server *harness.Server) float64 {
			next++
			apply(b, server, client.Policy{Roles: []client.PolicyRole{{Name: "team", Description: new(fmt.Sprint(next))}}})
			before := cpuMicroseconds(b, server)
			require.NoError(b, tt.disable(server, fmt.Sprint("team-", next)))
			time.Sleep(10 * time.Millisecond) // a thread's figure moves when it stops running
			return cpuMicroseconds(b, server) - before
		}
		compare(b, tt.work+", among 20,000 against 200", "µs", 15, goal{atMost: 1.5}, func() float64 {
			amongMany = append(amongMany, cost(many))
			return amongMany[len(amongMany)-1]
		}, func() float64 { return cost(few) })
		most := slices.Max(amongMany) / 1000
		absolute("the most of those among 20,000", most, "ms", "under 100", most < 100)
	}
}
