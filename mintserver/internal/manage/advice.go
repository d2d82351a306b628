package manage

import (
	"context"
	"errors"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// Warning tells of something that is allowed, and probably not what was meant.
type Warning struct {
	Text string
	// Grave says that it is worth stopping for: the change does harm, or goes to the wrong name.
	Grave bool
}

// Warnings collects those of the operations that run in its context. Without one, none is worked out.
type Warnings struct {
	// Proceed, if set, sees a change's warnings before it is stored. If it says no, the error is [ErrHeld].
	Proceed func([]Warning) bool

	ofChange, others []Warning
}

// ErrHeld says that nothing was changed, because [Warnings.Proceed] said so.
var ErrHeld = errors.New("the change waits for its warnings to be seen")

type warningsKey struct{}

// Collect returns the context to run operations in.
func (w *Warnings) Collect(ctx context.Context) context.Context {
	return authority.WithVeto(context.WithValue(ctx, warningsKey{}, w), func(caller authority.Caller, changes []model.Change) error {
		w.ofChange = tidy(authority.Read(caller, func(v permit.View) []Warning { return foresee(v, changes) }))
		if w.Proceed != nil && !w.Proceed(w.ofChange) {
			return ErrHeld
		}
		return nil
	})
}

// List returns the warnings so far, the gravest first.
func (w *Warnings) List() []Warning { return slices.Concat(w.ofChange, w.others) }

// warn notes what look finds, if anyone is collecting.
func warn(ctx context.Context, caller authority.Caller, look func(permit.View) []Warning) {
	if w, ok := ctx.Value(warningsKey{}).(*Warnings); ok {
		w.others = append(w.others, tidy(authority.Read(caller, look))...)
	}
}

// tidy hides tokens, and tells each thing once.
func tidy(warnings []Warning) (kept []Warning) {
	told := map[string]bool{"": true}
	for _, w := range warnings {
		if w.Text = token.Redact(w.Text); !told[w.Text] {
			told[w.Text], kept = true, append(kept, w)
		}
	}
	return kept
}

// foresee returns the warnings about changes that have been approved and not yet made.
func foresee(v permit.View, changes []model.Change) []Warning {
	if len(changes) == 0 {
		return nil
	}
	budget := &acl.Budget{}
	warnings := slices.Concat(anonymousGains(v, changes, budget), lostOwners(v, changes), newOverrides(v, changes, budget), unknownNames(v, changes))
	place := map[bool]int{true: 0, false: 1} // a long list is cut short, and must keep the grave ones
	slices.SortStableFunc(warnings, func(a, b Warning) int { return place[a.Grave] - place[b.Grave] })
	return append(warnings, unweighed(budget)...)
}
