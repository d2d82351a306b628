package permit_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

type memory struct{ *model.Model }

func (m memory) Read(look func(*model.Model)) { look(m.Model) }
func (m memory) Try(try func(*model.Model))   { try(m.Model) }

// newMemory has the account admin, and the account ci with no rights.
func newMemory(t *testing.T) (m memory, admin, ci permit.Actor) {
	m = memory{model.New()}
	approved, err := permit.Review(m, permit.Actor{}, permit.RestoreAdmin(&model.Account{OwnerID: "1"}, false))
	require.NoError(t, err)
	for _, c := range approved.Changes() {
		m.Apply(c)
	}
	m.Apply(model.Change{Account: &model.Account{Name: "ci", OwnerID: "2"}})
	return m, permit.Actor{Principal: "admin", Owner: m.Owners["admin"]}, permit.Actor{Principal: "ci", Owner: m.Owners["ci"]}
}

func TestARefusedRequestApprovesNothing(t *testing.T) {
	m, admin, ci := newMemory(t)
	promotion := model.Change{Binding: &acl.Binding{Principal: "ci", Role: "role:admin"}}
	ask := func(c model.Change) permit.Request {
		return permit.Ask(func(d *permit.Draft) error {
			d.Add(c)
			return nil
		})
	}
	for name, tt := range map[string]struct {
		actor   permit.Actor
		request permit.Request
		want    client.Code
	}{
		"without a credential": {permit.Actor{Principal: "admin"}, ask(promotion), client.CodeUnauthenticated},
		"without the right":    {ci, ask(promotion), client.CodeForbidden},
		"with another's view": {ci, permit.Ask(func(d *permit.Draft) error {
			d.View = permit.NewView(d.Model, admin)
			d.Add(promotion)
			return nil
		}), client.CodeForbidden},
		"of the last administrator":         {admin, ask(model.Change{Remove: true, Account: admin.Owner.Account}), client.CodeLastAdministrator},
		"of the server, for a missing role": {ci, permit.BindCreator("role:gone", "remote/team"), client.CodeRoleNotFound},
	} {
		t.Run(name, func(t *testing.T) {
			approved, err := permit.Review(m, tt.actor, tt.request)
			require.True(t, client.HasCode(err, tt.want), err)
			require.Empty(t, approved.Changes())
			require.True(t, m.HasAdministrator())
		})
	}
}

func TestTheServersOwnChangeNeedsNoRightAndIsRecorded(t *testing.T) {
	m, _, ci := newMemory(t)
	approved, err := permit.Review(m, ci, permit.BindCreator(acl.RoleOwner, "remote/team"))
	require.NoError(t, err)
	now := time.Now()
	require.Equal(t, []model.Audit{{At: now, Actor: "ci", Action: "binding.add", Principal: "ci", Detail: "owner on remote/team"}}, approved.Records(now))
}
