package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"
)

// How long PostgreSQL lets a transaction idle. A change of policy is judged inside its transaction.
const (
	writePatience = 15 * time.Second
	batchPatience = 3 * time.Second
)

// Tx is a write transaction.
type Tx struct {
	session
	store *Store
	entry Entry // published at the commit, if it holds anything
}

// Write runs do in a transaction that no other writer of the feed runs beside.
func (s *Store) Write(ctx context.Context, do func(*Tx) error) error {
	return s.write(ctx, func(tx *Tx) error {
		if err := tx.guard(ctx, writePatience, true); err != nil {
			return err
		}
		return do(tx)
	})
}

func (s *Store) write(ctx context.Context, do func(*Tx) error) error {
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

// guard begins a transaction's work, and takes the head row if it is to write to the feed. A replica
// that freezes while it holds any row would stop other writers, so PostgreSQL is told to end the
// transaction after it has idled for patience.
func (tx *Tx) guard(ctx context.Context, patience time.Duration, publishes bool) error {
	if !tx.store.Shared() {
		return nil
	}
	statements := fmt.Sprintf("SET LOCAL idle_in_transaction_session_timeout = %d; SELECT %s", patience.Milliseconds(), durably)
	if publishes {
		statements += "; SELECT seq FROM auth_head FOR UPDATE"
	}
	_, err := tx.exec(ctx, statements)
	return err
}
