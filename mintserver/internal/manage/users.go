package manage

import (
	"context"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

func userToWire(u *model.User) client.User {
	return client.User{
		ID: u.Principal.Name(), KnownAs: u.KnownAs, DisplayName: u.DisplayName, Email: u.Email, Provider: string(u.Provider),
		Groups: orEmpty(u.Groups), Disabled: u.Disabled, CreatedAt: u.CreatedAt,
	}
}

// User returns one user.
func (m *Manager) User(_ context.Context, caller authority.Caller, id string) (client.User, error) {
	return authority.Inspect(caller, func(v permit.View) (client.User, error) {
		c, err := v.Find(id, acl.User, acl.Read)
		if err != nil {
			return client.User{}, err
		}
		return userToWire(c.User), nil
	})
}

// Users lists the users that the caller may read.
func (m *Manager) Users(_ context.Context, caller authority.Caller, w Window) (client.Page[client.User], error) {
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.User], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.Owners)), func(p acl.Principal) (client.User, bool) {
			user := v.Owners[p].User
			if user == nil || !v.May(acl.Read, p.AdminResource()) {
				return client.User{}, false
			}
			return userToWire(user), w.finds(p.Name(), user.KnownAs, user.DisplayName, user.Email)
		})
	})
}

// UpdateUser changes the fields that update names.
func (m *Manager) UpdateUser(ctx context.Context, caller authority.Caller, id string, update client.UserUpdate) (client.User, error) {
	var user model.User
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(id, acl.User, acl.Write, acl.Create)
		if err != nil {
			return err
		}
		user = *c.User
		override(&user.Disabled, update.Disabled)
		d.Add(model.Change{User: &user})
		return nil
	})
	return userToWire(&user), err
}

// DeleteUser deletes a user with their sessions, tokens, grants, bindings and memberships.
func (m *Manager) DeleteUser(ctx context.Context, caller authority.Caller, id string) error {
	return m.removePrincipal(ctx, caller, id, acl.User)
}
