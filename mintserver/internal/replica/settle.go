package replica

import (
	"context"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Settle returns once every server obeys all that was committed before the call: each has applied
// it, or has run out of the lease under which it could answer without it.
//
// It follows a write that found nothing to do as well, since the write that did it may not have settled.
func (r *Replica) Settle(ctx context.Context) error {
	began := time.Now()
	seq, err := r.CatchUp(ctx)
	if err != nil || !r.store.Shared() {
		return err
	}
	return r.awaitReplicas(ctx, seq, began)
}

// awaitReplicas waits for the other servers to reach seq. What must be obeyed was committed before began.
func (r *Replica) awaitReplicas(ctx context.Context, seq int64, began time.Time) error {
	for wait := time.Millisecond; ; wait = min(wait*3/2, 50*time.Millisecond) {
		peers, err := r.peers(ctx)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(peers, func(p store.Replica) bool {
			return p.ID != r.id && p.Applied < seq && time.Since(began) < outlast(p)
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

func (r *Replica) peers(ctx context.Context) ([]store.Replica, error) {
	return r.peerReads.Do(ctx, func(ctx context.Context) ([]store.Replica, error) {
		ctx, cancel := context.WithTimeout(ctx, queryTimeout)
		defer cancel()
		return r.store.Replicas(ctx)
	})
}

// reapReplicas removes the rows of servers whose lease has run out, so that writers stop waiting
// for them. One that comes back writes its row anew before it reads the feed.
func (r *Replica) reapReplicas(ctx context.Context) {
	type sighting struct {
		beat  int64
		since time.Time
	}
	seen := map[string]sighting{}
	for pause(ctx, r.pollInterval()) {
		peers, err := r.peers(ctx)
		if err != nil {
			continue
		}
		r.rows.Store(int64(len(peers)))
		latest := make(map[string]sighting, len(peers))
		for _, p := range peers {
			s, known := seen[p.ID]
			if !known || s.beat != p.Beat {
				s = sighting{p.Beat, time.Now()}
			}
			latest[p.ID] = s
			if p.ID != r.id && time.Since(s.since) > outlast(p) && r.dropReplica(ctx, p) == nil {
				r.log.Warn("a replica has stopped answering; changes no longer wait for it", "replica", p.ID)
			}
		}
		seen = latest
	}
}

func (r *Replica) dropReplica(ctx context.Context, p store.Replica) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return r.store.DropReplica(ctx, p)
}

// resign gives up the lease, and spares the other servers the wait for it to run out.
func (r *Replica) resign(ctx context.Context) {
	r.failing.Store(true)
	r.setLease(time.Time{}, time.Time{})
	if r.store.Shared() {
		_ = r.dropReplica(ctx, store.Replica{ID: r.id, Beat: r.beat}) // the others reap the row otherwise
	}
}

// IDs names the servers that use the database, this one first.
func (r *Replica) IDs(ctx context.Context) ([]string, error) {
	ids := []string{r.id}
	if !r.store.Shared() {
		return ids, nil
	}
	peers, err := r.peers(ctx)
	if err != nil {
		return nil, err
	}
	for _, p := range peers {
		if p.ID != r.id {
			ids = append(ids, p.ID)
		}
	}
	slices.Sort(ids[1:])
	return ids, nil
}
