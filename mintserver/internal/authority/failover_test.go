package authority

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func TestAKeyThatOnlyADeposedPrimaryHasIsNotUsed(t *testing.T) {
	t.Parallel()
	primary := pgtest.Start(t)
	db, standby := primary.URL(t), primary.Standby(t)
	a := openOn(t, db)
	_, err := a.LinkSecret(t.Context(), 6)
	require.NoError(t, err, "while the standby follows")

	standby.Promote(t)
	// This is what a replica leaves behind when it gives up waiting for the standby.
	pgtest.Exec(t, db, `SET synchronous_commit = local; INSERT INTO auth_settings VALUES ('link_key:000000000007', 'lost'), ('signing_key', 'lost')`)
	_, err = a.LinkSecret(t.Context(), 7)
	require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
	_, err = a.SigningKey(t.Context())
	require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
}
