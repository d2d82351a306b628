// Package authority answers who a caller is and what it may do, and carries out every operation of
// the auth API.
//
// The policy lives in memory and follows the store's feed, so a decision costs no database round
// trip. Each operation takes its Caller and authorizes it here, so the API and the console cannot
// differ. Changes to the policy all pass through commit, which judges each one, whatever asked for it.
// A refusal is a *client.Error; any other error is a fault.
package authority

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/traffic"
)

// Options are the settings of an Authority. All but Clock are required.
type Options struct {
	Logger                 *slog.Logger
	Enforcing              bool // only reported; the auth API is enforced either way
	MintRequiresClientCert bool // for the tokens of accounts
	StartClosed            bool // a new database gives anonymous nothing
	MaxStaleness           time.Duration
	CacheSize              int
	OwnerRole              acl.Principal // bound to whoever creates a repository; empty for none
	MaxPersonalTTL         time.Duration
	AuditRetention         time.Duration    // zero keeps records for ever
	Clock                  func() time.Time // for tests
}

// Authority is one server's view of the database.
type Authority struct {
	store   *store.Store
	options Options
	log     *slog.Logger

	mu    sync.RWMutex // guards model and all that it holds
	model *model

	commits chan struct{} // lets one policy change at a time wait for the database's lock
	cache   *tokenCache
	lookups lookupLimiter
	replica replica
	paths   pathLocks
	skew    atomic.Int64 // of the database's clock against ours
	counts  counters
	traffic *traffic.Summary

	denials  audit.Recorder           // may be nil
	exposure atomic.Pointer[exposure] // as last worked out

	background context.Context // ends at Close
	stop       context.CancelFunc
	workers    sync.WaitGroup
}

// Open loads the policy and keeps it current until Close.
func Open(ctx context.Context, s *store.Store, options Options) (*Authority, error) {
	a := &Authority{
		store: s, options: options, log: options.Logger, model: newModel(),
		commits: make(chan struct{}, 1), cache: newTokenCache(options.CacheSize), lookups: newLookupLimiter(),
	}
	a.traffic = traffic.New(s, a.Now)
	a.replica.init(a.newReplicaID())
	if err := a.reload(ctx); err != nil {
		return nil, err
	}
	if err := a.renewLease(ctx); err != nil {
		return nil, err
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	a.background, a.stop = background, stop
	a.workers.Go(func() { a.follow(background) })
	a.workers.Go(func() { a.housekeep(background) })
	a.workers.Go(func() { a.traffic.Run(background, a.log) })
	if s.Shared() {
		a.workers.Go(func() { a.listen(background) })
		a.workers.Go(func() { a.reapReplicas(background) })
	}
	return a, nil
}

// Close stops the background work and writes what is pending. It leaves the store open.
func (a *Authority) Close() {
	a.stop()
	a.workers.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	a.flushUses(ctx)
	a.resign(ctx)
	a.flushTraffic()
}

// Now is the time by which tokens expire. On a shared database it is the database's, so that
// replicas agree whatever their own clocks say.
func (a *Authority) Now() time.Time {
	return a.clockAt(time.Now()).UTC().Truncate(time.Millisecond)
}

func (a *Authority) clockAt(local time.Time) time.Time {
	if a.options.Clock != nil {
		return a.options.Clock()
	}
	return local.Add(time.Duration(a.skew.Load()))
}

// Enforcing reports whether artifact requests that no grant allows are refused.
func (a *Authority) Enforcing() bool { return a.options.Enforcing }

// MaxPersonalTTL is the longest life of a personal token.
func (a *Authority) MaxPersonalTTL() time.Duration { return a.options.MaxPersonalTTL }

type counters struct{ issued, revoked, lookups, shed, reloads atomic.Uint64 }

// Stats are figures for the metrics.
type Stats struct {
	Current      bool
	CachedTokens int
	Issued       uint64
	Revoked      uint64
	Lookups      uint64 // of tokens in the database
	Shed         uint64 // look-ups that were refused for lack of room
	Reloads      uint64 // of the whole policy
}

// Stats returns the present figures.
func (a *Authority) Stats() Stats {
	c := &a.counts
	return Stats{a.replica.current(time.Now()), a.cache.size(), c.issued.Load(), c.revoked.Load(), c.lookups.Load(), c.shed.Load(), c.reloads.Load()}
}
