package workload_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

var allOfAcme = match{"repository_owner_id": "1234"}

func ofTeam(s *client.TrustSpec) { s.ServiceAccount = "team" }

// next is [rig.trust] at a later time than any before, which is kept in milliseconds.
func (r *rig) next(name string, wanted match, changes ...func(*client.TrustSpec)) {
	r.t.Helper()
	time.Sleep(2 * time.Millisecond)
	r.trust(name, wanted, changes...)
}

// actsAs checks a token's account, used directly and exchanged.
func (r *rig) actsAs(account, identity, why string) {
	r.t.Helper()
	assert.Equal(r.t, account, r.forward(ownFile, bearer(identity)).header.Get("X-Auth-Principal"), why)
	assert.Equal(r.t, account, r.exchanged(identity).ServiceAccount, why)
}

func startWithTeam(t *testing.T, configure ...func(*mintserver.Config)) *rig {
	r := start(t, configure...)
	r.Account(t, "team", "read:remote/*")
	return r
}

func TestAmongOneAccountsTrustsTheOneWithMostClaimsCounts(t *testing.T) {
	t.Parallel()
	r := start(t)
	identity := r.job(nil)
	r.trust("any-branch", allOfAcme, scoped("read:remote/builds/any/*"))
	r.trust("main", mainOfAcme)
	r.trust("also-main", mainOfAcme, scoped("read:remote/builds/also/*"), func(s *client.TrustSpec) { s.Audience = "other" })
	assert.Equal(t, "read:remote/builds/acme/app/*", r.exchanged(identity).Scope)
	assert.Equal(t, http.StatusOK, r.pull(identity))
	_, err := r.exchange(client.ExchangeRequest{SubjectToken: identity, Trust: "also-main"})
	assert.Error(t, err, "naming a trust does not make it match")
}

func TestANewerTrustNeitherBlocksNorTakesAnotherAccountsJobs(t *testing.T) {
	t.Parallel()
	r := startWithTeam(t)
	identity := r.job(nil)
	r.trust("theirs", allOfAcme)
	r.next("a-newer", mainOfAcme, ofTeam)
	r.actsAs("ci", identity, "with more claims, and a name that sorts first")
	assert.Equal(t, "theirs", r.test(identity).Trusts[0].Trust)
	issued, err := r.exchange(client.ExchangeRequest{SubjectToken: identity, Trust: "a-newer"})
	require.NoError(t, err)
	assert.Equal(t, "team", issued.ServiceAccount)

	shown, err := r.Admin.Trust(t.Context(), "a-newer")
	require.NoError(t, err)
	require.Len(t, shown.Warnings, 1)
	assert.Contains(t, shown.Warnings[0], "the older trust theirs gives the same tokens the account ci")

	lead := r.Client(t, r.Account(t, "lead", "read:admin/principals/team"))
	shown, err = lead.Trust(t.Context(), "a-newer")
	require.NoError(t, err)
	assert.Empty(t, shown.Warnings)
	result, err := lead.TestTrust(t.Context(), client.TrustTestRequest{Token: identity})
	require.NoError(t, err)
	assert.False(t, result.Accepted)
	assert.Contains(t, result.Reason, "an older trust, which you may not read")

	_, err = r.Admin.UpdateAccount(t.Context(), "ci", client.AccountUpdate{Disabled: new(true)})
	require.NoError(t, err)
	assert.Equal(t, http.StatusUnauthorized, r.pull(identity), "a disabled account's jobs do not pass to the next")
}

