package store

import (
	"context"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	maxBatch     = 256
	batchTimeout = 20 * time.Second
)

// queue is a kind of token write. On PostgreSQL each has a batcher of its own, so that a mint does
// not wait for a lock that only a revoke needs.
type queue int

const (
	mints   queue = iota
	notices       // renewals and first steps of revokes, which go in the feed
	deletions
	adoptions
	queues
)

// batcher lets the token writes that arrive during one commit share the next, and its disk flush.
type batcher struct {
	mu      sync.Mutex
	waiting []*job
	running bool
}

// job is a write to one token's row.
type job struct {
	token  Token
	record model.Audit // stored if the row changes, unless it has no action
	expiry time.Time   // the new one, in a renewal
	// inTurn makes the write on SQLite. It may run again after a rollback.
	inTurn func(context.Context, *Tx) (changed bool, err error)

	ctx     context.Context
	changed bool
	done    chan error
}

// enqueue lets jobs join a queue together, so that no commit begins between them.
func (s *Store) enqueue(ctx context.Context, q queue, jobs ...*job) {
	if !s.Shared() {
		q = mints // SQLite has one writer, so all may as well share its flush
	}
	for _, j := range jobs {
		j.ctx, j.done = ctx, make(chan error, 1)
	}
	b := &s.batches[q]
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting = append(b.waiting, jobs...)
	if !b.running {
		b.running = true
		go s.drainBatches(q)
	}
}

// await returns when j has committed, with unchanged as its error if it changed no row. If its context
// ends first, j may still commit.
func (j *job) await(unchanged error) error {
	select {
	case err := <-j.done:
		if err == nil && !j.changed {
			return unchanged
		}
		return err
	case <-j.ctx.Done():
		return j.ctx.Err()
	}
}

func (s *Store) drainBatches(q queue) {
	for jobs := s.batches[q].take(); len(jobs) > 0; jobs = s.batches[q].take() {
		s.runBatch(q, jobs)
	}
}

// take returns the next batch. No two of its jobs are for one token, since a statement can change a
// row only once.
func (b *batcher) take() (jobs []*job) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var later []*job
	taken := map[string]bool{}
	for _, j := range b.waiting {
		switch {
		case j.ctx.Err() != nil:
			j.done <- j.ctx.Err()
		case len(jobs) == maxBatch || taken[j.token.ID]:
			later = append(later, j)
		default:
			jobs, taken[j.token.ID] = append(jobs, j), true
		}
	}
	b.waiting, b.running = later, len(jobs) > 0
	return jobs
}

// runBatch gives each job an attempt of its own if one of them may have spoilt the batch.
func (s *Store) runBatch(q queue, jobs []*job) {
	ctx, cancel := context.WithTimeout(context.Background(), batchTimeout)
	defer cancel()
	var spoilt bool
	var err error
	if s.Shared() {
		err = s.acknowledged(ctx, func() (err error) {
			spoilt, err = s.writeAtOnce(ctx, q, jobs)
			return err
		})
	} else {
		spoilt, err = s.writeInTurn(ctx, jobs)
	}
	for i, j := range jobs {
		if spoilt && len(jobs) > 1 && ctx.Err() == nil && j.ctx.Err() == nil {
			s.runBatch(q, jobs[i:i+1])
			continue
		}
		j.done <- err
	}
}

func (s *Store) writeInTurn(ctx context.Context, jobs []*job) (spoilt bool, err error) {
	statements := context.Background() // the SQLite driver spends a goroutine on each statement that can be cancelled
	err = s.write(ctx, func(tx *Tx) (err error) {
		for _, j := range jobs {
			if j.changed, err = j.inTurn(statements, tx); err == nil && j.changed && j.record.Action != "" {
				err = tx.Audit(statements, j.record)
			}
			if spoilt = err != nil; spoilt {
				return err
			}
		}
		return nil
	})
	return spoilt, err
}
