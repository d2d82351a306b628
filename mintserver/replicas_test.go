package mintserver_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// replica is a gateway in front of an upstream that has everything, with its own path to the database.
type replica struct {
	*servertest.Server
	t       *testing.T
	network *pgtest.Proxy // nil on SQLite
}

func startGatewayReplica(t *testing.T, configure ...func(*mintserver.Config)) *replica {
	t.Helper()
	upstream := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(upstream.Close)
	return &replica{t: t, Server: servertest.Start(t, slices.Insert(configure, 0, func(c *mintserver.Config) {
		c.Enforce, c.Gateway.Upstream, c.MaxStaleness = true, upstream.URL, time.Minute
		c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
		c.Logger = slog.New(slog.DiscardHandler)
	})...)}
}

// startReplicas starts a server for each URL. The account ci may read remote/hub/*, and anonymous nothing.
func startReplicas(t *testing.T, locations []string, configure ...func(*mintserver.Config)) (all []*replica) {
	t.Helper()
	admin := token.New()
	for _, location := range locations {
		network := pgtest.NewProxy(t, location)
		r := startGatewayReplica(t, append(configure, func(c *mintserver.Config) { c.DB, c.BootstrapToken = network.URL, admin })...)
		r.network = network
		t.Cleanup(func() { network.Set(pgtest.Cut) }) // so that stopping does not wait for a black hole
		all = append(all, r)
	}
	all[0].CloseAnonymous(t)
	all[0].Account(t, "ci", "read:remote/hub/*")
	return all
}

func oneDatabase(t *testing.T, replicas int) []string {
	return slices.Repeat([]string{pgtest.URL(t)}, replicas)
}

func withStaleness(d time.Duration) func(*mintserver.Config) {
	return func(c *mintserver.Config) { c.MaxStaleness = d }
}

func (r *replica) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *replica) mint() client.IssuedToken {
	r.t.Helper()
	issued, err := r.Admin.Mint(r.t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600})
	r.must(err)
	return issued
}

// ask returns the status of a download.
func (r *replica) ask(ctx context.Context, secret, resource, from string) int {
	request := httptest.NewRequestWithContext(ctx, http.MethodGet, "/api/v1/"+resource, nil)
	request.RemoteAddr = "127.0.0.1:1"
	request.Header.Set("X-Forwarded-For", from)
	if secret != "" {
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	answer := httptest.NewRecorder()
	r.Handler().ServeHTTP(answer, request)
	return answer.Code
}

func (r *replica) pull(secret string) int {
	return r.ask(r.t.Context(), secret, "remote/hub/x", "192.0.2.1")
}

// expect judges the first answer that is not a 503, which a busy machine may cause and which promises nothing.
func (r *replica) expect(when, secret string, want int) {
	r.t.Helper()
	var got int
	r.await("a decision "+when, func() bool {
		got = r.pull(secret)
		return got != http.StatusServiceUnavailable
	})
	if got != want {
		r.t.Fatalf("%s: got %d, want %d", when, got, want)
	}
}

func (r *replica) await(what string, condition func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (r *replica) ready() bool {
	answer := httptest.NewRecorder()
	r.Handler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, client.APIPath+"/readyz", nil))
	return answer.Code == http.StatusOK
}

// metrics returns our own series, by their names with labels.
func (r *replica) metrics() map[string]float64 {
	answer := httptest.NewRecorder()
	r.MetricsHandler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	series := map[string]float64{}
	for line := range strings.Lines(answer.Body.String()) {
		if space := strings.LastIndexByte(line, ' '); strings.HasPrefix(line, "aapi_") {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[space:]), 64)
			r.must(err)
			series[line[:space]] = value
		}
	}
	return series
}

func (r *replica) expectMetrics(want map[string]float64) {
	r.t.Helper()
	got := r.metrics()
	for name, value := range want {
		if actual, found := got[name]; !found || actual != value {
			r.t.Errorf("%s is %g (present: %t), want %g", name, actual, found, value)
		}
	}
}

