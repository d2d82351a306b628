package backend

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

const (
	// drainBudget is how long one tick spends on revocations, whatever the request time-out. The rest
	// wait for the next, so that a server that hangs cannot use up the time that rotation needs.
	drainBudget = 40 * time.Second
	// maxLostMints bounds the storage that reads can fill in a minute of outage. The tokens beyond it,
	// if they exist at all, were shown to nobody and end with their TTL.
	maxLostMints = 1000
	// lateArrival is how long a mint that timed out may still be on its way to the server.
	lateArrival = 5 * time.Minute
)

func enqueue(ctx context.Context, s logical.Storage, r revocation) error {
	return save(ctx, s, queuePrefix+url.PathEscape(r.TokenID), r)
}

func (e *Engine) enqueueOrLog(ctx context.Context, s logical.Storage, r revocation) {
	if err := enqueue(ctx, s, r); err != nil {
		e.log.Warn("a revocation could not be queued; the token ends with its TTL", "token_id", r.TokenID, "error", err)
	}
}

// PendingRevocations counts the tokens whose end the engine has yet to confirm.
func (e *Engine) PendingRevocations(ctx context.Context, s logical.Storage) (int, error) {
	keys, err := s.List(ctx, queuePrefix)
	return len(keys), err
}

// drainQueue retries the queued revocations. A server that is down is asked once a tick.
func (e *Engine) drainQueue(ctx context.Context, s logical.Storage) error {
	e.lostMints.Store(0)
	keys, err := s.List(ctx, queuePrefix)
	if err != nil {
		return fmt.Errorf("listing the queued revocations: %w", err)
	}
	// In a fixed order, one entry that always fails could keep those behind it waiting for good.
	rand.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] }) //nolint:gosec // not a secret
	ctx, cancel := context.WithTimeout(ctx, drainBudget)
	defer cancel()
	down, left := map[string]bool{}, len(keys)
	var failure error
	for _, key := range keys {
		if ctx.Err() != nil {
			break
		}
		if err := e.retry(ctx, s, queuePrefix+key, down); err == nil {
			left--
		} else if !errors.Is(err, errSkipped) {
			failure = err
		}
	}
	if failure != nil {
		return fmt.Errorf("%d revocations are still queued: %w", left, failure)
	}
	return nil
}

var errSkipped = errors.New("the server has already failed in this tick")

func (e *Engine) retry(ctx context.Context, s logical.Storage, key string, down map[string]bool) error {
	r, err := load[revocation](ctx, s, key)
	if r == nil {
		return err
	}
	if e.now().Before(r.DeadBy) {
		// Revoking by id can fail for want of a root token, which says nothing about revoking by secret.
		route := fmt.Sprint(r.BaseURL, r.RevokeSecret == "")
		if down[route] {
			return errSkipped
		}
		if err := e.revoke(ctx, s, *r); err != nil {
			down[route] = !refusedByServer(err)
			return fmt.Errorf("token %s: %w", r.TokenID, err)
		}
		e.log.Info("a queued revocation is done", "token_id", r.TokenID)
	}
	return erase(ctx, s, key)
}