func TestAPolicyWarnsOfATrustThatAnOlderOneLeavesNoJobs(t *testing.T) {
	t.Parallel()
	r := startWithTeam(t)
	r.trust("theirs", allOfAcme)
	theirs, err := r.Admin.Trust(t.Context(), "theirs")
	require.NoError(t, err)
	time.Sleep(2 * time.Millisecond)
	newer, moved := theirs.TrustSpec, theirs.TrustSpec
	newer.Name, newer.ServiceAccount, moved.Audience = "newer", "team", "other"
	var warnings []string
	ctx := client.WithWarnings(t.Context(), func(warning string) { warnings = append(warnings, warning) })
	request := func(trusts ...client.TrustSpec) client.PolicyRequest {
		return client.PolicyRequest{Policy: client.Policy{Trusts: trusts}}
	}

	_, err = r.Admin.PlanPolicy(ctx, request(newer, moved), time.Time{})
	require.NoError(t, err)
	require.Empty(t, warnings, "the older one makes way")
	_, err = r.Admin.PlanPolicy(ctx, request(newer), time.Time{})
	require.NoError(t, err)
	_, err = r.Admin.ApplyPolicy(ctx, request(newer))
	require.NoError(t, err)
	require.Len(t, warnings, 2)
	for _, warning := range warnings {
		assert.Contains(t, warning, "trust newer: the older trust theirs")
	}
}

func TestAnEditedTrustIsOldOnlyForTheJobsThatItHad(t *testing.T) {
	t.Parallel()
	var config mintserver.Config
	r := startWithTeam(t, func(c *mintserver.Config) { config = *c })
	onMain, onNext := r.job(nil), r.job(claims{"ref": "refs/heads/next"})
	r.trust("oldest", match{"ref": "refs/heads/next"}, ofTeam)
	r.next("of-ci", mainOfAcme)
	r.next("oldest", allOfAcme, ofTeam)
	r.actsAs("ci", onMain, "an old trust is widened")
	r.next("of-ci", allOfAcme)
	r.actsAs("ci", onMain, "its own trust is widened afterwards")
	r.actsAs("team", onNext, "each keeps what it had")

	r.Stop(t)
	r.Server = servertest.Start(t, func(c *mintserver.Config) { *c = config })
	r.actsAs("ci", onMain, "after a restart")
	r.actsAs("team", onNext, "after a restart")
}

func TestAmongTrustsOfOnePolicyFileTheOneWithMostClaimsCounts(t *testing.T) {
	t.Parallel()
	r := startWithTeam(t)
	_, err := r.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{Trusts: []client.TrustSpec{
		{Name: "any", Issuer: r.issuer.URL, Audience: "artifacts", Claims: allOfAcme, ServiceAccount: "team"},
		{Name: "main", Issuer: r.issuer.URL, Audience: "artifacts", Claims: mainOfAcme, ServiceAccount: "ci"},
	}}})
	require.NoError(t, err)
	r.actsAs("ci", r.job(nil), "on main")
	r.actsAs("team", r.job(claims{"ref": "refs/heads/next"}), "on another branch")
}

func TestACopyOfTheIssuersKeysGivesANewerTrustNoHeadStart(t *testing.T) {
	t.Parallel()
	for name, wanted := range map[string]match{"for the same jobs": mainOfAcme, "for other jobs": {"ref": "refs/heads/next"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startWithTeam(t)
			withCopy := func(s *client.TrustSpec) { s.Keys = r.issuer.Keys() }
			r.trust("theirs", allOfAcme)
			require.Equal(t, http.StatusOK, r.pull(r.job(nil)))
			r.issuer.Rotate(t)
			r.next("copy", wanted, ofTeam, withCopy)
			r.actsAs("ci", r.job(nil), "by a key that the server has not fetched yet")

			r.issuer.Rotate(t)
			r.next("copy", wanted, ofTeam, withCopy)
			r.issuer.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
				w.WriteHeader(http.StatusBadGateway)
				return true
			})
			assert.Equal(t, http.StatusServiceUnavailable, r.pull(r.job(nil)))
			r.next("copy", match{"repository_owner_id": "5"}, ofTeam, withCopy)
			r.actsAs("team", r.job(claims{"repository_owner_id": "5"}), "its own jobs do not need the issuer")
		})
	}
}