// expectAllObey makes each kind of change on one replica, and at once asks all of them.
func expectAllObey(t *testing.T, all []*replica) {
	t.Helper()
	ctx, grant := t.Context(), servertest.Specs("ci", "read:remote/hub/*")
	for _, writer := range all {
		issued := writer.mint()
		after := func(change string, err error, want int) {
			t.Helper()
			writer.must(err)
			for _, r := range all {
				r.expect("after "+change, issued.Token, want)
			}
		}
		after("a mint", nil, http.StatusOK)
		_, err := writer.Admin.ChangeGrants(ctx, client.GrantChanges{Remove: grant})
		after("removing the grant", err, http.StatusForbidden)
		_, err = writer.Admin.ChangeGrants(ctx, client.GrantChanges{Add: grant})
		after("adding the grant", err, http.StatusOK)
		_, err = writer.Admin.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: new(true)})
		after("disabling", err, http.StatusUnauthorized)
		_, err = writer.Admin.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: new(false)})
		after("enabling", err, http.StatusOK)
		renewal, err := writer.Admin.Renew(ctx, issued.ID, client.RenewRequest{TTLSeconds: 300})
		writer.must(err)
		for _, r := range all {
			if me, err := r.Client(t, issued.Token).Whoami(ctx); err != nil || !me.Token.ExpiresAt.Equal(renewal.ExpiresAt) {
				t.Fatalf("after a renewal until %v: got %+v, %v", renewal.ExpiresAt, me.Token, err)
			}
		}
		after("revoking", writer.Admin.RevokeWithSecret(ctx, issued.ID, issued.RevokeSecret), http.StatusUnauthorized)
	}
	for _, r := range all {
		r.expectMetrics(map[string]float64{"aapi_policy_loads_total": 1})
	}
}

func TestReplicasObeyAChangeAsSoonAsItIsAcknowledged(t *testing.T) {
	t.Parallel()
	expectAllObey(t, startReplicas(t, oneDatabase(t, 3)))
}

func TestReplicasObeyWithoutNotifications(t *testing.T) {
	t.Parallel()
	all := startReplicas(t, oneDatabase(t, 2))
	for _, r := range all {
		r.await("listening", func() bool { return r.metrics()["aapi_notified"] == 1 })
		r.network.Set(pgtest.NoNotifications)
	}
	expectAllObey(t, all)
	if all[1].network.Dropped() == 0 {
		t.Error("no notification was dropped")
	}
}

// withDatabaseClock returns a URL on which the database's clock reads differently.
func withDatabaseClock(t *testing.T, location, schema, offset string) string {
	t.Helper()
	pgtest.Exec(t, location, fmt.Sprintf(`CREATE SCHEMA %[1]s; CREATE FUNCTION %[1]s.clock_timestamp() RETURNS timestamptz
		LANGUAGE sql AS $$ SELECT pg_catalog.clock_timestamp() + interval '%[2]s' $$`, schema, offset))
	u, err := url.Parse(location)
	if err != nil {
		t.Fatal(err)
	}
	query := u.Query()
	query.Set("search_path", "public,"+schema+",pg_catalog")
	u.RawQuery = query.Encode()
	return u.String()
}

func TestReplicasObeyThoughTheyDisagreeAboutTheTime(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	// They are further apart than their allowance, and closer than a token's life.
	expectAllObey(t, startReplicas(t, []string{withDatabaseClock(t, location, "fast", "1 minute"), withDatabaseClock(t, location, "slow", "-1 minute")}))
}

func TestReplicasExpireTokensByTheDatabasesClock(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	all := startReplicas(t, []string{withDatabaseClock(t, location, "past", "-2 days"), withDatabaseClock(t, location, "later", "-1 day")})
	issued := all[0].mint()
	if age := time.Since(*issued.ExpiresAt); age < 47*time.Hour || age > 48*time.Hour {
		t.Errorf("the token expires at %v", issued.ExpiresAt)
	}
	all[1].expect("after its expiry by the database", issued.Token, http.StatusUnauthorized)
	all[0].expect("before its expiry by the database", issued.Token, http.StatusOK)
}

func TestAReplicaOutOfTouchStopsDecidingBeforeARevokeReturns(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]pgtest.Fault{"cut off": pgtest.Cut, "in a black hole": pgtest.BlackHole} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := startReplicas(t, oneDatabase(t, 2), withStaleness(3*time.Second))
			writer, lost := all[0], all[1]
			revoked, kept := writer.mint(), writer.mint()
			lost.expect("at first", revoked.Token, http.StatusOK)
			lost.network.Set(fault)

			writer.must(writer.Admin.Revoke(t.Context(), revoked.ID))
			if got := lost.pull(revoked.Token); got != http.StatusServiceUnavailable || lost.ready() {
				t.Fatalf("got %d, and ready is %t", got, lost.ready())
			}
			lost.expectMetrics(map[string]float64{"aapi_current": 0})
			writer.await("the others to stop waiting for it", func() bool { return writer.metrics()["aapi_replicas"] == 1 })

			lost.network.Set(pgtest.Healthy)
			lost.expect("back in touch", revoked.Token, http.StatusUnauthorized)
			lost.expect("back in touch", kept.Token, http.StatusOK)
			lost.await("readiness", lost.ready)
			writer.await("the others to count it again", func() bool { return writer.metrics()["aapi_replicas"] == 2 })
		})
	}
}

