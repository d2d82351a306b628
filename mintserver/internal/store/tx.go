package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"
)

// How long PostgreSQL lets a transaction idle. A change of policy is judged inside its transaction.
const (
	policyPatience = 15 * time.Second
	tokenPatience  = 3 * time.Second
)

const lockHead = "SELECT seq FROM auth_head FOR UPDATE"

// Tx is a write transaction.
type Tx struct {
	session
	store *Store
	entry Entry // published at the commit, if it holds anything
	// judgedAt is the place in the feed by which its changes were judged, if it did not hold the head row then.
	judgedAt *int64
	ahead    *sending // nil unless it is a change of policy
}

// Write runs do, which changes tokens, in a transaction that no other writer of the feed runs beside.
// On a full disk, do may run again after a rollback.
func (s *Store) Write(ctx context.Context, do func(*Tx) error) error {
	// Waiting for the head row side by side would take the connections that mints need.
	select {
	case s.headTurn <- struct{}{}:
		defer func() { <-s.headTurn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return s.write(ctx, func(tx *Tx) error {
		if err := tx.guard(ctx, tokenPatience, lockHead); err != nil {
			return err
		}
		return do(tx)
	})
}

func (s *Store) write(ctx context.Context, do func(*Tx) error) error {
	return s.acknowledged(ctx, func() error { return s.writeOnce(ctx, do) })
}

func (s *Store) writeOnce(ctx context.Context, do func(*Tx) error) error {
	var options *sql.TxOptions
	if s.Shared() {
		// Whatever the database's default: a writer that has waited for the lock must see what came before.
		options = &sql.TxOptions{Isolation: sql.LevelReadCommitted}
	}
	raw, err := s.writes.db.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer raw.Rollback() //nolint:errcheck // nothing to undo after a commit
	tx := &Tx{session: session{s.writes, raw}, store: s}
	if err := do(tx); err != nil {
		return err
	}
	if err := tx.publish(ctx); err != nil {
		return err
	}
	return raw.Commit()
}

// guard begins a transaction's work on PostgreSQL, and takes its locks. A replica that freezes while it
// holds any would stop other writers, so PostgreSQL is told to end the transaction after it has idled
// for patience.
func (tx *Tx) guard(ctx context.Context, patience time.Duration, locks string) error {
	if !tx.store.Shared() {
		return nil
	}
	_, err := tx.exec(ctx, fmt.Sprintf("SET LOCAL idle_in_transaction_session_timeout = %d; SELECT %s; %s", patience.Milliseconds(), durably, locks))
	return err
}
