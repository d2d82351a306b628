package replica

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Era changes whenever the database has turned out to be another: after a failover, a restart or a restore.
type Era uint64

// Era returns the present one.
func (r *Replica) Era() Era { return Era(r.era.Load()) }

// Confirm returns nil once the database of an era has taken a heartbeat that was sent after the call.
// An answer that committed nothing needs that if its caller will not ask again. It may have come from a
// deposed primary, which lacks what its successor has, and has what no standby confirmed.
func (r *Replica) Confirm(ctx context.Context, since Era) error {
	if !r.store.Shared() {
		return r.store.File.Check(ctx)
	}
	needed := time.Now().Add(r.options.MaxStaleness)
	for l := r.lease.Load(); !l.until.After(needed); l = r.lease.Load() {
		r.nudge()
		select {
		case <-l.replaced:
			if r.failure.Load() != nil {
				return r.stale()
			}
		case <-r.background.Done():
			return r.stale()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if r.Era() != since {
		return refusal.Unavailable("the database has just failed over or restarted")
	}
	return nil
}

// confirmGap is how long a heartbeat must be past before reads of tokens ask for the next. Anyone can
// send an unknown token, and must not get a replicated commit for each.
const confirmGap = 50 * time.Millisecond

// ConfirmTokens returns nil if the database of an era had every token that has been minted. A mint waits
// for no replica, so one on a deposed primary may still hold its lease when the token arrives.
func (r *Replica) ConfirmTokens(ctx context.Context, since Era) error {
	// Without a standby to wait for, a deposed primary takes heartbeats too, and one would prove nothing.
	if !r.synchronous.Load() && r.Era() == since {
		return nil
	}
	if !pause(ctx, time.Until(r.lease.Load().granted.Add(confirmGap))) {
		return ctx.Err()
	}
	return r.Confirm(ctx, since)
}
