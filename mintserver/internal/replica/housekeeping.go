package replica

import (
	"context"
	"errors"
	"time"
)

const (
	flushInterval = 5 * time.Second
	sweepEvery    = 6  // flushes
	useGapSeconds = 50 // a token in steady use costs one write in this time
	sweepTimeout  = 5 * time.Minute
)

func (r *Replica) housekeep(ctx context.Context) {
	for round := 0; pause(ctx, flushInterval); round++ {
		r.writeUses(ctx, useGapSeconds)
		if r.store.Shared() {
			if err := r.Locks.releaseStrays(ctx); err != nil {
				r.log.Debug("could not release stray locks; will try again", "error", err)
			}
		}
		if round%sweepEvery != 0 {
			continue
		}
		if err := r.sweep(ctx); err != nil && ctx.Err() == nil {
			r.log.Warn("could not delete what has expired; will try again", "error", err)
		}
	}
}

func (r *Replica) sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, sweepTimeout)
	defer cancel()
	_, err := r.store.Sweep.Tokens(ctx, r.Now())
	errs := []error{err, r.store.Sweep.Lines(ctx), r.store.Sweep.Feed(ctx)}
	if retention := r.options.AuditRetention; retention > 0 {
		_, err = r.store.Sweep.Audit(ctx, r.Now().Add(-retention))
		errs = append(errs, err)
	}
	if r.store.Shared() {
		errs = append(errs, r.store.SweepLocks(ctx))
	}
	return errors.Join(errs...)
}

func (r *Replica) flushUses(ctx context.Context) { r.writeUses(ctx, 0) }

// writeUses stores last_used_at, and drops expired tokens from the cache on its way.
func (r *Replica) writeUses(ctx context.Context, gap int64) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	expired, used := r.cache.survey(r.Now(), gap)
	r.cache.forget(expired)
	bySecond := map[int64][]*Token{}
	for _, t := range used {
		second := t.used.Load()
		bySecond[second] = append(bySecond[second], t)
	}
	for second, tokens := range bySecond {
		ids := make([]string, len(tokens))
		for i, t := range tokens {
			ids[i] = t.ID
		}
		if err := r.store.TouchTokens(ctx, ids, time.Unix(second, 0)); err != nil {
			r.log.Debug("could not store when tokens were last used; will try again", "error", err)
			return
		}
		for _, t := range tokens {
			t.written.Store(second)
		}
	}
}
