package replica

import (
	"context"
	"errors"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// A server answers from memory only under a lease. To renew it, the server notes the time, writes
// its heartbeat, and then applies the feed; the lease runs for MaxStaleness from the noted time.
// A change that the feed did not yet hold therefore committed after that time, so its writer knows
// that MaxStaleness after the commit nobody answers without it (see Settle). Only the rates of
// clocks matter, and notifications only save waiting.

// MaxPollInterval is the longest that a replica in good health goes without reading the feed.
const MaxPollInterval = 250 * time.Millisecond

const (
	refreshPatience = time.Second
	queryTimeout    = 3 * time.Second
	loadTimeout     = 2 * time.Minute
	listenRetry     = time.Second
	probeRetry      = time.Minute
)

type lease struct {
	granted, until time.Time
	replaced       chan struct{}
}

func (r *Replica) setLease(granted, until time.Time) {
	close(r.lease.Swap(&lease{granted, until, make(chan struct{})}).replaced)
}

// fail turns away the requests that wait for a lease. What is left of the present one still holds.
func (r *Replica) fail(err error) {
	r.failure.Store(&err)
	r.failing.Store(true)
	l := r.lease.Load()
	r.setLease(l.granted, l.until)
}

// holds asks both clocks: the monotonic one stands still while a machine is suspended, and the wall
// clock can be set back.
func (l *lease) holds(now time.Time) bool {
	return now.Before(l.until) && now.UnixNano() < l.until.UnixNano()
}

func (r *Replica) current(now time.Time) bool { return r.lease.Load().holds(now) }

func (r *Replica) nudge() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Ready returns nil if the server knows its memory to be current.
func (r *Replica) Ready(ctx context.Context) error { return r.ensureCurrent(ctx, time.Now()) }

func (r *Replica) ensureCurrent(ctx context.Context, now time.Time) error {
	if r.current(now) {
		return nil
	}
	return r.awaitLease(ctx)
}

// awaitLease gives the database one chance. While it is known to be away, requests do not wait at all.
func (r *Replica) awaitLease(ctx context.Context) error {
	patience := time.NewTimer(r.Patience(ctx, refreshPatience))
	defer patience.Stop()
	for {
		l := r.lease.Load()
		if l.holds(time.Now()) {
			return nil
		}
		if r.failing.Load() {
			return r.stale()
		}
		r.nudge()
		select {
		case <-l.replaced:
		case <-patience.C:
			if hurried(ctx) {
				return r.stale()
			}
			r.failing.Store(true)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *Replica) pollInterval() time.Duration {
	return min(r.options.MaxStaleness/4, MaxPollInterval)
}

func (r *Replica) follow(ctx context.Context) {
	ticker := time.NewTicker(r.pollInterval())
	defer ticker.Stop()
	for last := error(nil); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-r.wake:
		}
		err := r.renewLease(ctx)
		if err != nil {
			r.fail(err)
			r.store.Primary.LookElsewhere()
		}
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && (last == nil || knownCause(err) != nil && !errors.Is(last, knownCause(err))):
			r.log.Error("lost touch with the database", "error", err)
			last = err
		case err == nil && last != nil:
			r.log.Info("in touch with the database again")
			last = nil
		}
	}
}

func (r *Replica) renewLease(ctx context.Context) error {
	began := time.Now()
	if err := r.store.File.Check(ctx); err != nil {
		return err
	}
	applied, err := r.CatchUp(ctx)
	if errors.Is(err, store.ErrOtherServer) {
		applied = 0 // only a heartbeat can move there
	} else if err != nil {
		return err
	}
	if r.store.Shared() {
		began = time.Now()
		if err := r.heartbeat(ctx, applied); err != nil {
			return err
		}
		latest, err := r.CatchUp(ctx)
		if err != nil {
			return err
		}
		if latest != applied {
			r.nudge() // a writer is waiting to hear of it
		}
	}
	r.failing.Store(false)
	r.failure.Store(nil)
	r.setLease(time.Now(), began.Add(r.options.MaxStaleness))
	return nil
}

func (r *Replica) heartbeat(ctx context.Context, applied int64) error {
	// Stopping waits for the answer, or the row could come back after resign has dropped it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	r.beat++
	sent := time.Now()
	pulse, err := r.store.Heartbeat(ctx, store.Replica{ID: r.id, Applied: applied, Beat: r.beat, Allowance: r.options.MaxStaleness})
	if err != nil {
		return err
	}
	if pulse.Incarnation != r.incarnation {
		// A mint leaves no trace in the feed, so the feed cannot tell that one was lost. Such a token
		// would live on in memory, where no revoke could find it.
		r.incarnation = pulse.Incarnation
		r.cache.forgetAll()
		r.era.Add(1)
	}
	r.synchronous.Store(pulse.Synchronous)
	// The database read its clock at some point of the round trip. The skew is left alone while it
	// fits that span, so one slow heartbeat does not move it.
	least, most := pulse.Time.Sub(time.Now().Round(0)), pulse.Time.Sub(sent.Round(0))
	r.skew.Store(int64(min(max(time.Duration(r.skew.Load()), least), most)))
	return nil
}

// CatchUp applies all that was committed before the call, and returns the position reached.
func (r *Replica) CatchUp(ctx context.Context) (int64, error) {
	return r.catchUps.Do(ctx, func(ctx context.Context) (int64, error) {
		for {
			if more, err := r.applyPage(ctx); err != nil || !more {
				return r.position.Seq, err
			}
		}
	})
}

func (r *Replica) applyPage(ctx context.Context) (more bool, err error) {
	query, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	entries, err := r.store.Feed(query, r.position)
	if errors.Is(err, store.ErrFeedBroken) {
		r.log.Warn("loading the whole policy again", "reason", err)
		return false, r.reload(ctx, false)
	}
	for _, entry := range entries {
		if !entry.Bulk {
			r.applyEntry(entry)
			r.position = entry.Position
		} else if used, err := r.usePrepared(ctx, entry); err != nil {
			return false, err
		} else if !used {
			r.log.Info("loading the whole policy after a large change")
			return false, r.reload(ctx, true)
		}
	}
	return len(entries) == store.FeedPage, err
}

func (r *Replica) applyEntry(entry store.Entry) {
	r.cache.forget(entry.Forget)
	if change, announced := r.store.Announced(entry); announced {
		r.Prepare(change)
	}
	if len(entry.Changes) == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range entry.Changes {
		r.model.Apply(c)
	}
	r.generation++
}

func (r *Replica) listen(ctx context.Context) {
	for warned := false; ; {
		err := r.store.Listen(ctx, func() {
			r.notified.Store(true)
			r.nudge()
		})
		r.notified.Store(false)
		r.log.Debug("not listening for changes; polling goes on", "error", err)
		retry := listenRetry
		if errors.Is(err, store.ErrNoNotifications) {
			if !warned {
				r.log.Warn("the database's notifications do not arrive, as behind a transaction pooler: changes will take a little longer")
			}
			retry, warned = probeRetry, true
		}
		if !pause(ctx, retry) {
			return
		}
	}
}

// pause waits, and reports false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}
