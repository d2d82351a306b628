package authority

import (
	"context"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// RepositoryCreated binds the owner role to the caller who has just created a remote or virtual.
func (a *Authority) RepositoryCreated(ctx context.Context, caller Caller, repository acl.BindingScope) error {
	if a.options.OwnerRole == "" || !caller.Authenticated() {
		return nil
	}
	_, err := a.commit(ctx, caller, edit{request: permit.BindCreator(a.options.OwnerRole, repository)})
	return err
}

// RepositoryDeleted removes the bindings scoped to a repository that is gone, and what its
// delegates granted in it, so that a later one of the same name inherits neither.
func (a *Authority) RepositoryDeleted(ctx context.Context, caller Caller, repository acl.BindingScope) error {
	caller.owner = nil // it is only recorded: the clean-up is due even if the caller has been disabled since
	_, err := a.commit(ctx, caller, edit{prepare: func(ctx context.Context, _ *store.Tx) (permit.Request, error) {
		tied, err := a.store.RepositoryGrants(ctx, repository)
		return permit.ForgetRepository(repository, tied), err
	}})
	return err
}
