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
// A write that found nothing to do needs that before it may say so. It committed nothing, so it may have
// looked at a deposed primary, which lacks what its successor has, and has what no standby confirmed.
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
