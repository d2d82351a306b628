package store

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// inOneBatch holds a queue back until all the jobs are in it, and returns their results.
func inOneBatch(t *testing.T, s *Store, q queue, jobs ...func() error) []error {
	t.Helper()
	if !s.Shared() {
		q = mints
	}
	b := &s.batches[q]
	locked := func(condition func() bool) func() bool {
		return func() bool {
			b.mu.Lock()
			defer b.mu.Unlock()
			return condition()
		}
	}
	eventually(t, "the batcher to rest", locked(func() (resting bool) {
		resting, b.running = !b.running, true
		return resting
	}))
	var running sync.WaitGroup
	results := make([]error, len(jobs))
	for i, job := range jobs {
		running.Go(func() { results[i] = job() })
		eventually(t, "a job to queue", locked(func() bool { return len(b.waiting) == i+1 }))
	}
	s.drainBatches(q)
	running.Wait()
	return results
}

func mintJob(t *testing.T, s *Store, row Token, action string) func() error {
	return func() error { return s.addOne(t.Context(), row, record(action)) }
}

func TestWritesThatWaitShareOneCommit(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, revoked, renewed, gone := t.Context(), addToken(t, s, newToken("ci")), addToken(t, s, newToken("ci")), newToken("ci")
		_, at := load(t, s)
		results := inOneBatch(t, s, notices,
			func() error { return s.BeginRevoke(ctx, revoked) },
			func() error { return s.SetExpiry(ctx, gone, noon.Add(time.Second), record("token.renew")) },
			func() error { return s.SetExpiry(ctx, renewed, noon.Add(time.Minute), record("token.renew")) },
		)
		if !slices.Equal(results, []error{nil, ErrNotFound, nil}) {
			t.Fatalf("results: %v", results)
		}
		entries, err := s.Feed(ctx, at)
		if err != nil || len(entries) != 1 || !slices.Contains(entries[0].Forget, revoked.Hash) || !slices.Contains(entries[0].Forget, renewed.Hash) {
			t.Errorf("the feed holds %+v, %v", entries, err)
		}
		revoked.Revoking, renewed.ExpiresAt = true, noon.Add(time.Minute)
		expectStored(t, s, revoked, renewed)
		if n := count(t, s, "auth_audit"); n != 3 {
			t.Errorf("%d records, want two mints and a renewal", n)
		}
	})
}

func expectStored(t *testing.T, s *Store, rows ...Token) {
	t.Helper()
	for _, want := range rows {
		if got, err := s.Token(t.Context(), want.ID); err != nil || got.Hash != want.Hash || got.Revoking != want.Revoking || !got.ExpiresAt.Equal(want.ExpiresAt) {
			t.Errorf("got %+v, %v, want %+v", got, err, want)
		}
	}
}

func TestWritesToOneTokenAllCountInTheirOrder(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, row, sameID := t.Context(), newToken("ci"), newToken("ci")
		sameID.ID = row.ID
		if results := inOneBatch(t, s, mints, mintJob(t, s, row, "token.mint"), mintJob(t, s, sameID, "token.mint")); !slices.Equal(results, []error{nil, ErrExists}) {
			t.Errorf("two mints: %v", results)
		}
		check(t, errors.Join(inOneBatch(t, s, notices,
			func() error { return s.SetExpiry(ctx, row, noon.Add(2*time.Hour), record("token.renew")) },
			func() error { return s.BeginRevoke(ctx, row) },
			func() error { return s.SetExpiry(ctx, row, noon.Add(time.Minute), record("token.renew")) },
		)...))
		row.Revoking, row.ExpiresAt = true, noon.Add(time.Minute)
		expectStored(t, s, row)
		remove := func() error { return s.DeleteToken(ctx, row, record("token.revoke")) }
		if results := inOneBatch(t, s, deletions, remove, remove); !slices.Equal(results, []error{nil, ErrNotFound}) {
			t.Errorf("two deletions: %v", results)
		}
	})
}

