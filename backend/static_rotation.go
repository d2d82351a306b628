package backend

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// Replacing a static role's token has four steps, and readers get a live token after each of them:
//
//  1. store the id of the next token, as unseen
//  2. mint it
//  3. store it, with the old token as retired
//  4. bring the old token's expiry forward to the end of its overlap, or revoke it
//
// Interrupted before step 3 is stored, the unseen token is revoked by its id. Interrupted later, step 4
// is repeated. Each token is minted for one period and one overlap, so on schedule step 4 has nothing
// to do, and no token depends on this host to end.

// staticBudget is how long one tick spends on static roles. A role that is left out rotates when it is read.
const staticBudget = 20 * time.Second

// staticKeeper keeps a live token for each static role, and ends the ones that it has replaced.
type staticKeeper struct {
	engine *Engine
	turns  turns // one change to a role at a time
}

// RotateStaticRole replaces a static role's token now. The old one lives for overlap, or for the role's
// if that is nil. With an overlap of zero, success means that every earlier token is dead.
func (e *Engine) RotateStaticRole(ctx context.Context, s logical.Storage, name string, overlap *time.Duration) (status *StaticStatus, err error) {
	err = e.static.changeStatic(ctx, s, name, func(st *staticState) error {
		if st.Live == nil {
			return errNoStaticRole(name)
		}
		role := st.Live.Role
		life := role.OverlapInForce()
		if assign(&life, overlap); life < 0 || life > role.RotationPeriod {
			return refuse("overlap: is at most the rotation_period of %s", role.RotationPeriod)
		}
		if err := e.static.replaceStatic(ctx, s, st, role, life); err != nil {
			return err
		}
		status = new(st.Live.status())
		return explainIf("the new token is in use", e.static.endRetired(ctx, s, st))
	})
	return status, err
}

func errNoStaticRole(name string) error {
	return refuse("there is no static role %.128q on this mount", name)
}

// replaceStatic is steps 1 to 3. It puts role in force along with its token.
func (k *staticKeeper) replaceStatic(ctx context.Context, s logical.Storage, st *staticState, role StaticRole, overlap time.Duration) error {
	conn, err := k.engine.connect(ctx, s)
	if err != nil {
		return err
	}
	if conn.root == nil {
		return errNotConfigured
	}
	if err := k.makeRoom(ctx, s, st); err != nil {
		return err
	}
	life, began := role.RotationPeriod+role.OverlapInForce(), k.engine.now()
	next := revocation{BaseURL: conn.root.BaseURL(), TokenID: uuid.Must(uuid.NewV7()).String(), DeadBy: began.Add(life + maxRequestTimeout + lateArrival)}
	st.Unseen = &next
	if err := st.save(ctx, s); err != nil {
		return err
	}
	issued, baseURL, err := k.engine.mint(ctx, s, client.MintRequest{
		ID: next.TokenID, ServiceAccount: role.ServiceAccount, TTLSeconds: seconds(life), MaxTTLSeconds: seconds(life),
		Label: staticLabel(ctx, st.name), Scope: role.Scope,
	})
	if err != nil {
		if _, lost := errors.AsType[*client.LostAnswerError](err); !lost {
			st.Unseen = nil
			if err := st.save(ctx, s); err != nil {
				k.engine.log.Warn("a token that was never made stays on record until the next tick", "static_role", st.name, "error", err)
			}
		}
		return explain("minting a token for "+role.ServiceAccount, err)
	}
	now := k.engine.now()
	st.retire(now, overlap)
	st.Unseen, st.Live = nil, &liveRole{
		Role: role, Value: issued.Token, Since: began, ExpiresAt: began.Add(life),
		Token: revocation{BaseURL: baseURL, TokenID: issued.ID, RevokeSecret: issued.RevokeSecret, DeadBy: now.Add(life)},
	}
	if err := st.save(ctx, s); err != nil {
		return err
	}
	k.engine.log.Info("a static role has a new token", "static_role", st.name, "token_id", issued.ID)
	return nil
}

// makeRoom keeps the entry small however often rotations fail or follow each other: it holds one
// unseen token, and of the retired ones the oldest loses the rest of its overlap.
func (k *staticKeeper) makeRoom(ctx context.Context, s logical.Storage, st *staticState) error {
	if len(st.Retired) >= maxRemembered {
		if err := k.revokeOrQueue(ctx, s, st.Retired[0].revocation); err != nil {
			return err
		}
		st.Retired = st.Retired[1:]
	}
	return k.dropUnseen(ctx, s, st)
}