func TestAnObservingReplicaIsNotHeldUpByItsDatabase(t *testing.T) {
	t.Parallel()
	for name, staleness := range map[string]time.Duration{"within its allowance": time.Minute, "beyond it": 2 * time.Second} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startReplicas(t, oneDatabase(t, 1), withStaleness(staleness), func(c *mintserver.Config) { c.Enforce = false })[0]
			r.network.Set(pgtest.BlackHole)
			if staleness < time.Minute {
				r.await("the allowance to run out", func() bool { return r.metrics()["aapi_current"] == 0 })
			}
			// Even the shortest wait for each would add up to more than this.
			ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
			defer cancel()
			const requests = 200
			for i := range requests {
				if got := r.ask(ctx, token.New(), "remote/hub/x", "192.0.2.1"); got != http.StatusOK || ctx.Err() != nil {
					t.Fatalf("request %d got %d, %v", i, got, ctx.Err())
				}
			}
			r.expectMetrics(map[string]float64{`aapi_decisions_total{capability="read",result="undecided"}`: requests})
		})
	}
}

func TestAReplicaKnowsATokenWithoutTheDatabase(t *testing.T) {
	t.Parallel()
	all := startReplicas(t, oneDatabase(t, 2))
	r, known, unseen := all[1], all[0].mint(), all[0].mint()
	r.expect("at first", known.Token, http.StatusOK)
	r.network.Set(pgtest.Cut)
	for secret, want := range map[string]int{
		known.Token: http.StatusOK, "aapi_malformed": http.StatusUnauthorized, unseen.Token: http.StatusServiceUnavailable,
	} {
		if got := r.pull(secret); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestReplicasForgetWhatARestoreTookAway(t *testing.T) {
	t.Parallel()
	const eachTable = `DO $$ DECLARE name text; BEGIN
		FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1 LOOP EXECUTE format('%s', name); END LOOP; END $$`
	for name, change := range map[string]func(*replica){
		"a token, of which the feed knows nothing": func(*replica) {},
		"a token and a grant":                      func(r *replica) { r.Grant(r.t, "anonymous", "read:remote/hub/*") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			locations := oneDatabase(t, 2)
			all := startReplicas(t, locations)
			older := all[0].mint()
			pgtest.Exec(t, locations[0], "CREATE SCHEMA backup; "+fmt.Sprintf(eachTable, "CREATE TABLE backup.%1$I AS TABLE %1$I"))
			newer := all[0].mint()
			change(all[0])
			for _, r := range all {
				r.expect("before the restore", newer.Token, http.StatusOK)
				r.network.Set(pgtest.Cut)
			}
			pgtest.Exec(t, locations[0], fmt.Sprintf(eachTable, "TRUNCATE %1$I; INSERT INTO %1$I TABLE backup.%1$I"))
			for _, r := range all {
				r.network.Set(pgtest.Healthy)
				r.await("the newer token to be refused", func() bool { return r.pull(newer.Token) == http.StatusUnauthorized })
				r.expect("after the restore", older.Token, http.StatusOK)
			}
		})
	}
}

func TestAReplicaThatMissedManyChangesCatchesUpWithAllBeforeItDecides(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 2)
	all := startReplicas(t, locations, withStaleness(2*time.Second))
	writer, lost, issued := all[0], all[1], all[0].mint()
	lost.expect("at first", issued.Token, http.StatusOK)
	lost.network.Set(pgtest.Cut)
	pgtest.Exec(t, locations[0], `WITH head AS (UPDATE auth_head SET seq = seq + 2000 RETURNING seq)
		INSERT INTO auth_feed SELECT generate_series(seq - 1999, seq), 'filler', '{}' FROM head`)
	writer.must(writer.Admin.Revoke(t.Context(), issued.ID))
	lost.network.Set(pgtest.Healthy)
	lost.expect("back in touch", issued.Token, http.StatusUnauthorized)
}

