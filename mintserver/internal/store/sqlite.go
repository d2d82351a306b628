package store

import (
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	_ "modernc.org/sqlite" // registers the driver
)

// FULL makes each commit survive a power cut; the batcher shares that cost among callers. On macOS
// that also takes fullfsync, which other systems ignore.
const sqliteOptions = "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)"

func (s *Store) openSQLite(path string, mode Mode) error {
	flags := os.O_RDWR
	if mode == Serve {
		flags |= os.O_CREATE
	}
	path, err := resolve(path, flags)
	if err != nil {
		return fmt.Errorf("opening the database: %w", err)
	}
	if mode != Maintain {
		lock := flock.New(path + ".lock")
		if held, err := lock.TryLock(); err != nil {
			return fmt.Errorf("locking the database: %w", err)
		} else if !held {
			return fmt.Errorf("a server is using %s: stop it first, or use PostgreSQL for replicas", path)
		}
		s.release = lock.Close
	}
	for _, p := range []struct {
		into    **pool
		size    int
		options string
	}{
		{&s.writes, 1, "&_txlock=immediate&_pragma=cache_size(-16384)&_pragma=wal_autocheckpoint(4000)"},
		{&s.reads, 4, "&_pragma=query_only(1)"},
		{&s.lookups, lookupConnections, "&_pragma=query_only(1)"},
		{&s.feed, 1, "&_pragma=query_only(1)"},
	} {
		source := url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: sqliteOptions + p.options}
		db, err := sql.Open("sqlite", source.String())
		if err != nil {
			return err
		}
		*p.into = newPool(db, p.size, true)
	}
	return nil
}

// resolve returns the file's one true path. It creates the file itself, because SQLite would make
// it readable by all, and copies the mode to its journal.
func resolve(path string, flags int) (string, error) {
	// An existing file is not opened: closing it would drop this process's SQLite locks on it.
	if _, err := os.Stat(path); err != nil {
		f, err := os.OpenFile(path, flags, 0o600) //nolint:gosec // the operator names the file
		if err != nil {
			return "", err
		}
		if err := f.Close(); err != nil {
			return "", err
		}
	}
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}
