// Package authority is the choke point: it says who a caller is, and carries out every change.
//
// Invariant: it alone makes an authenticated [Caller], and it alone writes the policy, tokens and audit
// records. Each write is authorized first, stored with its record, and returns once every replica obeys.
package authority

import (
	"context"
	"crypto/rand"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/traffic"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
)

// Options are the settings of an Authority. All but Clock are required.
type Options struct {
	Logger                 *slog.Logger
	Enforcing              bool // only reported; the auth API is enforced either way
	MintRequiresClientCert bool // for the tokens of accounts
	StartClosed            bool // a new database gives anonymous nothing
	MaxStaleness           time.Duration
	OutageReads            time.Duration // zero for none
	CacheSize              int
	OwnerRole              acl.Principal // bound to whoever creates a repository; empty for none
	MaxPersonalTTL         time.Duration
	AuditRetention         time.Duration              // zero keeps records for ever
	IssuerTokenFiles       map[workload.Origin]string // may be nil
	Clock                  func() time.Time           // for tests
}

// Authority is one server's way to its database.
type Authority struct {
	// Tokens issues, renews and revokes.
	Tokens *Tokens
	// Identities takes the identity tokens of pipelines and pods.
	Identities *Identities

	store   *store.Store
	replica *replica.Replica
	options Options
	log     *slog.Logger

	commits chan struct{}  // lets one policy change at a time wait for the database's lock
	denials audit.Recorder // may be nil

	traffic *traffic.Summary
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open loads the policy and keeps it current until Close.
func Open(ctx context.Context, s *store.Store, options Options) (*Authority, error) {
	mode := client.ModeObserving
	if options.Enforcing {
		mode = client.ModeEnforcing
	}
	r, err := replica.Open(ctx, s, replica.Options{
		ID:     string(mode) + "-" + rand.Text(), // which is how the other replicas learn of the mode
		Logger: options.Logger, MaxStaleness: options.MaxStaleness, CacheSize: options.CacheSize,
		OutageReads: options.OutageReads, AuditRetention: options.AuditRetention, Clock: options.Clock,
	})
	if err != nil {
		return nil, err
	}
	a := &Authority{
		Tokens: &Tokens{store: s, replica: r, options: options},
		store:  s, replica: r, options: options, log: options.Logger, commits: make(chan struct{}, 1), traffic: traffic.New(s, r.Now),
	}
	a.Identities = &Identities{a, workload.New(r, options.IssuerTokenFiles, a.log)}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	a.stop = stop
	a.workers.Go(func() { a.traffic.Run(background, a.log) })
	return a, nil
}

const lastFlushTimeout = 3 * time.Second

// Close stops the background work and writes what is pending. It leaves the store open.
func (a *Authority) Close() {
	a.stop()
	a.Identities.verifier.Close()
	a.replica.Close()
	a.workers.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), lastFlushTimeout)
	defer cancel()
	if err := a.traffic.Flush(ctx); err != nil {
		a.log.Warn("the latest traffic is missing from the summary", "error", err)
	}
}

// Now is the time by which tokens expire: see [replica.Replica.Now].
func (a *Authority) Now() time.Time { return a.replica.Now() }

// Ready returns nil if the server knows its memory to be current.
func (a *Authority) Ready(ctx context.Context) error { return a.replica.Ready(ctx) }

// Hurry marks a request that is better left undecided than held up: see [replica.Hurry].
func Hurry(ctx context.Context) context.Context { return replica.Hurry(ctx) }

// Patience is how long a request may wait for the database: see [replica.Replica.Patience].
func (a *Authority) Patience(ctx context.Context, usual time.Duration) time.Duration {
	return a.replica.Patience(ctx, usual)
}

// Reading marks a request that only reads artifacts: see [replica.Reading].
func Reading(ctx context.Context) context.Context { return replica.Reading(ctx) }

// ReadyForReads is [Authority.Ready], but also succeeds while only outage reads are answered, and says so.
func (a *Authority) ReadyForReads(ctx context.Context) (inOutage bool, err error) {
	return a.replica.Admit(Reading(ctx))
}

// OutageReads is how long reads of artifacts are answered from memory once the lease has run out.
func (a *Authority) OutageReads() time.Duration { return a.options.OutageReads }

// LockPath takes a mutex on a resource that holds across replicas: see [replica.Locks.LockPath].
func (a *Authority) LockPath(ctx context.Context, resource string) (unlock func(), err error) {
	return a.replica.Locks.LockPath(ctx, resource)
}

// Enforcing reports whether artifact requests that no grant allows are refused.
func (a *Authority) Enforcing() bool { return a.options.Enforcing }

// MaxPersonalTTL is the longest life of a personal token.
func (a *Authority) MaxPersonalTTL() time.Duration { return a.options.MaxPersonalTTL }

// TrafficRecorder is where enforcement reports its decisions for the traffic summary.
func (a *Authority) TrafficRecorder() *traffic.Summary { return a.traffic }

// Shared reports whether other servers may be using the database too.
func (a *Authority) Shared() bool { return a.store.Shared() }

// Replicas describes the servers that use the database, this one first.
func (a *Authority) Replicas(ctx context.Context) ([]client.Replica, error) {
	ids, err := a.replica.IDs(ctx)
	return convert(ids, describeReplica), err
}

func describeReplica(id string) client.Replica {
	prefix, _, _ := strings.Cut(id, "-")
	if mode := client.Mode(prefix); mode == client.ModeEnforcing || mode == client.ModeObserving {
		return client.Replica{ID: id, Mode: mode}
	}
	return client.Replica{ID: id, Mode: client.ModeUnknown}
}

// Stats are figures for the metrics.
type Stats struct {
	replica.Stats
	Issued, Revoked uint64
}

// Stats returns the present figures.
func (a *Authority) Stats() Stats {
	return Stats{a.replica.Stats(), a.Tokens.issued.Load(), a.Tokens.revoked.Load()}
}

func convert[In, Out any](list []In, each func(In) Out) []Out {
	converted := make([]Out, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}
