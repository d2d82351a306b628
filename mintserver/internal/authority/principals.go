package authority

import (
	"context"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// create adds an account, group or role that must be new.
func (d *draft) create(c store.Change) error {
	p := principalOf(c)
	if err := d.need(p.AdminResource(), acl.Create); err != nil {
		return err
	}
	if !d.stored(c).Remove {
		return conflict(client.CodeAlreadyExists, "the %s %q exists already", p.Kind(), p.Name())
	}
	d.add(c)
	return nil
}

// find returns the present state of an account, user, group or role, as the change that would put
// it there. It refuses before it looks, so that a stranger cannot learn which names exist.
func (v view) find(name string, principal func(string) (acl.Principal, error), capabilities ...acl.Capability) (store.Change, error) {
	p, err := principal(name)
	if err != nil {
		return store.Change{}, invalid("name", err)
	}
	if !p.IsBuiltin() || !slices.Equal(capabilities, []acl.Capability{acl.Read}) {
		if err := v.need(p.AdminResource(), capabilities...); err != nil {
			return store.Change{}, err
		}
	}
	c := store.Change{Group: v.groups[p], Role: v.roles[p]}
	if o := v.owners[p]; o != nil {
		c.Account, c.User = o.account, o.user
	}
	if principalOf(c) == "" {
		return c, missing(p)
	}
	return c, nil
}

// removePrincipal deletes an account, user, group or role with all that refers to it.
func (a *Authority) removePrincipal(ctx context.Context, caller Caller, name string, principal func(string) (acl.Principal, error)) error {
	_, err := a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(name, principal, acl.Delete)
		c.Remove = true
		d.add(c)
		return err
	})
	return err
}