func TestReplicasObeyAChangeTooLargeForTheFeed(t *testing.T) {
	t.Parallel()
	all := startReplicas(t, oneDatabase(t, 2))
	issued := all[0].mint()
	all[1].expect("at first", issued.Token, http.StatusOK)
	policy := client.Policy{Grants: []client.PolicyGrant{
		{Principal: "ci", PathPattern: "remote/hub/x", Capabilities: []client.Capability{client.Read}, Effect: client.Except},
	}}
	for i := range 250 {
		policy.Grants = append(policy.Grants, client.PolicyGrant{
			Principal: "ci", PathPattern: fmt.Sprintf("remote/r/%01000d", i), Capabilities: []client.Capability{client.Read, client.Create, client.Write, client.Delete},
		})
	}
	_, err := all[0].Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: policy})
	all[0].must(err)
	all[1].expect("after the change", issued.Token, http.StatusForbidden)
	all[0].expectMetrics(map[string]float64{"aapi_policy_loads_total": 1, "aapi_cached_tokens": 3})
}

func TestAReplicasCacheIsCapped(t *testing.T) {
	t.Parallel()
	r := startReplicas(t, oneDatabase(t, 1), func(c *mintserver.Config) { c.TokenCacheSize = 5 })[0]
	var issued []client.IssuedToken
	for range 20 {
		issued = append(issued, r.mint())
	}
	for _, one := range issued {
		r.expect("with a full cache", one.Token, http.StatusOK)
	}
	r.expectMetrics(map[string]float64{"aapi_cached_tokens": 5})
}

func TestAFloodOfUnknownTokensNeitherGrowsAReplicaNorStarvesOthers(t *testing.T) {
	t.Parallel()
	all := startReplicas(t, oneDatabase(t, 2))
	r, known, unseen := all[1], all[0].mint(), all[0].mint()
	r.expect("at first", known.Token, http.StatusOK)
	before := r.metrics()

	// With the database silent, the flood holds all that it can ever get.
	r.network.Set(pgtest.BlackHole)
	var flood sync.WaitGroup
	const flooders = 200
	for range flooders {
		flood.Go(func() { r.pull(token.New()) })
	}
	r.await("the flood to reach the database", func() bool { return r.metrics()["aapi_token_lookups_total"] >= before["aapi_token_lookups_total"]+2 })
	if got := r.pull(known.Token); got != http.StatusOK {
		t.Errorf("a known token from the flood's own address got %d", got)
	}
	flood.Wait()
	after := r.metrics()
	if reads := after["aapi_token_lookups_total"] - before["aapi_token_lookups_total"]; reads > 10 || after["aapi_token_lookups_shed_total"] < flooders-10 {
		t.Errorf("%g reads reached the database, and %g were shed", reads, after["aapi_token_lookups_shed_total"])
	}

	r.network.Set(pgtest.Healthy)
	ctx, stop := context.WithCancel(t.Context())
	for range flooders {
		flood.Go(func() {
			for ctx.Err() == nil {
				r.ask(ctx, token.New(), "remote/hub/x", "192.0.2.1")
			}
		})
	}
	r.await("many unknown tokens", func() bool { return r.metrics()["aapi_rejected_credentials_total"] > 300 })
	host := 0
	r.await("a new token from another address", func() bool {
		host++ // one address in 64 shares the flood's lane
		return r.ask(ctx, unseen.Token, "remote/hub/x", fmt.Sprintf("198.51.100.%d", host)) == http.StatusOK
	})
	stop()
	flood.Wait()
	r.expectMetrics(map[string]float64{"aapi_cached_tokens": before["aapi_cached_tokens"] + 1})
}

func TestReplicasRunOnACopyOfASQLiteFile(t *testing.T) {
	t.Parallel()
	location, path := pgtest.URL(t), filepath.Join(t.TempDir(), "aapi.db")
	old := startGatewayReplica(t, func(c *mintserver.Config) { c.DB = path })
	old.CloseAnonymous(t)
	static, dynamic := old.Account(t, "ci", "read:remote/hub/*"), old.mint()
	old.expect("on SQLite", static, http.StatusOK)
	if _, err := mintserver.CopyDatabase(t.Context(), path, location); err == nil || !strings.Contains(err.Error(), "stop it first") {
		t.Errorf("copying from under a server: %v", err)
	}
	old.Stop(t)
	_, err := mintserver.CopyDatabase(t.Context(), path, location)
	old.must(err)

	r := startGatewayReplica(t, func(c *mintserver.Config) { c.DB = location })
	admin := r.Client(t, old.AdminToken)
	if traffic, err := admin.Traffic(t.Context(), time.Time{}); err != nil || len(traffic.Entries) != 1 {
		t.Errorf("the traffic is %+v, %v", traffic, err)
	}
	r.expect("a static token", static, http.StatusOK)
	r.expect("a dynamic token", dynamic.Token, http.StatusOK)
	r.expect("anonymous", "", http.StatusUnauthorized)
	r.expect("a bootstrap token, which is for new databases only", r.AdminToken, http.StatusUnauthorized)
	r.must(admin.RevokeWithSecret(t.Context(), dynamic.ID, dynamic.RevokeSecret))
	r.expect("after a revoke", dynamic.Token, http.StatusUnauthorized)
}

