// Package permit decides what an actor may see of the policy and change in it. It does no I/O.
//
// Invariant: no change gives more than its actor may give, leaves a reference to nothing, or removes
// the last administrator. The store takes only [Approved] changes, which only [Review] makes.
package permit

import (
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Memory lends the model to a review.
type Memory interface {
	// Read runs look while nothing changes the model.
	Read(look func(*model.Model))
	// Try runs try while nothing else uses the model. try leaves it as it was.
	Try(try func(*model.Model))
}

// Plan says what is wanted. It runs while the model is locked, must not do I/O, and may run twice.
type Plan func(*Draft) error

// Request is what [Review] decides on: a caller's plan, or one of the server's own in own.go.
type Request struct {
	plan Plan
	own  bool // the actor is only recorded, and needs no right
}

// Ask returns a request whose every change takes the actor's own rights.
func Ask(plan Plan) Request { return Request{plan: plan} }

// Approved is the changes that a review has let through. Only [Review] can put any in it.
type Approved struct {
	actor   Actor
	changes []model.Change
	absent  []bool // for each change, whether what it touches did not exist
}

// Changes returns the changes that make a difference, each once.
func (a Approved) Changes() []model.Change { return a.changes }

// Records returns an audit record for each change.
func (a Approved) Records(at time.Time) []model.Audit {
	records := make([]model.Audit, len(a.changes))
	for i, c := range a.changes {
		action, about, detail := model.Describe(c, model.Change{Remove: a.absent[i]})
		records[i] = a.actor.Record(at, action, about, detail)
	}
	return records
}

// Review returns what a request would change, or the refusal. The answer holds until the model changes.
func Review(memory Memory, actor Actor, request Request) (approved Approved, err error) {
	memory.Read(func(m *model.Model) { approved, err = request.review(m, actor) })
	if err == nil {
		err = keepAdministrator(memory, approved.changes)
	}
	if err != nil {
		return Approved{}, err
	}
	return approved, nil
}

func (r Request) review(m *model.Model, actor Actor) (Approved, error) {
	if actor.Authenticated() {
		// The actor may have been disabled, or have lost a group, while it waited for the lock.
		o := m.Owners[actor.Principal]
		if o == nil || o.Disabled || o.ID != actor.Owner.ID {
			return Approved{}, refusal.Unauthenticated()
		}
		actor.Owner = o
	}
	view := NewView(m, actor)
	view.Ration()
	d := &Draft{View: view}
	err := r.plan(d)
	d.View = view // a plan has no say in whose rights count
	if !r.own {
		if err == nil {
			err = d.permit()
		}
		err = d.UnlessSpent(err)
	}
	if err != nil {
		return Approved{}, err
	}
	approved := Approved{actor: actor, changes: d.effective()}
	for _, c := range approved.changes {
		approved.absent = append(approved.absent, m.Stored(c).Remove)
	}
	return approved, d.checkConsistent(approved.changes)
}
