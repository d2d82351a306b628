package authority

import (
	"context"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// openOn starts a server whose lease outlasts the test.
func openOn(t *testing.T, location string) *Authority {
	t.Helper()
	s, err := store.Open(t.Context(), location, store.Serve)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	a, err := Open(t.Context(), s, Options{Logger: slog.New(slog.DiscardHandler), MaxStaleness: time.Minute, CacheSize: 10})
	require.NoError(t, err)
	t.Cleanup(a.Close)
	return a
}

func TestADeposedPrimaryIsNotTakenAtItsWord(t *testing.T) {
	t.Parallel()
	primary := pgtest.Start(t)
	db, standby := primary.URL(t), primary.Standby(t)
	left, first := openOn(t, db), token.New()
	require.NoError(t, left.Bootstrap(t.Context(), func() (string, error) { return first, nil }))
	unknown, err := left.Authenticate(t.Context(), token.New(), netip.Addr{})
	require.NoError(t, err, "while the standby follows")
	require.True(t, unknown.Rejected)

	standby.Promote(t)
	moved := openOn(t, standby.Mirror(db))

	t.Run("that a token does not exist", func(t *testing.T) {
		t.Parallel()
		admin, err := moved.Authenticate(t.Context(), first, netip.Addr{})
		require.NoError(t, err)
		young, err := moved.Tokens.Mint(t.Context(), admin, client.MintRequest{ServiceAccount: "admin", TTLSeconds: 3600})
		require.NoError(t, err)

		for _, ctx := range []context.Context{t.Context(), Hurry(t.Context())} {
			caller, err := left.Authenticate(ctx, young.Token, netip.Addr{})
			require.False(t, caller.Rejected)
			require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
		}
	})

	t.Run("that a key is the shared one", func(t *testing.T) {
		t.Parallel()
		// This is what a replica leaves behind when it gives up waiting for the standby.
		pgtest.Exec(t, db, `SET synchronous_commit = local; INSERT INTO auth_settings VALUES ('link_key:000000000007', 'lost'), ('signing_key', 'lost')`)
		_, err := left.LinkSecret(t.Context(), 7)
		require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
		_, err = left.SigningKey(t.Context())
		require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
	})
}
