package enforce

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

const ownershipTimeout = 30 * time.Second

func (t *trial) changesOwnership() bool { return t.invalid == nil && t.route.Repository != "" }

// ownershipChange returns what to do once the upstream has created or deleted the repository, and
// before the client hears of it; or nil.
func (t *trial) ownershipChange(ctx context.Context, allowed bool) func() *refusal {
	scope, err := acl.ParseBindingScope(t.route.Repository)
	if err != nil {
		return nil // no binding can name it
	}
	e, caller, created := t.Enforcer, t.caller, t.route.Kind == route.Creation
	if created && (!allowed || caller.Decide(t.route.Need.Resource, acl.Create).OnlyAnonymous) {
		return nil
	}
	return func() *refusal {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), ownershipTimeout)
		defer cancel()
		if created {
			// The client has to hear that the repository exists: it could not create it again.
			if err := e.Authority.RepositoryCreated(ctx, caller, scope); err != nil {
				e.Log.Error("a new repository has no owner: bind one", "repository", scope, "creator", caller.Principal, "error", err)
			}
			return nil
		}
		err := e.Authority.RepositoryDeleted(ctx, caller, scope)
		if err == nil {
			return nil
		}
		e.Log.Error("a deleted repository keeps its bindings: remove them", "repository", scope, "error", err)
		if !e.Enforcing {
			return nil
		}
		return unavailable(string(scope) + " is deleted but its bindings remain: repeat the request")
	}
}
