package authority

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

func (a *Authority) housekeep(ctx context.Context) {
	for round := 0; pause(ctx, flushInterval); round++ {
		a.writeUses(ctx, useGapSeconds)
		if a.store.Shared() {
			if err := a.releaseStrayLocks(ctx); err != nil {
				a.log.Debug("could not release stray locks; will try again", "error", err)
			}
		}
		if round%sweepEvery != 0 {
			continue
		}
		if err := a.sweep(ctx); err != nil && ctx.Err() == nil {
			a.log.Warn("could not delete what has expired; will try again", "error", err)
		}
	}
}

func (a *Authority) sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, sweepTimeout)
	defer cancel()
	_, err := a.store.SweepTokens(ctx, a.Now())
	errs := []error{err, a.store.SweepLines(ctx), a.store.TrimFeed(ctx)}
	if retention := a.options.AuditRetention; retention > 0 {
		_, err = a.store.SweepAudit(ctx, a.Now().Add(-retention))
		errs = append(errs, err)
	}
	if a.store.Shared() {
		errs = append(errs, a.store.SweepLocks(ctx))
	}
	return errors.Join(errs...)
}

func (a *Authority) flushUses(ctx context.Context) { a.writeUses(ctx, 0) }

// writeUses stores last_used_at, and drops expired tokens from the cache on its way.
func (a *Authority) writeUses(ctx context.Context, gap int64) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	expired, used := a.cache.survey(a.Now(), gap)
	a.cache.forget(expired)
	bySecond := map[int64][]*cachedToken{}
	for _, t := range used {
		second := t.used.Load()
		bySecond[second] = append(bySecond[second], t)
	}
	for second, tokens := range bySecond {
		ids := make([]string, len(tokens))
		for i, t := range tokens {
			ids[i] = t.id
		}
		if err := a.store.TouchTokens(ctx, ids, time.Unix(second, 0)); err != nil {
			a.log.Debug("could not store when tokens were last used; will try again", "error", err)
			return
		}
		for _, t := range tokens {
			t.written.Store(second)
		}
	}
}
