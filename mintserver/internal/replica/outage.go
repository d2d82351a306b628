package replica

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Outage reads are the one exception to the lease. For Options.OutageReads after it has run out,
// memory still answers requests that only read. Writers do not wait for that, so a replica that is
// cut off alone misses what they do meanwhile. A renewal takes a token out of memory until its next
// use, and links are signed and checked only with the hourly keys that the replica already has.

type readingKey struct{}

// Reading marks a request that only reads artifacts, so that it may be decided in an outage.
func Reading(ctx context.Context) context.Context {
	return context.WithValue(ctx, readingKey{}, true)
}

// outageLeft is how much longer reads are answered without a lease. It is zero while one holds.
func (r *Replica) outageLeft(now time.Time) time.Duration {
	l := r.lease.Load()
	extended := lease{until: l.until.Add(r.options.OutageReads)}
	if l.holds(now) || !extended.holds(now) {
		return 0
	}
	return extended.until.Sub(now)
}

// Admit is [Replica.Ready], but lets in a request marked by [Reading] during an outage, and says so.
func (r *Replica) Admit(ctx context.Context) (inOutage bool, err error) {
	return r.admit(ctx, time.Now())
}

// AdmitNow is [Replica.Admit] and [Replica.Now] with one look at the clock.
func (r *Replica) AdmitNow(ctx context.Context) (time.Time, error) {
	now := time.Now()
	if r.current(now) {
		return r.clockAt(now), nil
	}
	_, err := r.admit(ctx, now)
	return r.Now(), err
}

func (r *Replica) admit(ctx context.Context, now time.Time) (inOutage bool, err error) {
	if err = r.ensureCurrent(ctx, now); err == nil || ctx.Value(readingKey{}) == nil {
		return false, err
	}
	if now = time.Now(); r.outageLeft(now) > 0 {
		return true, nil
	} else if r.current(now) { // the lease has just come back
		return false, nil
	}
	return false, err
}

// stale is the refusal of a server without a lease. Anyone may see it, so it names only causes whose
// text is our own.
func (r *Replica) stale() error {
	why := "this server has lost touch with its database"
	if failure := r.failure.Load(); failure != nil {
		if cause := knownCause(*failure); cause != nil {
			why += fmt.Sprintf(" (%v)", cause)
		}
	}
	if left := r.outageLeft(time.Now()); left > 0 {
		return refusal.Unavailable(fmt.Sprintf("%s and, for %v more, answers only reads of artifacts from memory", why, left.Round(time.Second)))
	}
	return refusal.Unavailable(why + " and cannot decide")
}

func knownCause(err error) error {
	for _, cause := range []error{store.ErrStandby, store.ErrFileLost} {
		if errors.Is(err, cause) {
			return cause
		}
	}
	return nil
}

// reportOutages logs when outage reads begin and run out. The goroutine that follows the feed may be
// waiting for the database at those moments.
func (r *Replica) reportOutages(ctx context.Context) {
	for was := false; pause(ctx, r.pollInterval()); {
		now := time.Now()
		left := r.outageLeft(now)
		switch {
		case left > 0 && !was:
			r.log.Warn("outage reads have begun: without the database, reads are answered from memory and revokes are missed", "for", left.Round(time.Second))
		case left == 0 && was && r.current(now):
			r.log.Info("outage reads have ended: the database is back")
		case left == 0 && was:
			r.log.Error("outage reads have run out: nothing is decided until the database is back")
		}
		was = left > 0
	}
}
