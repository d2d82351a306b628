package mintserver_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

func TestWhatAScopeCutsOffIsToldUntilItIsCured(t *testing.T) {
	s, ctx, read := servertest.Start(t, lockedDown), t.Context(), []client.Capability{client.Read}
	s.Account(t, "ci")
	inScope, outside := client.Rule{PathPattern: "{scope}/*", Capabilities: read}, client.Rule{PathPattern: "remote/base/*", Capabilities: read}
	_, err := s.Admin.CreateRole(ctx, client.RoleSpec{Name: "dev", Grants: []client.Rule{inScope, outside}})
	require.NoError(t, err)
	bind := func(role, scope string) client.Binding {
		b, err := s.Admin.Bind(ctx, client.BindingSpec{Principal: "ci", Role: role, Scope: scope})
		require.NoError(t, err)
		return b
	}

	require.Empty(t, bind("dev", "remote/base").Warning)
	require.Empty(t, bind("owner", "remote/team").Warning)
	require.Empty(t, findingCodes(t, s))

	cut := bind("dev", "remote/team")
	require.Contains(t, cut.Warning, "gives nothing outside remote/team, though the role also names remote/base/*")
	status, err := s.Admin.Status(ctx)
	require.NoError(t, err)
	require.Len(t, status.Findings, 1)
	require.Equal(t, client.FindingOutsideScope, status.Findings[0].Code)
	require.Regexp(t, `dev names remote/base/\*, .*: ci on remote/team$`, status.Findings[0].Risk)

	seen, err := s.Client(t, s.Account(t, "lead", "read:admin/grants/remote/team/*")).Binding(ctx, cut.ID)
	require.NoError(t, err)
	require.Contains(t, seen.Warning, "other places")
	require.NotContains(t, seen.Warning, "remote/base")

	_, err = s.Admin.CreateRole(ctx, client.RoleSpec{Name: "base", Grants: []client.Rule{outside}})
	require.NoError(t, err)
	bind("base", "")
	_, err = s.Admin.UpdateRole(ctx, "dev", client.RoleUpdate{Grants: &[]client.Rule{inScope}})
	require.NoError(t, err)
	require.Empty(t, findingCodes(t, s))
}
