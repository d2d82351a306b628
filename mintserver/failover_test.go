package mintserver_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestAReplicaOnADeposedPrimaryDoesNotTakeItsWord(t *testing.T) {
	t.Parallel()
	primary := pgtest.Start(t)
	db, standby := primary.URL(t), primary.Standby(t)
	left := startReplicas(t, []string{db})[0]
	left.expect("while the standby follows", token.New(), http.StatusUnauthorized)

	standby.Promote(t)
	moved := startGatewayReplica(t, func(c *mintserver.Config) { c.DB, c.BootstrapToken = standby.Mirror(db), left.AdminToken })
	young := moved.mint()

	t.Run("that a token does not exist", func(t *testing.T) {
		t.Parallel()
		require.Equal(t, http.StatusServiceUnavailable, left.pull(young.Token))
	})
	t.Run("that a list of tokens is whole", func(t *testing.T) {
		t.Parallel()
		_, err := client.Collect(left.Admin.Tokens(t.Context(), client.TokenFilter{ServiceAccount: "ci"}))
		require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
	})
	// It cannot tell this account from one whose commit no standby confirmed.
	t.Run("that an account exists already", func(t *testing.T) {
		t.Parallel()
		_, err := left.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: "ci"})
		require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
	})
}

func TestUnknownTokensCannotBuyAHeartbeatEach(t *testing.T) {
	t.Parallel()
	primary := pgtest.Start(t)
	db := primary.URL(t)
	primary.Standby(t)
	r := startReplicas(t, []string{db})[0]
	beats := func() int { return pgtest.Value[int](t, db, `SELECT beat FROM auth_replicas`) }

	began, before := time.Now(), beats()
	for range 40 {
		r.expect("for an unknown token", token.New(), http.StatusUnauthorized)
	}
	// One for each 50 ms. Four a second keep the lease, and a request that meets one of those may ask twice more.
	caused, allowed := beats()-before, 3+int(32*time.Since(began).Seconds())
	require.LessOrEqual(t, caused, allowed)
}
