package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Backup writes a consistent copy of a SQLite file to a new one that only its owner can read. A server
// may be using the file. It is not migrated, so that a newer release can back up for an older one.
func Backup(ctx context.Context, location, target string) error {
	if err := checkLocation(location); err != nil {
		return err
	}
	if IsPostgres(location) {
		return errors.New("the database is PostgreSQL: back it up with pg_dump")
	}
	source, err := resolve(location, os.O_RDONLY)
	if err != nil {
		return fmt.Errorf("opening the database: %w", err)
	}
	if target, err = filepath.Abs(target); err != nil {
		return err
	}
	if _, err := os.Lstat(target); err == nil {
		return fmt.Errorf("%s exists: name a new file", target)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := sql.Open("sqlite", sqliteURI(source, "_pragma=busy_timeout(10000)"))
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.ExecContext(ctx, `SELECT 1 FROM `+versionTable); err != nil {
		return fmt.Errorf("%s cannot be read as a database of aapi: %w", source, err)
	}
	if err := vacuumInto(ctx, db, target); err != nil {
		return fmt.Errorf("writing %s: %w", target, err)
	}
	return nil
}

// vacuumInto gives the copy its name only once it is whole and on the disk.
func vacuumInto(ctx context.Context, db *sql.DB, target string) error {
	partial, err := os.CreateTemp(filepath.Dir(target), ".aapi-backup-*") // which has mode 0600
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	_, err = db.ExecContext(ctx, `VACUUM INTO $1`, partial.Name())
	if err = errors.Join(err, partial.Sync(), partial.Close()); err != nil {
		return err
	}
	if err := os.Rename(partial.Name(), target); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(target)); err == nil {
		defer dir.Close()
		_ = dir.Sync() // not every file system can
	}
	return nil
}
