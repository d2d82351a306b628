package authority

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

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
)

type replica struct {
	id       string
	position store.Position // owned by whoever has the turn in catchUps
	catchUps *coalescer[int64]
	peers    *coalescer[[]store.Replica]
	beat     int64 // owned by the goroutine that follows the feed
	lease    atomic.Pointer[lease]
	failing  atomic.Bool
	wake     chan struct{}
}

type lease struct {
	until    time.Time
	replaced chan struct{}
}

func (r *replica) init(id string) {
	r.id, r.wake = id, make(chan struct{}, 1)
	r.catchUps, r.peers = newCoalescer[int64](), newCoalescer[[]store.Replica]()
	r.lease.Store(&lease{replaced: make(chan struct{})})
}

func (r *replica) setLease(until time.Time) {
	close(r.lease.Swap(&lease{until, make(chan struct{})}).replaced)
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
	patience := time.NewTimer(refreshPatience)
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
		r.failing.Store(err != nil)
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
	r.setLease(began.Add(a.options.MaxStaleness))
	return nil
}

func (a *Authority) heartbeat(ctx context.Context, applied int64) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	r := &a.replica
	r.beat++
	sent := time.Now()
	databaseTime, err := a.store.Heartbeat(ctx, store.Replica{ID: r.id, Applied: applied, Beat: r.beat, Allowance: a.options.MaxStaleness})
	if err != nil {
		return err
	}
	// The database read its clock at some point of the round trip. The skew is left alone while it
	// fits that span, so one slow heartbeat does not move it.
	least, most := databaseTime.Sub(time.Now().Round(0)), databaseTime.Sub(sent.Round(0))
	a.skew.Store(int64(min(max(time.Duration(a.skew.Load()), least), most)))
	return nil
}

// catchUp applies all that was committed before the call, and returns the position reached.
func (a *Authority) catchUp(ctx context.Context) (int64, error) {
	r := &a.replica
	return r.catchUps.do(ctx, func(ctx context.Context) (int64, error) {
		query, cancel := context.WithTimeout(ctx, queryTimeout)
		defer cancel()
		entries, err := a.store.Feed(query, r.position)
		if errors.Is(err, store.ErrFeedBroken) {
			a.log.Warn("loading the whole policy again", "reason", err)
			err = a.reload(ctx)
		}
		for _, entry := range entries {
			a.applyEntry(entry)
			r.position = entry.Position
		}
		return r.position.Seq, err
	})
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
	for {
		err := a.store.Listen(ctx, a.replica.nudge)
		a.log.Debug("not listening for changes; polling goes on", "error", err)
		if !pause(ctx, listenRetry) {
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