func (k *staticKeeper) dropUnseen(ctx context.Context, s logical.Storage, st *staticState) error {
	if st.Unseen == nil {
		return nil
	}
	if err := k.revokeOrQueue(ctx, s, *st.Unseen); err != nil {
		return err
	}
	st.Unseen = nil
	return st.save(ctx, s)
}

// revokeOrQueue fails only while the configured server is out of reach, when no rotation can succeed anyway.
func (k *staticKeeper) revokeOrQueue(ctx context.Context, s logical.Storage, r revocation) error {
	if !k.engine.now().Before(r.DeadBy) {
		return nil
	}
	err := k.engine.revoke(ctx, s, r)
	switch {
	case err == nil:
		return nil
	case k.configuredFor(ctx, s, r.BaseURL) && !refusedByServer(err):
		return explain("revoking token "+r.TokenID, err)
	}
	return enqueue(ctx, s, r)
}

func (k *staticKeeper) configuredFor(ctx context.Context, s logical.Storage, baseURL string) bool {
	conn, err := k.engine.connect(ctx, s)
	return err == nil && conn.serves(baseURL)
}

// endRetired is step 4. It forgets the tokens that are dead.
func (k *staticKeeper) endRetired(ctx context.Context, s logical.Storage, st *staticState) error {
	before := slices.Clone(st.Retired)
	var failure error
	for i := range st.Retired {
		old := &st.Retired[i]
		if err := k.hasten(ctx, s, old); err != nil {
			// Not wrapped, since the server's status is not the caller's.
			failure = fmt.Errorf("token %s may work until %s, and ending it is retried every minute: %s",
				old.TokenID, old.DeadBy.UTC().Format(time.RFC3339), err.Error())
		}
	}
	st.Retired = slices.DeleteFunc(st.Retired, func(old retiredToken) bool { return !k.engine.now().Before(old.DeadBy) })
	if slices.Equal(before, st.Retired) {
		return failure
	}
	return errors.Join(failure, st.save(ctx, s))
}

// hasten brings old's DeadBy forward to its EndBy.
func (k *staticKeeper) hasten(ctx context.Context, s logical.Storage, old *retiredToken) error {
	now := k.engine.now()
	left := old.EndBy.Sub(now)
	switch {
	case !now.Before(old.DeadBy) || !old.EndBy.Before(old.DeadBy):
		return nil
	case left <= 0:
		if err := k.engine.revoke(ctx, s, old.revocation); err != nil {
			return err
		}
		old.DeadBy = now
		return nil
	}
	ttl := (left + time.Second - 1).Truncate(time.Second)
	err := k.engine.withRoot(ctx, s, func(c *client.Client) error {
		_, err := c.Renew(ctx, old.TokenID, client.RenewRequest{TTLSeconds: seconds(ttl)})
		return err
	})
	switch {
	case err == nil:
		old.DeadBy = k.engine.now().Add(ttl)
		old.EndBy = old.DeadBy
	case client.HasCode(err, client.CodeTokenNotFound) && k.configuredFor(ctx, s, old.BaseURL):
		old.DeadBy = now
	case !refusedByServer(err) && !errors.Is(err, errNotConfigured):
		return err
	}
	// Refused, as at another server or without the grant, it is revoked by its secret when its overlap is over.
	return nil
}

// tendStatic is the part of a tick that looks after static roles.
func (k *staticKeeper) tendStatic(ctx context.Context, s logical.Storage) error {
	names, err := s.List(ctx, staticPrefix)
	if err != nil {
		return fmt.Errorf("listing the static roles: %w", err)
	}
	rand.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] }) //nolint:gosec // so that none is always left out
	ctx, cancel := context.WithTimeout(ctx, staticBudget)
	defer cancel()
	var failure error
	for _, name := range names {
		if ctx.Err() != nil {
			break
		}
		// Each duty starts from storage, so that one that keeps failing does not hold up the others.
		for _, duty := range []func(context.Context, logical.Storage, *staticState) error{k.dropUnseen, k.rotateStaticIfDue, k.endRetired} {
			if err := k.changeStatic(ctx, s, name, func(st *staticState) error { return duty(ctx, s, st) }); err != nil {
				failure = fmt.Errorf("static role %s: %w", name, err)
			}
		}
	}
	return failure
}

func (k *staticKeeper) rotateStaticIfDue(ctx context.Context, s logical.Storage, st *staticState) error {
	if st.Live == nil || k.engine.now().Before(st.Live.due()) {
		return nil
	}
	return k.replaceStatic(ctx, s, st, st.Live.Role, st.Live.Role.OverlapInForce())
}
