package store

import (
	"context"
	"sync"
	"time"
)

const (
	maxBatch     = 256
	batchTimeout = 20 * time.Second
)

// batcher lets the token writes that arrive during one commit share the next, and its disk flush.
type batcher struct {
	mu      sync.Mutex
	queue   []*job
	running bool
}

type job struct {
	ctx       context.Context
	publishes bool
	do        func(context.Context, *Tx) error // may run again after a rollback
	done      chan error
}

// batch runs do in a shared transaction, and returns when that has committed. An error from do is
// taken for a fault, and costs the others a second attempt. If ctx ends first, do may still commit.
func (s *Store) batch(ctx context.Context, publishes bool, do func(context.Context, *Tx) error) error {
	j := &job{ctx: ctx, publishes: publishes, do: do, done: make(chan error, 1)}
	b := &s.batches
	b.mu.Lock()
	b.queue = append(b.queue, j)
	if !b.running {
		b.running = true
		go s.drainBatches()
	}
	b.mu.Unlock()
	select {
	case err := <-j.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Store) drainBatches() {
	for b := &s.batches; ; {
		b.mu.Lock()
		size := min(len(b.queue), maxBatch)
		jobs := b.queue[:size:size]
		if b.queue = b.queue[size:]; size == 0 {
			b.queue, b.running = nil, false
			b.mu.Unlock()
			return
		}
		b.mu.Unlock()
		s.runBatch(jobs)
	}
}

func (s *Store) runBatch(queued []*job) {
	var jobs []*job
	publishes := false
	for _, j := range queued {
		if err := j.ctx.Err(); err != nil {
			j.done <- err
			continue
		}
		jobs, publishes = append(jobs, j), publishes || j.publishes
	}
	if len(jobs) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), batchTimeout)
	defer cancel()
	statements := ctx
	if !s.Shared() {
		statements = context.Background() // the SQLite driver spends a goroutine on each statement that can be cancelled
	}
	jobFailed := false
	err := s.write(ctx, func(tx *Tx) error {
		if err := tx.guard(ctx, batchPatience, publishes); err != nil {
			return err
		}
		for _, j := range jobs {
			if err := j.do(statements, tx); err != nil {
				jobFailed = true
				return err
			}
		}
		return nil
	})
	for i, j := range jobs {
		if jobFailed && len(jobs) > 1 && ctx.Err() == nil {
			s.runBatch(jobs[i : i+1])
			continue
		}
		j.done <- err
	}
}
