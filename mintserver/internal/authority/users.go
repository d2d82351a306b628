package authority

import (
	"context"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func userToWire(u *store.User) client.User {
	return client.User{
		ID: u.Principal.Name(), DisplayName: u.DisplayName, Provider: string(u.Provider),
		Groups: orEmpty(u.Groups), Disabled: u.Disabled, CreatedAt: u.CreatedAt,
	}
}

// User returns one user.
func (a *Authority) User(_ context.Context, caller Caller, id string) (client.User, error) {
	return inspect(caller, func(v view) (client.User, error) {
		c, err := v.find(id, acl.User, acl.Read)
		if err != nil {
			return client.User{}, err
		}
		return userToWire(c.User), nil
	})
}

// Users lists the users that the caller may read.
func (a *Authority) Users(_ context.Context, caller Caller, w Window) (client.Page[client.User], error) {
	return inspect(caller, func(v view) (client.Page[client.User], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.owners)), func(p acl.Principal) (client.User, bool) {
			user := v.owners[p].user
			if user == nil || !v.may(acl.Read, p.AdminResource()) {
				return client.User{}, false
			}
			return userToWire(user), w.finds(p.Name(), user.DisplayName)
		})
	})
}

// UpdateUser changes the fields that update names.
func (a *Authority) UpdateUser(ctx context.Context, caller Caller, id string, update client.UserUpdate) (client.User, error) {
	var user store.User
	_, err := a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(id, acl.User, acl.Write, acl.Create)
		if err != nil {
			return err
		}
		user = *c.User
		override(&user.Disabled, update.Disabled)
		d.add(store.Change{User: &user})
		return nil
	})
	return userToWire(&user), err
}

// DeleteUser deletes a user with their sessions, tokens, grants, bindings and memberships.
func (a *Authority) DeleteUser(ctx context.Context, caller Caller, id string) error {
	return a.removePrincipal(ctx, caller, id, acl.User)
}
