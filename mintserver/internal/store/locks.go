package store

import (
	"context"
	"database/sql"
)

// Locks is the part of a [Store] that keeps the replicas' named locks.
type Locks struct{ changes, queries *pool }

// TryLock takes a named lock for a replica, unless another that is still alive holds it.
// A replica can always take over its own.
func (s *Locks) TryLock(ctx context.Context, name, replica, ticket string) (bool, error) {
	taken, err := s.changes.session().exec(ctx, `INSERT INTO auth_locks (name, replica, ticket) VALUES ($1, $2, $3)
		ON CONFLICT (name) DO UPDATE SET replica = $2, ticket = $3
		WHERE auth_locks.replica = $2 OR auth_locks.replica NOT IN (SELECT id FROM auth_replicas)`, name, replica, ticket)
	return taken == 1, err
}

// Unlock releases a lock if it is still held under ticket.
func (s *Locks) Unlock(ctx context.Context, name, ticket string) error {
	_, err := s.changes.session().exec(ctx, `DELETE FROM auth_locks WHERE name = $1 AND ticket = $2`, name, ticket)
	return err
}

// Lock is a lock's row.
type Lock struct{ Name, Ticket string }

// LocksOf returns the locks that the database takes a replica to hold.
func (s *Locks) LocksOf(ctx context.Context, replica string) ([]Lock, error) {
	return queryAll(ctx, s.queries.session(), func(rows *sql.Rows) (l Lock, err error) {
		err = rows.Scan(&l.Name, &l.Ticket)
		return l, err
	}, `SELECT name, ticket FROM auth_locks WHERE replica = $1`, replica)
}

// SweepLocks deletes the locks of replicas that are gone.
func (s *Locks) SweepLocks(ctx context.Context) error {
	_, err := s.changes.session().exec(ctx, `DELETE FROM auth_locks WHERE replica NOT IN (SELECT id FROM auth_replicas)`)
	return err
}
