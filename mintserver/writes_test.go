package mintserver_test

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// roundTripsOf counts what work causes. It allows for the four that a replica makes four times a
// second anyway, so that a slow machine does not raise the figure.
func (r *replica) roundTripsOf(work func()) float64 {
	began, before := time.Now(), r.network.RoundTrips()
	work()
	return float64(r.network.RoundTrips()-before) - 16*time.Since(began).Seconds()
}

// A revoke reads the token, marks it, reads the feed and the replicas' reports, and deletes it: five round
// trips. Each replica makes three more to follow it, and the reports are read again until all have.
func TestARevokeTakesTenRoundTripsAtMost(t *testing.T) {
	t.Parallel()
	r := startReplicas(t, oneDatabase(t, 1))[0]
	r.await("listening", func() bool { return r.metrics()["aapi_notified"] == 1 })
	issued := make([]client.IssuedToken, 40)
	for i := range issued {
		issued[i] = r.mint()
	}
	each := r.roundTripsOf(func() {
		for _, one := range issued {
			r.must(r.Admin.RevokeWithSecret(t.Context(), one.ID, one.RevokeSecret))
		}
	}) / float64(len(issued))
	if t.Logf("%.1f round trips", each); each > 10 {
		t.Fail()
	}
}

// Mints that arrive during one commit share the next statement.
func TestConcurrentMintsShareRoundTrips(t *testing.T) {
	t.Parallel()
	const callers, mints = 64, 5
	r := startReplicas(t, oneDatabase(t, 1))[0]
	r.network.SetDistance(20 * time.Millisecond) // so that the callers overlap however few cores they get
	each := r.roundTripsOf(func() {
		var running sync.WaitGroup
		for range callers {
			running.Go(func() {
				for range mints {
					if _, err := r.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		running.Wait()
	}) / (callers * mints)
	if t.Logf("%.2f round trips", each); each >= 0.5 {
		t.Fail()
	}
}

// manyOfEach has n accounts, groups, members, roles, bindings and grants.
func manyOfEach(n int) (policy client.Policy) {
	for i := range n {
		name := fmt.Sprint("many-", i)
		policy.Accounts = append(policy.Accounts, client.PolicyAccount{Name: name})
		policy.Groups = append(policy.Groups, client.PolicyGroup{Name: name, Members: []string{name}})
		policy.Roles = append(policy.Roles, client.PolicyRole{Name: name, Grants: []client.Rule{{PathPattern: "{scope}/*", Capabilities: []client.Capability{client.Read}}}})
		policy.Bindings = append(policy.Bindings, client.BindingSpec{Principal: name, Role: name, Scope: "remote/" + name})
	}
	return policy
}

func TestAnApplyTakesNoRoundTripForEachChange(t *testing.T) {
	t.Parallel()
	r := startReplicas(t, oneDatabase(t, 1))[0]
	adminAlone := sure(r.Admin.ExportPolicy(t.Context()))(t)
	for _, req := range []client.PolicyRequest{{Policy: manyOfEach(100)}, {Policy: adminAlone, Prune: true}} {
		var result client.PolicyResult
		trips := r.roundTripsOf(func() { result = sure(r.Admin.ApplyPolicy(t.Context(), req))(t) })
		if len(result.Changes) != 600 || trips > 60 {
			t.Errorf("%d changes took %.0f round trips", len(result.Changes), trips)
		}
	}
}

// applyInBackground returns once the apply waits for a lock in the database.
func (r *replica) applyInBackground(location string, policy client.Policy) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := r.Admin.ApplyPolicy(r.t.Context(), client.PolicyRequest{Policy: policy})
		done <- err
	}()
	pgtest.AwaitBlocked(r.t, location, 1)
	return done
}

func TestTokensDoNotWaitForAChangeOfPolicy(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 2)
	all := startReplicas(t, locations)
	static := all[0].Account(t, "rotating")
	release := pgtest.Hold(t, locations[0], "LOCK TABLE acl_bindings IN SHARE MODE")
	applied := all[0].applyInBackground(locations[0], manyOfEach(3))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, r := range all {
		issued := sure(r.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600}))(t)
		sure(r.Admin.Renew(ctx, issued.ID, client.RenewRequest{TTLSeconds: 300}))(t)
		sure(r.Client(t, static).Rotate(ctx, client.RotateRequest{}))(t)
		all[1].expect("at first", issued.Token, http.StatusOK)
		r.must(r.Admin.Revoke(ctx, issued.ID))
		for _, other := range all {
			other.expect("after the revoke", issued.Token, http.StatusUnauthorized)
		}
	}
	release()
	all[0].must(<-applied)
	sure(all[1].Admin.Account(ctx, "many-2"))(t)
}