func TestABatchTakesOneRoundTrip(t *testing.T) {
	t.Parallel()
	proxy := pgtest.NewProxy(t, pgtest.URL(t))
	s := open(t, proxy.URL)
	var jobs []func() error
	for range 64 {
		jobs = append(jobs, mintJob(t, s, newToken("ci"), "token.mint"))
	}
	before := proxy.RoundTrips()
	check(t, errors.Join(inOneBatch(t, s, mints, jobs...)...))
	// A connection describes a statement that is new to it, and is pinged after a rest.
	if trips := proxy.RoundTrips() - before; trips > 3 || count(t, s, "auth_tokens") != 64 || count(t, s, "auth_audit") != 64 {
		t.Errorf("%d round trips for %d tokens", trips, count(t, s, "auth_tokens"))
	}
}

func TestAFailingJobCostsTheOthersOfItsBatchNothing(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		if s.Shared() {
			execute(t, s, `ALTER TABLE auth_audit ADD CHECK (action <> 'spoilt')`)
		} else {
			execute(t, s, `CREATE TRIGGER spoil BEFORE INSERT ON auth_audit WHEN NEW.action = 'spoilt' BEGIN SELECT RAISE(ABORT, 'spoilt'); END`)
		}
		results := inOneBatch(t, s, mints,
			mintJob(t, s, newToken("ci"), "token.mint"), mintJob(t, s, newToken("spoilt"), "spoilt"), mintJob(t, s, newToken("ci"), "token.mint"))
		if results[0] != nil || results[1] == nil || results[2] != nil {
			t.Fatalf("results: %v", results)
		}
		if all, ours, records := count(t, s, "auth_tokens"), count(t, s, "auth_tokens WHERE principal = 'ci'"), count(t, s, "auth_audit"); all != 2 || ours != 2 || records != 2 {
			t.Errorf("%d tokens, %d of them ours, and %d records", all, ours, records)
		}
	})
}

func TestACallerNeedNotWaitOutABatchThatIsStuck(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	s := open(t, location)
	row, outcome := addToken(t, s, newToken("ci")), make(chan error)
	pgtest.Hold(t, location, lockHead)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { outcome <- s.BeginRevoke(ctx, row) }()
	pgtest.AwaitBlocked(t, location, 1)
	if cancel(); !errors.Is(<-outcome, context.Canceled) {
		t.Error("the caller was not let go")
	}
}

func TestARevokeLocksTheHeadBeforeItsTokenWhateverTheDefaultIsolation(t *testing.T) {
	t.Parallel()
	for _, isolation := range []string{"read committed", "serializable"} {
		location := withDefault(t, "default_transaction_isolation", isolation)
		s := open(t, location)
		row, outcome := addToken(t, s, newToken("ci")), make(chan error)
		commit := pgtest.Hold(t, location, `UPDATE auth_head SET seq = 1; INSERT INTO auth_feed VALUES (1, 'rival', '{}')`)
		go func() { outcome <- s.BeginRevoke(t.Context(), row) }()
		pgtest.AwaitBlocked(t, location, 1)
		pgtest.Exec(t, location, `SELECT FROM auth_tokens FOR UPDATE NOWAIT`)
		commit()
		check(t, <-outcome)
		row.Revoking = true
		expectStored(t, s, row)
		if entries, err := s.Feed(t.Context(), Position{1, "rival"}); err != nil || len(entries) != 1 || entries[0].Forget[0] != row.Hash {
			t.Errorf("with %s the feed holds %+v, %v", isolation, entries, err)
		}
	}
}

func TestALateDeletionSparesALaterTokenOfTheSameID(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	earlier, later := newToken("ci"), addToken(t, s, newToken("ci"))
	earlier.ID = later.ID
	if err := s.DeleteToken(t.Context(), earlier, record("token.revoke")); !errors.Is(err, ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
