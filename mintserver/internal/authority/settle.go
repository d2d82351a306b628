package authority

import (
	"context"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// settle returns once every server obeys all that was committed before the call: each has applied
// it, or has run out of the lease under which it could answer without it.
//
// It follows a write that found nothing to do as well, since the write that did it may not have settled.
func (a *Authority) settle(ctx context.Context) error {
	began := time.Now()
	seq, err := a.catchUp(ctx)
	if err != nil || !a.store.Shared() {
		return err
	}
	return a.awaitReplicas(ctx, seq, began)
}

// awaitReplicas waits for the other servers to reach seq. What must be obeyed was committed before began.
func (a *Authority) awaitReplicas(ctx context.Context, seq int64, began time.Time) error {
	for wait := time.Millisecond; ; wait = min(wait*3/2, 50*time.Millisecond) {
		peers, err := a.peers(ctx)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(peers, func(p store.Replica) bool {
			return p.ID != a.replica.id && p.Applied < seq && time.Since(began) < outlast(p)
		}) {
			return nil
		}
		if !pause(ctx, wait) {
			return ctx.Err()
		}
	}
}

// outlast is a span that is surely longer than a replica's lease, even if its clock runs slow.
func outlast(p store.Replica) time.Duration { return p.Allowance + p.Allowance/50 + time.Millisecond }

func (a *Authority) peers(ctx context.Context) ([]store.Replica, error) {
	return a.replica.peers.Do(ctx, func(ctx context.Context) ([]store.Replica, error) {
		ctx, cancel := context.WithTimeout(ctx, queryTimeout)
		defer cancel()
		return a.store.Replicas(ctx)
	})
}

// reapReplicas removes the rows of servers whose lease has run out, so that writers stop waiting
// for them. One that comes back writes its row anew before it reads the feed.
func (a *Authority) reapReplicas(ctx context.Context) {
	type sighting struct {
		beat  int64
		since time.Time
	}
	seen := map[string]sighting{}
	for pause(ctx, a.pollInterval()) {
		peers, err := a.peers(ctx)
		if err != nil {
			continue
		}
		a.replica.rows.Store(int64(len(peers)))
		latest := make(map[string]sighting, len(peers))
		for _, p := range peers {
			s, known := seen[p.ID]
			if !known || s.beat != p.Beat {
				s = sighting{p.Beat, time.Now()}
			}
			latest[p.ID] = s
			if p.ID != a.replica.id && time.Since(s.since) > outlast(p) && a.dropReplica(ctx, p) == nil {
				a.log.Warn("a replica has stopped answering; changes no longer wait for it", "replica", p.ID)
			}
		}
		seen = latest
	}
}

// Replicas is how many servers were using the database when this one last looked, itself included.
func (a *Authority) Replicas() int { return int(max(a.replica.rows.Load(), 1)) }

func (a *Authority) dropReplica(ctx context.Context, p store.Replica) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return a.store.DropReplica(ctx, p)
}

// resign gives up the lease, and spares the other servers the wait for it to run out.
func (a *Authority) resign(ctx context.Context) {
	r := &a.replica
	r.failing.Store(true)
	r.setLease(time.Time{}, time.Time{})
	if a.store.Shared() {
		_ = a.dropReplica(ctx, store.Replica{ID: r.id, Beat: r.beat}) // the others reap the row otherwise
	}
}