func TestMintsDoNotWaitBehindARevoke(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 1)
	r := startReplicas(t, locations)[0]
	issued, revoked := r.mint(), make(chan error, 1)
	release := pgtest.Hold(t, locations[0], "SELECT FROM auth_head FOR UPDATE")
	go func() { revoked <- r.Admin.Revoke(t.Context(), issued.ID) }()
	pgtest.AwaitBlocked(t, locations[0], 1)
	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Second) // less than the revoke would wait
	defer cancel()
	sure(r.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600}))(t)
	release()
	r.must(<-revoked)
}

// The first release takes no lock but the head row's, so it can commit while a newer one is writing.
func TestAChangeIsJudgedAgainAfterTheFirstReleaseHasCutIn(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 1)
	r := startReplicas(t, locations)[0]
	commit := pgtest.Hold(t, locations[0], `SELECT FROM auth_head FOR UPDATE;
		DELETE FROM service_accounts WHERE name = 'ci';
		UPDATE auth_head SET seq = seq + 1;
		INSERT INTO auth_feed SELECT seq, 'first',
			'{"changes":[{"remove":true,"account":{"name":"ci","owner_id":"","created_at":"2026-01-01T00:00:00Z"}}]}' FROM auth_head`)
	applied := r.applyInBackground(locations[0], client.Policy{Bindings: []client.BindingSpec{{Principal: "ci", Role: "admin"}}})
	commit()
	if err := <-applied; !client.HasCode(err, client.CodeInvalid) {
		t.Errorf("binding an account that is gone: %v", err)
	}
	if left := pgtest.Value[int](t, locations[0], `SELECT COUNT(*) FROM acl_bindings`); left != 0 {
		t.Errorf("the next account of that name would inherit %d bindings", left)
	}
}

func TestALargeChangeLeavesTheTokenCacheButForWhatWasRevoked(t *testing.T) {
	t.Parallel()
	locations := oneDatabase(t, 2)
	all := startReplicas(t, locations)
	r, kept, before, after := all[1], all[0].mint(), all[0].mint(), all[0].mint()
	for _, one := range []client.IssuedToken{kept, before, after} {
		r.expect("at first", one.Token, http.StatusOK)
	}
	revoke := func(one client.IssuedToken) string {
		return `WITH gone AS (DELETE FROM auth_tokens WHERE id = '` + one.ID + `' RETURNING token_sha256), head AS (UPDATE auth_head SET seq = seq + 1 RETURNING seq)
			INSERT INTO auth_feed SELECT seq, 'revoke', '{"forget":["' || token_sha256 || '"]}' FROM head, gone;`
	}
	// In one transaction, so that the replica's new policy is from after both revokes.
	pgtest.Exec(t, locations[0], revoke(before)+`UPDATE auth_head SET seq = seq + 1; INSERT INTO auth_feed SELECT seq, 'large', '{"bulk":true}' FROM auth_head;
		WITH head AS (UPDATE auth_head SET seq = seq + 600 RETURNING seq) INSERT INTO auth_feed SELECT generate_series(seq - 599, seq), 'filler', '{}' FROM head;`+revoke(after))
	r.await("a new load", func() bool { return r.metrics()["aapi_policy_loads_total"] == 2 })
	r.expectMetrics(map[string]float64{"aapi_cached_tokens": 1})
	r.expect("revoked before the change", before.Token, http.StatusUnauthorized)
	r.expect("revoked after the change", after.Token, http.StatusUnauthorized)
	r.expect("not revoked", kept.Token, http.StatusOK)
}
