package backend

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// A rotation has five steps, and the stored token is valid after each of them:
//
//  1. store that a rotation has begun
//  2. ask the server for a successor
//  3. store the successor, with the old token as its predecessor
//  4. see the successor work, then revoke the predecessor
//  5. store that the predecessor is dead
//
// Interrupted before step 3 is stored, the rotation is run again, and the server drops the successor
// that was never used. That is why a successor is not tried before it is stored. Nor is it revoked when
// step 3 reports a failure, since the write may have been applied all the same. Interrupted later, the
// rotation goes on from step 4.

// RotateRoot replaces the root token with one that only this mount knows. If it succeeds, the old
// token is dead. If it fails, the mount works as before, and [Engine.Tick] finishes what was begun.
func (e *Engine) RotateRoot(ctx context.Context, s logical.Storage) (config *Config, err error) {
	err = e.changeState(ctx, s, func(st *state) error {
		if st.Active == nil {
			return errNotConfigured
		}
		if err := e.finishRotation(ctx, s, st); err != nil {
			return err
		}
		if err := e.rotate(ctx, s, st); err != nil {
			return err
		}
		config = st.Active.view()
		return nil
	})
	return config, err
}

// tendRoot is the part of a tick that looks after root tokens.
func (e *Engine) tendRoot(ctx context.Context, s logical.Storage) error {
	return e.changeState(ctx, s, func(st *state) error {
		e.sweepPieces(ctx, s)
		if err := e.rotateIfDue(ctx, s, st); err != nil {
			// st may now differ from what is stored, so the rest starts from storage again.
			stored, loadErr := loadState(ctx, s)
			if loadErr != nil {
				return errors.Join(err, loadErr)
			}
			return errors.Join(err, e.cleanUp(ctx, s, stored))
		}
		return e.cleanUp(ctx, s, st)
	})
}

func (e *Engine) rotateIfDue(ctx context.Context, s logical.Storage, st *state) error {
	if st.Active == nil {
		return nil
	}
	if err := e.finishRotation(ctx, s, st); err != nil {
		return err
	}
	if due := st.Active.nextRotation(); st.Active.Rotating || !due.IsZero() && !e.now().Before(due) {
		return e.rotate(ctx, s, st)
	}
	return nil
}

func (e *Engine) rotate(ctx context.Context, s logical.Storage, st *state) error {
	successor, err := e.obtainSuccessor(ctx, s, st)
	if err != nil {
		return err
	}
	active, old := st.Active, st.Active.Root
	active.Root = rootToken{Value: successor.Token, ID: successor.ID, RevokeSecret: successor.RevokeSecret, Since: e.now()}
	active.Predecessor, active.Rotating = &old, false
	if old.suppliedByOperator() {
		st.Retired = remember(st.Retired, fingerprint(old.Value))
	}
	if err := e.saveState(ctx, s, st); err != nil {
		return fmt.Errorf("the mount still works, and retries the rotation every minute: %w", err)
	}
	return e.finishRotation(ctx, s, st)
}

// obtainSuccessor is steps 1 and 2.
func (e *Engine) obtainSuccessor(ctx context.Context, s logical.Storage, st *state) (none client.IssuedToken, _ error) {
	active := st.Active
	c, err := active.dial()
	if err != nil {
		return none, err
	}
	defer c.Close()
	self, err := identify(ctx, c)
	if err != nil {
		return none, explain("the root token was not rotated", err)
	}
	if self.Token.Kind != client.TokenStatic {
		return none, refuse("%v", errNotStatic)
	}
	// Written even if it is set already: this write settles an earlier one whose outcome is unknown.
	resumed := active.Rotating
	active.Root.ID, active.Rotating = self.Token.ID, true
	if err := e.saveState(ctx, s, st); err != nil {
		return none, err
	}
	successor, err := c.Rotate(ctx, client.RotateRequest{})
	if err == nil {
		return successor, nil
	}
	if _, lost := errors.AsType[*client.LostAnswerError](err); lost || resumed {
		return none, explain("the mount still works, and retries the rotation every minute", err)
	}
	active.Rotating = false
	if saveErr := e.saveState(ctx, s, st); saveErr != nil {
		e.log.Warn("a refused rotation stays on record and will be tried again", "error", saveErr)
	}
	return none, explain("the root token was not rotated", err)
}

// finishRotation is steps 4 and 5. It does nothing if there is no predecessor.
func (e *Engine) finishRotation(ctx context.Context, s logical.Storage, st *state) error {
	active := st.Active
	if active.Predecessor == nil {
		return nil
	}
	c, err := active.dial()
	if err != nil {
		return err
	}
	defer c.Close()
	if _, err = identify(ctx, c); client.HasCode(err, client.CodeUnauthenticated) {
		return e.fallBack(ctx, s, st, c)
	}
	if err == nil {
		err = active.Predecessor.revoke(ctx, c)
	}
	if err != nil {
		return explain("the new root token is stored but the old one may be alive, so its revocation is retried every minute", err)
	}
	active.Predecessor, active.LastRotated = nil, active.Root.Since
	if err := e.saveState(ctx, s, st); err != nil {
		return fmt.Errorf("the root token is rotated and the old one is dead, but that is not on record yet: %w", err)
	}
	e.log.Info("rotated the root token", "token_id", active.Root.ID)
	return nil
}

// fallBack returns to the predecessor when the server has lost the successor, as after a restore of
// its database. If neither works, as while the account is disabled, both are kept.
func (e *Engine) fallBack(ctx context.Context, s logical.Storage, st *state, c *client.Client) error {
	active := st.Active
	old, err := c.WithToken(active.Predecessor.Value)
	if err != nil {
		return err
	}
	if _, err := identify(ctx, old); err != nil {
		return explain("the rotation cannot be finished", err)
	}
	// The account may have been enabled between the two questions, so the successor could be alive.
	st.Leftovers = remember(st.Leftovers, leftover{
		BaseURL: active.Endpoint.BaseURL, Root: active.Root, Revoke: true, Until: e.now().Add(leftoverPatience),
	})
	active.Root, active.Predecessor, active.Rotating = *active.Predecessor, nil, true
	st.Retired = slices.DeleteFunc(st.Retired, func(f string) bool { return f == fingerprint(active.Root.Value) })
	if err := e.saveState(ctx, s, st); err != nil {
		return err
	}
	return errors.New("the mint server does not accept the new root token: the mount keeps the old one, and retries the rotation every minute")
}
