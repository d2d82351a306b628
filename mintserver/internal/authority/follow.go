package authority

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/coalesce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// A server answers from memory only under a lease. To renew it, the server notes the time, writes
// its heartbeat, and then applies the feed; the lease runs for MaxStaleness from the noted time.
// A change that the feed did not yet hold therefore committed after that time, so its writer knows
// that MaxStaleness after the commit nobody answers without it (see settle). Only the rates of
// clocks matter, and notifications only save waiting.

const (
	maxPollInterval = 250 * time.Millisecond
	refreshPatience = time.Second
	queryTimeout    = 3 * time.Second
	loadTimeout     = 2 * time.Minute
	listenRetry     = time.Second
	probeRetry      = time.Minute
)

type replica struct {
	id       string
	position store.Position // owned by whoever has the turn in catchUps
	catchUps *coalesce.Runs[int64]
	peers    *coalesce.Runs[[]store.Replica]
	lease    atomic.Pointer[lease]
	failing  atomic.Bool
	wake     chan struct{}

	// Owned by the goroutine that follows the feed.
	beat        int64
	incarnation string

	notified atomic.Bool
	rows     atomic.Int64 // of all replicas, when last read
}

type lease struct {
	granted, until time.Time
	replaced       chan struct{}
}

func (r *replica) init(id string) {
	r.id, r.wake = id, make(chan struct{}, 1)
	r.catchUps, r.peers = coalesce.New[int64](), coalesce.New[[]store.Replica]()
	r.lease.Store(&lease{replaced: make(chan struct{})})
}

func (r *replica) setLease(granted, until time.Time) {
	close(r.lease.Swap(&lease{granted, until, make(chan struct{})}).replaced)
}

// fail turns away the requests that wait for a lease. What is left of the present one still holds.
func (r *replica) fail() {
	r.failing.Store(true)
	l := r.lease.Load()
	r.setLease(l.granted, l.until)
}

// holds asks both clocks: the monotonic one stands still while a machine is suspended, and the wall
// clock can be set back.
func (l *lease) holds(now time.Time) bool {
	return now.Before(l.until) && now.UnixNano() < l.until.UnixNano()
}

func (r *replica) current(now time.Time) bool { return r.lease.Load().holds(now) }

func (r *replica) nudge() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Ready returns nil if the server knows its memory to be current.
func (a *Authority) Ready(ctx context.Context) error { return a.ensureCurrent(ctx, time.Now()) }

func (a *Authority) ensureCurrent(ctx context.Context, now time.Time) error {
	if a.replica.current(now) {
		return nil
	}
	return a.awaitLease(ctx)
}

var errStale = unavailable("this server has lost touch with its database and cannot decide")

// awaitLease gives the database one chance. While it is known to be away, requests do not wait at all.
func (a *Authority) awaitLease(ctx context.Context) error {
	r := &a.replica
	patience := time.NewTimer(r.patience(ctx, refreshPatience))
	defer patience.Stop()
	for {
		l := r.lease.Load()
		if l.holds(time.Now()) {
			return nil
		}
		if r.failing.Load() {
			return errStale
		}
		r.nudge()
		select {
		case <-l.replaced:
		case <-patience.C:
			if hurried(ctx) {
				return errStale
			}
			r.failing.Store(true)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (a *Authority) pollInterval() time.Duration {
	return min(a.options.MaxStaleness/4, maxPollInterval)
}

func (a *Authority) follow(ctx context.Context) {
	r := &a.replica
	ticker := time.NewTicker(a.pollInterval())
	defer ticker.Stop()
	for healthy := true; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-r.wake:
		}
		err := a.renewLease(ctx)
		if err != nil {
			r.fail()
		}
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && healthy:
			a.log.Error("lost touch with the database", "error", err)
		case err == nil && !healthy:
			a.log.Info("in touch with the database again")
		}
		healthy = err == nil
	}
}

