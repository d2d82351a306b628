package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"
	"modernc.org/sqlite"
)

// FULL makes each commit survive a power cut; the batcher shares that cost among callers. On macOS
// that also takes fullfsync, which other systems ignore.
const sqliteOptions = "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)"

// File is what can go wrong with a SQLite file under a server: a full disk, or its loss.
type File struct {
	path   string
	writes *pool
	watch  *fileWatch // nil unless a server has the file

	mu      sync.Mutex // guards reserve
	reserve spare      // nil unless a server has the file
	full    atomic.Bool
}

func (s *Store) openSQLite(path string, mode Mode) error {
	flags := os.O_RDWR
	if mode == Serve {
		flags |= os.O_CREATE
	}
	path, err := resolve(path, flags)
	if err != nil {
		return fmt.Errorf("opening the database: %w", err)
	}
	// As durable as fsync, less the file's timestamps. Where the system has no such call, fsync stays.
	_, _ = sqlite.Fdatasync(true)
	if mode != Maintain {
		lock := flock.New(path + ".lock")
		if held, err := lock.TryLock(); err != nil {
			return fmt.Errorf("locking the database: %w", err)
		} else if !held {
			return fmt.Errorf("a server is using %s: stop it first, or use PostgreSQL for replicas", path)
		}
		s.release = lock.Close
	}
	if s.File.path = path; mode == Serve {
		s.File.reserve = reserveFile(path + ".reserve")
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
		*p.into = newPool(s.File.sqliteDB(p.options), p.size, true)
	}
	s.File.writes = s.writes
	return nil
}

// serve migrates a server's SQLite file, also on a full disk, and begins to look after it.
func (f *File) serve(ctx context.Context, migrate func(context.Context) error) error {
	if err := f.withRoom(ctx, func() error { return migrate(ctx) }); err != nil {
		return err
	}
	f.full.Store(f.reserve.refill() != nil)
	return f.startWatch(ctx)
}

func (f *File) sqliteDB(options string) *sql.DB {
	return sql.OpenDB(sqliteConnector{f, sqliteURI(f.path, sqliteOptions+options)})
}

// sqliteURI never lets SQLite create the file, which it would do in place of one that was deleted.
func sqliteURI(path, options string) string {
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: "mode=rw&" + options}).String()
}

// sqliteConnector keeps a new connection from pairing another file with this one's log.
type sqliteConnector struct {
	file *File
	uri  string
}

func (c sqliteConnector) Driver() driver.Driver { return &sqlite.Driver{} }

func (c sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	if w := c.file.watch; w != nil {
		if err := w.moved(); err != nil {
			return nil, err
		}
	}
	return c.Driver().Open(c.uri)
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
