package authority

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const commitTimeout = 2 * time.Minute

// Commit changes the policy for a caller. It lets plan say what is wanted, and returns what really
// changed, once every replica obeys it.
func (a *Authority) Commit(ctx context.Context, caller Caller, plan permit.Plan) ([]model.Change, error) {
	veto, _ := ctx.Value(vetoKey{}).(Veto)
	return a.commit(ctx, caller, edit{request: permit.Ask(plan), veto: veto})
}

// Veto sees approved changes while memory still has the policy without them. Its error stops the
// commit. Like a plan, it must not do I/O and may run twice.
type Veto func(Caller, []model.Change) error

type vetoKey struct{}

// WithVeto returns a context in which [Authority.Commit] asks veto.
func WithVeto(ctx context.Context, veto Veto) context.Context {
	return context.WithValue(ctx, vetoKey{}, veto)
}

// Rehearse does all of [Authority.Commit] but store: it returns what plan would change, or the refusal.
func (a *Authority) Rehearse(caller Caller, plan permit.Plan) ([]model.Change, error) {
	approved, err := a.review(caller, permit.Ask(plan))
	return approved.Changes(), err
}

func (a *Authority) review(caller Caller, request permit.Request) (permit.Approved, error) {
	actor := caller.actor()
	actor.LacksCertificate = a.options.MintRequiresClientCert && !caller.Certified
	return permit.Review(a.replica, actor, request)
}

// edit is one transaction on the policy. It has a request, or a prepare that makes one.
type edit struct {
	request permit.Request
	veto    Veto                                                     // optional
	prepare func(context.Context, *store.Tx) (permit.Request, error) // for a request that depends on the database
	finish  func(context.Context, *store.Tx) error                   // optional; runs after the changes, and keeps the edit from being tried twice
}

// commit is the only way to change the policy, for callers and for the server itself. Under the
// database's lock, and with memory caught up, it has the request reviewed and stores what is approved.
func (a *Authority) commit(ctx context.Context, caller Caller, e edit) (changes []model.Change, err error) {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	era := a.replica.Era()
	err = a.write(ctx, e.finish != nil, func(tx *store.Tx) (err error) {
		if e.prepare != nil {
			if e.request, err = e.prepare(ctx, tx); err != nil {
				return err
			}
		}
		approved, err := a.review(caller, e.request)
		if err == nil && e.veto != nil {
			err = e.veto(caller, approved.Changes())
		}
		if err != nil {
			return err
		}
		changes = approved.Changes()
		if err := tx.Apply(ctx, approved, a.Now()); err != nil || e.finish == nil {
			return err
		}
		return e.finish(ctx, tx)
	})
	// None of these committed anything, and each tells the caller that there is no need to try again.
	if err == nil && len(changes) == 0 || hasStatus(err, http.StatusNotFound) || hasStatus(err, http.StatusConflict) {
		err = cmp.Or(a.replica.Confirm(ctx, era), err)
	}
	return changes, err
}

// write runs do with the policy locked and memory current, and then settles.
func (a *Authority) write(ctx context.Context, once bool, do func(*store.Tx) error) error {
	select {
	case a.commits <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := a.store.WritePolicy(ctx, store.PolicyWrite{CatchUp: a.replica.CatchUp, Prepare: a.replica.Prepare, Do: do, Once: once})
	<-a.commits
	// "It is gone already" promises as much as "it is gone now".
	if err != nil && !hasStatus(err, http.StatusNotFound) {
		return err
	}
	// A caller that hangs up must not leave this server's own memory behind its commit.
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if settleErr := a.replica.Settle(settling); settleErr != nil {
		return settleErr
	}
	return err
}

func hasStatus(err error, status int) bool {
	refused, ok := errors.AsType[*client.Error](err)
	return ok && refused.Status == status
}
