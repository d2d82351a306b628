// Package store keeps the server's state in SQLite or PostgreSQL, with one set of queries for both.
//
// It knows no rules, and takes changes to the policy only as package permit has approved them.
//
// Invariant: a change, its audit records and its entry in the feed commit together and durably, and
// the feed's order is the order of commits.
package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// ErrNotFound says that a row does not exist.
var ErrNotFound = errors.New("not found")

// Reader is the part of a [Store] that finds and lists rows, for code that must not write.
type Reader struct{ reads *pool }

// Store is an open database.
type Store struct {
	// Each kind of work has connections of its own, so that a flood of one cannot starve another.
	Reader
	Locks
	Sweep    Sweeper
	Rechecks Rechecks
	writes   *pool
	lookups  *pool // of tokens that are not in memory
	feed     *pool

	postgres *pgx.ConnConfig // nil for SQLite
	release  func() error    // of the SQLite file's lock
	batches  [queues]batcher
	headTurn chan struct{}

	// Each of these does nothing on the other kind of database.
	File    File
	Primary Primary
}

// Mode says why a database is opened.
type Mode int

// The modes.
const (
	// Serve creates the database if need be. Only one server at a time can have a SQLite file.
	Serve Mode = iota
	// Maintain opens a SQLite file that exists, whether or not a server has it.
	Maintain
	// Exclusive opens a SQLite file that exists and that no server has.
	Exclusive
)

// Open connects to PostgreSQL or opens a SQLite file, and brings its schema up to date.
func Open(ctx context.Context, location string, mode Mode) (*Store, error) {
	s := &Store{headTurn: make(chan struct{}, 1)}
	err := checkLocation(location)
	switch {
	case err != nil:
	case IsPostgres(location):
		err = s.openPostgres(location)
	default:
		err = s.openSQLite(location, mode)
	}
	s.Sweep, s.Rechecks = Sweeper{s}, Rechecks{s}
	s.Locks = Locks{changes: s.writes, queries: s.reads}
	if err == nil && mode == Serve && !s.Shared() {
		err = s.File.serve(ctx, s.migrate)
	} else if err == nil {
		err = s.migrate(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Shared reports whether other servers may be using the database too.
func (s *Store) Shared() bool { return s.postgres != nil }

// Close closes the database.
func (s *Store) Close() error {
	_ = s.File.Check(context.Background()) // which saves the log of a file that has just been moved
	var errs []error
	for _, p := range []*pool{s.reads, s.lookups, s.feed, s.writes} {
		if p != nil {
			errs = append(errs, p.db.Close())
		}
	}
	if s.File.watch != nil {
		errs = append(errs, s.File.watch.close())
	}
	if s.release != nil {
		errs = append(errs, s.release())
	}
	return errors.Join(errs...)
}
