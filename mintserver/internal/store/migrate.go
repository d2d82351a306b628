package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

// versionTable is not schema_migrations, which belongs to ArtifactAPI in a shared database.
const versionTable = "auth_schema_versions"

// migrationLock is an arbitrary number that names our advisory lock.
const migrationLock = 0x616170696d696772

const migrationPoll = 100 * time.Millisecond

func (s *Store) migrate(ctx context.Context) error {
	dialect, folder := goose.DialectSQLite3, "migrations/sqlite"
	if s.Shared() {
		dialect, folder = goose.DialectPostgres, "migrations/postgres"
	}
	files, err := fs.Sub(migrations, folder)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, s.writes.db, files,
		goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	if s.Shared() {
		return s.upgradeInTurn(ctx, provider)
	}
	if err := upgrade(ctx, provider); err != nil {
		return err
	}
	return errors.Join(
		s.writes.prepare(ctx, insertToken, deleteToken, insertAudit, insertGrant, advanceHead, insertFeed),
		s.feed.prepare(ctx, selectFeed),
		s.lookups.prepare(ctx, selectTokenByHash),
	)
}

// upgradeInTurn lets one of the replicas that start together migrate. An ordinary start takes no
// lock, so it cannot be held up by a replica that froze in its own.
func (s *Store) upgradeInTurn(ctx context.Context, provider *goose.Provider) error {
	if err := s.reads.db.PingContext(ctx); err != nil {
		return fmt.Errorf("connecting to the database: %w", err)
	}
	sources := provider.ListSources()
	stored, err := queryOne(ctx, s.reads.session(), scanValue[int64], `SELECT MAX(version_id) FROM `+versionTable)
	if err == nil && stored == sources[len(sources)-1].Version {
		return nil
	}
	// Waiting inside the database would keep a pooler's connections from the replica that has the lock.
	for {
		if locked, err := s.tryUpgrade(ctx, provider); locked || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for another server's migration: %w", ctx.Err())
		case <-time.After(migrationPoll):
		}
	}
}

func (s *Store) tryUpgrade(ctx context.Context, provider *goose.Provider) (locked bool, err error) {
	// The lock is a transaction's, since a session's would be lost behind a pooler.
	tx, err := s.reads.db.BeginTx(ctx, nil)
	if err != nil {
		return false, fmt.Errorf("connecting to the database: %w", err)
	}
	defer tx.Rollback() //nolint:errcheck // it only releases the lock
	if err := tx.QueryRowContext(ctx, `SELECT pg_try_advisory_xact_lock($1)`, int64(migrationLock)).Scan(&locked); err != nil {
		return false, fmt.Errorf("locking the database for its migration: %w", err)
	}
	if !locked {
		return false, nil
	}
	return true, upgrade(ctx, provider)
}

func upgrade(ctx context.Context, provider *goose.Provider) error {
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return fmt.Errorf("reading the database's version: %w", err)
	}
	if stored > known {
		return fmt.Errorf("the database was written by a newer release (its format is %d, this one knows up to %d): "+
			"upgrade aapi, or restore a backup from before the upgrade", stored, known)
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrating the database: %w", err)
	}
	return nil
}
