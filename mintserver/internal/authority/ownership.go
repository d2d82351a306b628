package authority

import (
	"context"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// RepositoryCreated binds the owner role to the caller who has just created a remote or virtual.
func (a *Authority) RepositoryCreated(ctx context.Context, caller Caller, repository acl.BindingScope) error {
	if a.options.OwnerRole == "" || !caller.Authenticated() {
		return nil
	}
	_, err := a.commit(ctx, caller, func(d *draft) error {
		d.trusted = true
		d.add(store.Change{Binding: &acl.Binding{Principal: caller.Principal, Role: a.options.OwnerRole, Scope: repository}})
		return nil
	})
	return err
}

// RepositoryDeleted removes the bindings scoped to a repository that is gone, and what its
// delegates granted in it, so that a later one of the same name inherits neither.
func (a *Authority) RepositoryDeleted(ctx context.Context, caller Caller, repository acl.BindingScope) error {
	caller.owner = nil // it is only recorded: the clean-up is due even if the caller has been disabled since
	return a.write(ctx, func(tx *store.Tx) error {
		grants, err := a.store.RepositoryGrants(ctx, repository)
		if err != nil {
			return err
		}
		changes, err := a.rehearse(caller, func(d *draft) error {
			d.trusted = true
			for b := range d.policy.Bindings() {
				if b.Scope.Within(repository) {
					d.add(store.Change{Remove: true, Binding: &b})
				}
			}
			for _, g := range grants {
				d.add(store.Change{Remove: true, Grant: &g})
			}
			return nil
		})
		if err != nil {
			return err
		}
		return a.apply(ctx, tx, caller, changes)
	})
}
