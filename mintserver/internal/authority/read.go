package authority

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Read runs look on the policy as a caller meets it. The policy is locked meanwhile, so look must not do
// I/O or use the Caller's own methods, which take that lock again.
func Read[T any](c Caller, look func(permit.View) T) (result T) {
	c.replica.Read(func(m *model.Model) { result = look(permit.NewView(m, c.actor())) })
	return result
}

// Inspect is [Read] for an operation of the auth API, which is closed to anonymous callers.
func Inspect[T any](c Caller, look func(permit.View) (T, error)) (result T, err error) {
	if !c.Authenticated() {
		return result, refusal.Unauthenticated()
	}
	err = Read(c, func(v permit.View) error {
		result, err = look(v)
		return err
	})
	return result, err
}

// Survey is [Inspect] with rationed work.
func Survey[T any](c Caller, look func(permit.View) (T, error)) (T, error) {
	return Inspect(c, func(v permit.View) (T, error) {
		v.Ration()
		result, err := look(v)
		return result, v.UnlessSpent(err)
	})
}

// ReadPolicy is [Read] for the server's own checks, which have no caller.
func (a *Authority) ReadPolicy(look func(*model.Model)) { a.replica.Read(look) }

// ConfirmTokens returns nil if what the caller has read of the tokens lacks none: see [replica.Replica.ConfirmTokens].
func (c Caller) ConfirmTokens(ctx context.Context) error { return c.replica.ConfirmTokens(ctx, c.era) }

// ByID reads a grant, binding or token. When there is none it settles before it says so, because
// whoever removed it may not have been told yet that the removal holds everywhere.
func ByID[T any](ctx context.Context, c Caller, id string, find func(context.Context, string) (T, error), gone error) (found T, err error) {
	if refusal.CheckLabel(id) != nil {
		return found, gone
	}
	if found, err = find(ctx, id); !errors.Is(err, store.ErrNotFound) {
		return found, err
	}
	if err := c.replica.Confirm(ctx, c.era); err != nil {
		return found, err
	}
	if err := c.replica.Settle(ctx); err != nil {
		return found, err
	}
	return found, gone
}