func TestReplicasAcceptARecoveredTokenAtOnce(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 2)
	all := startReplicas(t, locations)
	secret, err := mintserver.Recover(t.Context(), locations[0])
	all[0].must(err)
	for _, r := range all {
		r.expect("after a recovery", secret, http.StatusOK)
	}
}

func TestAReplicaLogsAndCountsEachDecision(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "decisions")
	r := startGatewayReplica(t, func(c *mintserver.Config) { c.Enforce, c.AuditLog = false, path })
	r.CloseAnonymous(t)
	r.Grant(t, "anonymous", "read:remote/public/*")
	r.Account(t, "ci", "read:remote/hub/*")
	issued := r.mint()
	r.pull(issued.Token)
	r.ask(t.Context(), issued.Token, "remote/public/x", "192.0.2.2")
	r.must(r.Admin.Revoke(t.Context(), issued.ID))
	r.pull(issued.Token)
	r.expectMetrics(map[string]float64{
		`aapi_decisions_total{capability="read",result="allowed"}`:           1,
		`aapi_decisions_total{capability="read",result="allowed_anonymous"}`: 1,
		`aapi_decisions_total{capability="read",result="would_deny"}`:        1,
		`aapi_decisions_total{capability="read",result="denied"}`:            0,
		"aapi_rejected_credentials_total":                                    1,
		"aapi_tokens_issued_total":                                           2,
		"aapi_tokens_revoked_total":                                          1,
		"aapi_audit_dropped_lines_total":                                     0,
		"aapi_enforcing":                                                     0,
		"aapi_replicas":                                                      1,
	})
	r.Stop(t)

	text, err := os.ReadFile(path)
	r.must(err)
	var got []string
	for line := range strings.Lines(string(text)) {
		var d struct {
			Result, Principal, Address, Resource, Capability string
			TokenID                                          string `json:"token_id"`
			Grant                                            client.Grant
		}
		r.must(json.Unmarshal([]byte(line), &d))
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(d.Result, d.Principal, d.TokenID, d.Address, d.Capability, d.Resource, d.Grant.PathPattern)), " "))
	}
	if want := []string{
		"allowed ci " + issued.ID + " 192.0.2.1 read remote/hub/x remote/hub/*",
		"allowed_anonymous ci " + issued.ID + " 192.0.2.2 read remote/public/x remote/public/*",
		"would_deny anonymous 192.0.2.1 read remote/hub/x",
	}; !slices.Equal(got, want) || strings.Contains(string(text), issued.Token) {
		t.Errorf("the log holds\n%s", text)
	}
}

func TestAReplicasSeriesDoNotGrowWithTrafficAndAreAllDocumented(t *testing.T) {
	t.Parallel()
	r := startGatewayReplica(t)
	use := func(name string) []string {
		r.ask(t.Context(), r.Account(t, name, "read:remote/"+name), "remote/"+name+"/x", "192.0.2.1")
		for _, method := range []string{http.MethodGet, strings.ToUpper(name)} {
			r.Handler().ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, client.APIPath+"/"+name, nil))
			r.Handler().ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, client.APIPath+"/tokens/"+name, nil))
		}
		return slices.Sorted(maps.Keys(r.metrics()))
	}
	first, series := use("first"), use("second")
	if !slices.Equal(first, series) {
		t.Errorf("the series grew from %q to %q", first, series)
	}
	manual, err := os.ReadFile("../docs/operations/observability.md")
	r.must(err)
	var missing error
	for _, name := range series {
		name, _, _ = strings.Cut(name, "{")
		for _, part := range []string{"_bucket", "_sum", "_count"} {
			name = strings.TrimSuffix(name, part)
		}
		if !strings.Contains(string(manual), "`"+name+"`") {
			missing = errors.Join(missing, errors.New("docs/operations/observability.md lacks "+name))
		}
	}
	r.must(missing)
}
