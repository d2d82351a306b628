package manage_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

func startWithPolicy(t *testing.T, text string) *servertest.Server {
	s := servertest.Start(t)
	s.CloseAnonymous(t)
	applyPolicy(t, s.Admin, client.PolicyRequest{Policy: policyFile(t, text)})
	return s
}

func tokenFor(t *testing.T, s *servertest.Server, account string) string {
	issued, err := s.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: account})
	require.NoError(t, err)
	return issued.Token
}

func TestAdminInsideAScopedRoleIsNoAdministrator(t *testing.T) {
	s := startWithPolicy(t, `
accounts: [{name: ci}]
roles: [{name: dev, grants: [{path_pattern: remote/base/*, capabilities: read}]}]
bindings:
  - {principal: ci, role: dev, scope: remote/team}
  - {principal: role:dev, role: admin}
  - {principal: role:dev, role: owner, scope: remote/prod}`)
	ci := s.Client(t, tokenFor(t, s, "ci"))
	_, err := ci.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "admin"})
	require.True(t, client.HasCode(err, client.CodeForbidden), err)
	err = s.Admin.DeleteAccount(t.Context(), "admin")
	require.True(t, client.HasCode(err, client.CodeLastAdministrator), err)

	answer, err := ci.Check(t.Context(), client.CheckRequest{Checks: []client.Question{{Resource: "remote/base/x", Capability: client.Read}}})
	require.NoError(t, err)
	require.Equal(t, client.Verdict{
		Reason: "no grant gives read on remote/base/x; role:dev: allow read remote/base/* would, but this is outside the scope in which that role is held",
	}, answer.Results[0])

	me, err := ci.Whoami(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{"admin", "dev"}, me.Roles)
	for _, b := range me.Bindings {
		require.Equal(t, "remote/team", b.Scope)
	}
	patterns := map[string]int{}
	for _, g := range me.Grants {
		patterns[g.PathPattern]++
	}
	require.Equal(t, map[string]int{"remote/team/*": 4, "admin/remotes/team": 4, "admin/grants/remote/team/*": 4, "admin/grants/admin/remotes/team": 4}, patterns)
}

func TestAPlanSeesWhatANestedRoleWouldRefuse(t *testing.T) {
	s := startWithPolicy(t, "accounts: [{name: ci}]\ngrants: [{principal: ci, path_pattern: remote/*, capabilities: read}]")
	secret := tokenFor(t, s, "ci")
	for _, repository := range []string{"team", "prod"} {
		req := httptest.NewRequest(http.MethodGet, "/api/v1/remote/"+repository+"/x", nil)
		req.Header.Set("Authorization", secret)
		s.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(httptest.NewRecorder(), req)
	}
	plan, err := s.Admin.PlanPolicy(t.Context(), client.PolicyRequest{PrunePrincipals: []string{"ci"}, Policy: policyFile(t, `
roles: [{name: dev}]
bindings: [{principal: role:dev, role: consumer}, {principal: ci, role: dev, scope: remote/team}]`)}, time.Time{})
	require.NoError(t, err)
	require.Len(t, plan.Impact.Refused, 1)
	require.Equal(t, "remote/prod/x", plan.Impact.Refused[0].Resource)
	require.Contains(t, policySteps(plan.Changes), "add binding role:dev consumer wherever dev is held")
}

func TestDelegationFollowsRolesIntoRoles(t *testing.T) {
	const (
		team  = "admin/grants/remote/team/*, admin/grants/admin/remotes/team"
		docs  = "admin/grants/remote/*/docs/*, admin/grants/virtual/*/docs/*"
		roles = `roles: [{name: outer}, {name: middle}, {name: inner}, {name: docs, grants: [{path_pattern: "{scope}/docs/*", capabilities: read}]}]`
		widen = `roles: [{name: inner, grants: [{path_pattern: "{scope}/*", capabilities: read}]}]`
	)
	for _, tt := range []struct {
		name, manages, bindings, asks string
		allowed                       bool
	}{
		{"giving a nested role in its scope", team, "{principal: role:outer, role: collaborator}", "bindings: [{principal: ci, role: outer, scope: remote/team}]", true},
		{"giving it everywhere", team, "{principal: role:outer, role: collaborator}", "bindings: [{principal: ci, role: outer}]", false},
		{"giving a definition that it does not manage", "admin/grants/remote/team/*", "{principal: role:outer, role: consumer}", "bindings: [{principal: ci, role: outer, scope: remote/team}]", false},
		{"widening an inner role held inside", team, "{principal: role:outer, role: inner}, {principal: ci, role: outer, scope: remote/team}", widen, true},
		{
			"widening one held outside", team,
			"{principal: role:middle, role: inner}, {principal: role:outer, role: middle}, {principal: ci, role: outer, scope: remote/prod}", widen, false,
		},
		{"nesting in a role held everywhere", docs, "{principal: ci, role: outer}", "bindings: [{principal: role:outer, role: docs}]", true},
		{"nesting in a role held in a namespace", docs, "{principal: ci, role: outer, scope: remote/prod/ns}", "bindings: [{principal: role:outer, role: docs}]", false},
		{
			"doing that in two halves at once", docs, "{principal: ci, role: outer, scope: remote/prod/ns}",
			"bindings: [{principal: role:outer, role: middle}, {principal: role:middle, role: docs}]", false,
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			s := startWithPolicy(t, "accounts: [{name: ci}]\n"+roles+"\nbindings: ["+tt.bindings+"]")
			var rights []string
			for pattern := range strings.SplitSeq(tt.manages+", admin/roles/*", ", ") {
				rights = append(rights, "read,create,write,delete:"+pattern)
			}
			_, err := s.Client(t, s.Account(t, "lead", rights...)).ApplyPolicy(t.Context(), client.PolicyRequest{Policy: policyFile(t, tt.asks)})
			require.Equal(t, !tt.allowed, client.HasCode(err, client.CodeForbidden), err)
			require.Equal(t, tt.allowed, err == nil, err)
		})
	}
}

func TestWhatADelegatePutsInARoleEndsWithTheRepository(t *testing.T) {
	s, lead := startDelegate(t, "read,create,write:admin/roles/mine")
	applyPolicy(t, lead, client.PolicyRequest{Policy: policyFile(t, `
roles: [{name: mine, grants: [{path_pattern: remote/team/*, capabilities: read}]}]
bindings: [{principal: lead, role: mine}]`)})
	req := httptest.NewRequest(http.MethodDelete, "/api/v2/remotes/team", nil)
	req.Header.Set("Authorization", s.AdminToken)
	s.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })).ServeHTTP(httptest.NewRecorder(), req)
	role, err := s.Admin.Role(t.Context(), "mine")
	require.NoError(t, err)
	require.Empty(t, role.Grants)
}

func TestWhoCanListsAUserWhomAnonymousSelfReaches(t *testing.T) {
	s := startWithPolicy(t, `
groups: [{name: devs, members: ["user:al", "user:bo"]}]
grants: [{principal: anonymous, path_pattern: "remote/hub/{self}/*", capabilities: write}]`)
	holders, err := client.Collect(s.Admin.WhoCan(t.Context(), client.Question{Resource: "remote/hub/al/x", Capability: client.Write}))
	require.NoError(t, err)
	require.Len(t, holders, 2)
	require.Equal(t, []string{"admin", "user:al"}, []string{holders[0].Principal, holders[1].Principal})
}
