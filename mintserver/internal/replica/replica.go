// Package replica keeps one server's memory in step with the database: the policy, and the tokens in
// use. It knows nothing of who may do what.
//
// Invariant: memory answers only under a lease, so once [Replica.Settle] returns, every replica obeys
// all that was committed before it. Outage reads, if they are turned on, are the one exception.
package replica

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/coalesce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Options are the settings of a Replica. All but OutageReads, AuditRetention and Clock are required.
type Options struct {
	ID             string // unique among all that have used the database
	Logger         *slog.Logger
	MaxStaleness   time.Duration
	OutageReads    time.Duration
	CacheSize      int
	AuditRetention time.Duration    // zero keeps records for ever
	Clock          func() time.Time // for tests
}

// Replica is one server's copy of the policy and of the tokens in use.
type Replica struct {
	// Locks makes requests take turns on a resource.
	Locks *Locks

	id      string
	store   *store.Store
	options Options
	log     *slog.Logger

	mu         sync.RWMutex // guards model and all that it holds
	model      *model.Model
	generation uint64 // rises whenever the feed changes the model
	prepared   atomic.Pointer[preparation]

	cache   *tokenCache
	lookups lookupLimiter
	skew    atomic.Int64 // of the database's clock against ours
	counts  struct{ lookups, shed, reloads atomic.Uint64 }

	position  store.Position // owned by whoever has the turn in catchUps
	catchUps  *coalesce.Runs[int64]
	peerReads *coalesce.Runs[[]store.Replica]
	lease     atomic.Pointer[lease]
	failing   atomic.Bool
	failure   atomic.Pointer[error] // of the last attempt to renew the lease
	wake      chan struct{}
	era       atomic.Uint64
	notified  atomic.Bool
	rows      atomic.Int64 // of all replicas, when last read

	synchronous atomic.Bool // the last heartbeat waited for a standby

	// Owned by the goroutine that follows the feed.
	beat        int64
	incarnation string

	background context.Context // ends at Close
	stop       context.CancelFunc
	workers    sync.WaitGroup
}

// Open loads the policy and keeps it current until Close.
func Open(ctx context.Context, s *store.Store, options Options) (*Replica, error) {
	r := &Replica{
		Locks: &Locks{store: s, replica: options.ID},
		id:    options.ID, store: s, options: options, log: options.Logger, model: model.New(),
		cache: newTokenCache(options.CacheSize), lookups: newLookupLimiter(),
		catchUps: coalesce.New[int64](), peerReads: coalesce.New[[]store.Replica](), wake: make(chan struct{}, 1),
	}
	r.lease.Store(&lease{replaced: make(chan struct{})})
	if err := r.reload(ctx, false); err != nil {
		return nil, err
	}
	if err := r.renewLease(ctx); err != nil {
		return nil, err
	}
	r.background, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	r.workers.Go(func() { r.follow(r.background) })
	r.workers.Go(func() { r.housekeep(r.background) })
	if options.OutageReads > 0 {
		r.workers.Go(func() { r.reportOutages(r.background) })
	}
	if s.Shared() {
		r.workers.Go(func() { r.listen(r.background) })
		r.workers.Go(func() { r.reapReplicas(r.background) })
	} else {
		r.workers.Go(func() { r.tendDisk(r.background) })
	}
	return r, nil
}

// Close stops the background work and writes what is pending. It leaves the store open.
func (r *Replica) Close() {
	r.stop()
	r.workers.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	r.flushUses(ctx)
	r.resign(ctx)
}

// Now is the time by which tokens expire. On a shared database it is the database's, so that
// replicas agree whatever their own clocks say.
func (r *Replica) Now() time.Time {
	return r.clockAt(time.Now()).UTC().Truncate(time.Millisecond)
}

func (r *Replica) clockAt(local time.Time) time.Time {
	if r.options.Clock != nil {
		return r.options.Clock()
	}
	return local.Add(time.Duration(r.skew.Load()))
}

// Read runs look while nothing changes the model. look must not change it, keep it, or call Read.
// To decide anything, first ask [Replica.Ready] or [Replica.Find].
func (r *Replica) Read(look func(*model.Model)) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	look(r.model)
}

// Try runs try while nothing else uses the model. try must leave it as it was: only the feed changes it.
func (r *Replica) Try(try func(*model.Model)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	try(r.model)
}

// Stats are figures for the metrics.
type Stats struct {
	Current      bool
	InOutage     bool // without a lease, reads are being answered from memory
	DiskFull     bool // only writes that take access away are accepted
	Notified     bool // the database tells of changes, so that the replica need not wait for its next poll
	Replicas     int  // that were using the database when this one last looked, itself included
	CachedTokens int
	Lookups      uint64 // of tokens in the database
	Shed         uint64 // look-ups that were refused for lack of room
	Reloads      uint64 // of the whole policy
}

// Stats returns the present figures.
func (r *Replica) Stats() Stats {
	return Stats{
		Current: r.current(time.Now()), Notified: r.notified.Load(), Replicas: int(max(r.rows.Load(), 1)), CachedTokens: r.cache.size(),
		Lookups: r.counts.lookups.Load(), Shed: r.counts.shed.Load(), Reloads: r.counts.reloads.Load(),
		InOutage: r.outageLeft(time.Now()) > 0, DiskFull: r.store.File.DiskFull(),
	}
}