func (a *Authority) renewLease(ctx context.Context) error {
	r := &a.replica
	began := time.Now()
	applied, err := a.catchUp(ctx)
	if err != nil {
		return err
	}
	if a.store.Shared() {
		began = time.Now()
		if err := a.heartbeat(ctx, applied); err != nil {
			return err
		}
		latest, err := a.catchUp(ctx)
		if err != nil {
			return err
		}
		if latest != applied {
			r.nudge() // a writer is waiting to hear of it
		}
	}
	r.failing.Store(false)
	r.setLease(time.Now(), began.Add(a.options.MaxStaleness))
	return nil
}

func (a *Authority) heartbeat(ctx context.Context, applied int64) error {
	// Stopping waits for the answer, or the row could come back after resign has dropped it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	r := &a.replica
	r.beat++
	sent := time.Now()
	pulse, err := a.store.Heartbeat(ctx, store.Replica{ID: r.id, Applied: applied, Beat: r.beat, Allowance: a.options.MaxStaleness})
	if err != nil {
		return err
	}
	if pulse.Incarnation != r.incarnation {
		// A mint leaves no trace in the feed, so the feed cannot tell that one was lost. Such a token
		// would live on in memory, where no revoke could find it.
		r.incarnation = pulse.Incarnation
		a.cache.forgetAll()
	}
	// The database read its clock at some point of the round trip. The skew is left alone while it
	// fits that span, so one slow heartbeat does not move it.
	least, most := pulse.Time.Sub(time.Now().Round(0)), pulse.Time.Sub(sent.Round(0))
	a.skew.Store(int64(min(max(time.Duration(a.skew.Load()), least), most)))
	return nil
}

// catchUp applies all that was committed before the call, and returns the position reached.
func (a *Authority) catchUp(ctx context.Context) (int64, error) {
	r := &a.replica
	return r.catchUps.Do(ctx, func(ctx context.Context) (int64, error) {
		for {
			if more, err := a.applyPage(ctx); err != nil || !more {
				return r.position.Seq, err
			}
		}
	})
}

func (a *Authority) applyPage(ctx context.Context) (more bool, err error) {
	query, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	entries, err := a.store.Feed(query, a.replica.position)
	switch {
	case errors.Is(err, store.ErrBulkChange):
		a.log.Info("loading the whole policy after a large change")
		return false, a.reload(ctx)
	case errors.Is(err, store.ErrFeedBroken):
		a.log.Warn("loading the whole policy again", "reason", err)
		return false, a.reload(ctx)
	}
	for _, entry := range entries {
		a.applyEntry(entry)
		a.replica.position = entry.Position
	}
	return len(entries) == store.FeedPage, err
}

func (a *Authority) applyEntry(entry store.Entry) {
	a.cache.forget(entry.Forget)
	if len(entry.Changes) == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range entry.Changes {
		a.model.apply(c)
	}
}

func (a *Authority) reload(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	m := newModel()
	position, err := a.store.Load(ctx, m.apply)
	if err != nil {
		return err
	}
	a.cache.forgetAll()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.model, a.replica.position = m, position
	a.counts.reloads.Add(1)
	return nil
}

func (a *Authority) listen(ctx context.Context) {
	r := &a.replica
	for warned := false; ; {
		err := a.store.Listen(ctx, func() {
			r.notified.Store(true)
			r.nudge()
		})
		r.notified.Store(false)
		a.log.Debug("not listening for changes; polling goes on", "error", err)
		retry := listenRetry
		if errors.Is(err, store.ErrNoNotifications) {
			if !warned {
				a.log.Warn("the database's notifications do not arrive, as behind a transaction pooler: changes will take a little longer")
			}
			retry, warned = probeRetry, true
		}
		if !pause(ctx, retry) {
			return
		}
	}
}

// Notified reports whether the database tells this server of changes, so that it need not wait for its next poll.
func (a *Authority) Notified() bool { return a.replica.notified.Load() }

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
