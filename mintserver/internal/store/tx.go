package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"
)

// Tx is a write transaction.
type Tx struct {
	session
	store  *Store
	entry  Entry // published at the commit, if it holds anything
	locked bool
}

// Write runs do in a transaction that no other writer of the feed runs beside.
func (s *Store) Write(ctx context.Context, do func(*Tx) error) error {
	return s.write(ctx, func(tx *Tx) error {
		if err := tx.lock(ctx, 15*time.Second); err != nil {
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

// lock takes the head row. A replica that freezes while it holds the row would stop every other
// writer, so PostgreSQL is told to end the transaction after it has idled for patience.
func (tx *Tx) lock(ctx context.Context, patience time.Duration) error {
	if tx.locked || !tx.store.Shared() {
		return nil
	}
	tx.locked = true
	_, err := tx.exec(ctx, fmt.Sprintf(
		"SET LOCAL idle_in_transaction_session_timeout = %d; SELECT seq FROM auth_head FOR UPDATE", patience.Milliseconds()))
	return err
}
