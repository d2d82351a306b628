package authority

import (
	"net/netip"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

func TestARevokedTokenCannotRotateAnotherThatHasTakenItsID(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	a := openOn(t, filepath.Join(t.TempDir(), "aapi.db"))
	callerOf := func(secret string) Caller {
		caller, err := a.Authenticate(ctx, secret, netip.Addr{})
		require.NoError(t, err)
		require.True(t, caller.Authenticated())
		return caller
	}
	first := token.New()
	require.NoError(t, a.Bootstrap(ctx, func() (string, error) { return first, nil }))
	admin := callerOf(first)
	narrow, err := a.Tokens.CreateToken(ctx, admin, client.CreateTokenRequest{ServiceAccount: "admin", Scope: []string{"read:remote/hub/*"}})
	require.NoError(t, err)

	heldUp := callerOf(narrow.Token)
	require.NoError(t, a.Tokens.Revoke(ctx, admin, narrow.ID))
	wide, err := a.Tokens.CreateToken(ctx, admin, client.CreateTokenRequest{ServiceAccount: "admin", ID: narrow.ID})
	require.NoError(t, err)

	_, err = a.Tokens.Rotate(ctx, heldUp, client.RotateRequest{})
	require.Equal(t, refusal.Unauthenticated(), err)
	_, err = a.Tokens.Rotate(ctx, callerOf(wide.Token), client.RotateRequest{})
	require.NoError(t, err)
}
