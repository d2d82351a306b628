package enforce

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

const (
	ownershipTimeout = 30 * time.Second
	// observedOwnershipWait is how much of that a client is kept waiting while the server only observes.
	observedOwnershipWait = 2 * time.Second
)

func (t *trial) changesOwnership() bool { return t.invalid == nil && t.route.Repository != "" }

// ownershipChange returns what to do once the upstream has created or deleted the repository, and
// before the client hears of it; or nil.
func (t *trial) ownershipChange(ctx context.Context, allowed bool) func() *refusal {
	scope, err := acl.ParseBindingScope(t.route.Repository)
	if err != nil {
		return nil // no binding can name it
	}
	e, caller, change := t.Enforcer, t.caller, t.unbind
	if t.route.Kind == route.Creation {
		if !allowed || caller.Decide(t.route.Need.Resource, acl.Create).OnlyAnonymous {
			return nil
		}
		change = t.bindOwner
	}
	run := func() *refusal {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), ownershipTimeout)
		defer cancel()
		return change(ctx, caller, scope)
	}
	switch {
	case e.Enforcing:
		return run
	case t.undecided != nil:
		return waitingAtMost(0, run)
	}
	return waitingAtMost(observedOwnershipWait, run)
}

// waitingAtMost lets run finish in the background if it takes longer, and never refuses.
func waitingAtMost(patience time.Duration, run func() *refusal) func() *refusal {
	return func() *refusal {
		done := make(chan *refusal, 1)
		go func() { done <- run() }()
		select {
		case <-done:
		case <-time.After(patience):
		}
		return nil
	}
}

// bindOwner never refuses: the client has to hear that the repository exists, as it cannot create it again.
func (e *Enforcer) bindOwner(ctx context.Context, creator authority.Caller, repository acl.BindingScope) *refusal {
	if err := e.Authority.RepositoryCreated(ctx, creator, repository); err != nil {
		e.Log.Error("a new repository has no owner: bind one", "repository", repository, "creator", creator.Principal, "error", err)
	}
	return nil
}

func (e *Enforcer) unbind(ctx context.Context, caller authority.Caller, repository acl.BindingScope) *refusal {
	if err := e.Authority.RepositoryDeleted(ctx, caller, repository); err != nil {
		e.Log.Error("a deleted repository keeps its bindings: remove them", "repository", repository, "error", err)
		return unavailable(string(repository) + " is deleted but its bindings remain: repeat the request")
	}
	return nil
}
