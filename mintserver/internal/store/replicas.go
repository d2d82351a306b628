package store

import (
	"context"
	"database/sql"
	"time"
)

// Replica is a server's row in a shared database.
type Replica struct {
	ID        string
	Applied   int64         // its position in the feed
	Beat      int64         // rises with every heartbeat
	Allowance time.Duration // how long after a heartbeat it answers from memory
}

// Heartbeat writes a replica's row and returns the database's time.
func (s *Store) Heartbeat(ctx context.Context, r Replica) (time.Time, error) {
	// A heartbeat that was held up on its way must not undo a later one.
	return queryOne(ctx, s.feed.session(), scanValue[time.Time], `INSERT INTO auth_replicas (id, applied, beat, allowance_ms)
		VALUES ($1, $2, $3, $4) ON CONFLICT (id) DO UPDATE SET applied = $2, beat = $3 WHERE auth_replicas.beat < $3
		RETURNING clock_timestamp()`, r.ID, r.Applied, r.Beat, r.Allowance.Milliseconds())
}

// Replicas returns every replica's row.
func (s *Store) Replicas(ctx context.Context) ([]Replica, error) {
	return queryAll(ctx, s.feed.session(), func(rows *sql.Rows) (r Replica, err error) {
		var allowance int64
		err = rows.Scan(&r.ID, &r.Applied, &r.Beat, &allowance)
		r.Allowance = time.Duration(allowance) * time.Millisecond
		return r, err
	}, `SELECT id, applied, beat, allowance_ms FROM auth_replicas`)
}

// DropReplica deletes a replica's row unless it has had a later heartbeat.
func (s *Store) DropReplica(ctx context.Context, r Replica) error {
	_, err := s.feed.session().exec(ctx, `DELETE FROM auth_replicas WHERE id = $1 AND beat <= $2`, r.ID, r.Beat)
	return err
}

// TryLock takes a named lock for a replica, unless another that is still alive holds it.
// A replica can always take over its own.
func (s *Store) TryLock(ctx context.Context, name, replica, ticket string) (bool, error) {
	taken, err := s.writes.session().exec(ctx, `INSERT INTO auth_locks (name, replica, ticket) VALUES ($1, $2, $3)
		ON CONFLICT (name) DO UPDATE SET replica = $2, ticket = $3
		WHERE auth_locks.replica = $2 OR auth_locks.replica NOT IN (SELECT id FROM auth_replicas)`, name, replica, ticket)
	return taken == 1, err
}

// Unlock releases a lock if it is still held under ticket.
func (s *Store) Unlock(ctx context.Context, name, ticket string) error {
	_, err := s.writes.session().exec(ctx, `DELETE FROM auth_locks WHERE name = $1 AND ticket = $2`, name, ticket)
	return err
}

// SweepLocks deletes the locks of replicas that are gone.
func (s *Store) SweepLocks(ctx context.Context) error {
	_, err := s.writes.session().exec(ctx, `DELETE FROM auth_locks WHERE replica NOT IN (SELECT id FROM auth_replicas)`)
	return err
}
