// Package traffic keeps a bounded summary of who touched what, for the way from open to enforced.
//
// Decisions are counted in memory and added to the database in batches. Both places have a limit,
// and neither drops a count to stay within it: an entry gives up detail instead, from the exact path
// to its folder, its repository and at last only its principal, and is marked as coarse.
package traffic

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const (
	maxEntries    = 20_000 // in the database; a shrink leaves half as many
	retention     = 30 * 24 * time.Hour
	step          = 5 * time.Minute // of the stored timeline
	flushInterval = 5 * time.Second
	flushTimeout  = 30 * time.Second
)

// Summary is one server's view of the traffic.
type Summary struct {
	store *store.Store
	now   func() time.Time

	mu    sync.Mutex // guards tally, and is never held across I/O
	tally *tally

	flushing chan struct{}      // a lock that a context can give up on; it guards what follows
	unsent   store.TrafficBatch // kept while the database is down
	expired  time.Time
}

// New returns a summary kept in db.
func New(db *store.Store, now func() time.Time) *Summary {
	return &Summary{store: db, now: now, tally: newTally(), flushing: make(chan struct{}, 1)}
}

// Record counts a decision that has no caveat.
func (s *Summary) Record(e *audit.Event) { s.RecordWith(e, "") }

// RecordWith counts a decision, apart from those with another caveat.
func (s *Summary) RecordWith(e *audit.Event, caveat client.Caveat) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tally.results[e.Result]++
	if e.Result != audit.Invalid && e.Result != audit.Undecided && e.Resource != "" && e.Capability != 0 {
		s.tally.count(keyOf(e, caveat))
	}
}

// Run flushes until ctx ends. The owner flushes once more after the last request.
func (s *Summary) Run(ctx context.Context, log *slog.Logger) {
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := s.Flush(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("the traffic summary cannot be stored, and is kept in memory until it can", "error", err)
		}
		failing = err != nil
	}
}

// Flush stores what has been counted. What it cannot store waits for the next flush.
func (s *Summary) Flush(ctx context.Context) error {
	select {
	case s.flushing <- struct{}{}:
		defer func() { <-s.flushing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	now := s.now().UTC()
	s.collect(now)
	if len(s.unsent.Timeline) == 0 {
		return nil
	}
	batch := s.unsent
	batch.Limit = maxEntries
	batch.Shrink = func(all []client.TrafficEntry) []client.TrafficEntry { return shrink(all, maxEntries/2) }
	if now.Sub(s.expired) > time.Hour {
		batch.Expired = now.Add(-retention)
	}
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	if err := s.store.AddTraffic(ctx, batch); err != nil {
		return err
	}
	if s.unsent = (store.TrafficBatch{}); !batch.Expired.IsZero() {
		s.expired = now
	}
	return nil
}

// collect moves the tally into the unsent batch. Its times are those of the flush, which spares each request the clock.
func (s *Summary) collect(now time.Time) {
	fresh := newTally()
	s.mu.Lock()
	t := s.tally
	s.tally = fresh
	s.mu.Unlock()
	if t.results == [audit.ResultCount]int64{} {
		return
	}
	for k, count := range t.counts {
		e := k.entry()
		e.Count, e.FirstSeen, e.LastSeen = *count, now, now
		s.unsent.Entries = append(s.unsent.Entries, e)
	}
	s.unsent.Entries = shrink(s.unsent.Entries, maxEntries/2)
	s.unsent.Timeline = addPoint(s.unsent.Timeline, step, client.TrafficPoint{
		Time: now, Allowed: t.results[audit.Allowed], Anonymous: t.results[audit.OnlyAnonymous], WouldDeny: t.results[audit.WouldDeny],
		Denied: t.results[audit.Denied], Invalid: t.results[audit.Invalid], Undecided: t.results[audit.Undecided],
	})
}

// addPoint adds p to the end of a timeline with this step.
func addPoint(timeline []client.TrafficPoint, step time.Duration, p client.TrafficPoint) []client.TrafficPoint {
	if start := p.Time.Truncate(step); len(timeline) == 0 || !timeline[len(timeline)-1].Time.Equal(start) {
		timeline = append(timeline, client.TrafficPoint{Time: start})
	}
	last := &timeline[len(timeline)-1]
	last.Allowed += p.Allowed
	last.Anonymous += p.Anonymous
	last.WouldDeny += p.WouldDeny
	last.Denied += p.Denied
	last.Invalid += p.Invalid
	last.Undecided += p.Undecided
	return timeline
}

// Read returns what was last seen at since or later. It has all of this server's decisions, and
// those of other replicas up to their last flush.
func (s *Summary) Read(ctx context.Context, since time.Time) (client.Traffic, error) {
	if err := s.Flush(ctx); err != nil {
		return client.Traffic{}, err
	}
	now := s.now()
	if oldest := now.Add(-retention); since.Before(oldest) {
		since = oldest
	}
	entries, err := s.store.Traffic(ctx, since)
	if err != nil {
		return client.Traffic{}, err
	}
	points, err := s.store.TrafficTimeline(ctx, since.Truncate(step))
	if err != nil {
		return client.Traffic{}, err
	}
	shown, timeline := step, []client.TrafficPoint{}
	if len(points) > 0 {
		shown = stepFor(now.Sub(points[0].Time))
	}
	for _, p := range points {
		timeline = addPoint(timeline, shown, p)
	}
	return client.Traffic{Entries: append([]client.TrafficEntry{}, entries...), Timeline: timeline, StepSeconds: int(shown.Seconds())}, nil
}

// stepFor keeps a timeline to the few hundred points that a chart can show.
func stepFor(span time.Duration) time.Duration {
	switch {
	case span <= 25*time.Hour:
		return step
	case span <= 8*24*time.Hour:
		return time.Hour
	}
	return 6 * time.Hour
}
