package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Even a delete needs room, in SQLite's log and for its audit record. So a server keeps some of the
// disk in reserve. Once a write has found the disk full, whatever would add to the database is refused,
// and the rest draws on the reserve, until that can be filled again.

// ErrDiskFull says that a write was refused for lack of room for the SQLite file.
var ErrDiskFull = errors.New("the database's disk is full")

// reserveSlice is given up at a time, since whatever has filled the disk takes all that is left over.
const reserveSlice = 256 << 10

// spare is room that is kept from others.
type spare interface {
	// release gives up so many bytes, or all that is left, and reports whether there were any.
	release(bytes int64) bool
	left() int64
	// refill fails unless there is room for all of it and more.
	refill() error
}

// DiskFull reports whether only writes that take access away are accepted.
func (f *File) DiskFull() bool { return f.full.Load() }

// RefillReserve accepts all writes again if the disk has room by now.
func (f *File) RefillReserve() {
	if f.full.Load() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.full.Store(f.reserve.refill() != nil)
	}
}

// needRoom comes before each write that does more than take access away.
func (f *File) needRoom() error {
	if f.DiskFull() {
		return ErrDiskFull
	}
	return nil
}

// needRoomFor lets removals and disables through.
func (f *File) needRoomFor(changes []model.Change) error {
	if slices.ContainsFunc(changes, func(c model.Change) bool {
		disables := c.Account != nil && c.Account.Disabled || c.User != nil && c.User.Disabled || c.Role != nil && c.Role.Disabled
		return !c.Remove && !disables
	}) {
		return f.needRoom()
	}
	return nil
}

// withRoom repeats a write for as long as it lacks room and more can be made.
func (f *File) withRoom(ctx context.Context, write func() error) error {
	err := write()
	if !lacksRoom(err) {
		return err
	}
	if f.reserve != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.full.Store(true)
		// The first repeat costs none of the reserve, and is the last for a write that calls needRoom.
		if err = write(); lacksRoom(err) && f.rewindLog(ctx) {
			err = write()
		}
		for lacksRoom(err) && f.reserve.release(reserveSlice) {
			err = write()
		}
	}
	if lacksRoom(err) {
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return err
}

// rewindLog moves the log into the file, so that it is written over and need not grow. A revoke takes
// a hundred times as much of the log as of the file.
func (f *File) rewindLog(ctx context.Context) bool {
	size, err := queryOne(ctx, f.writes.session(), scanValue[int64], `SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`)
	file, statErr := os.Stat(f.path)
	if err != nil || statErr != nil {
		return false
	}
	if growth := size - file.Size(); growth > f.reserve.left() {
		return false
	} else if growth > 0 {
		f.reserve.release(growth)
	}
	_, err = f.writes.session().exec(ctx, `PRAGMA wal_checkpoint(RESTART)`)
	return err == nil
}

// lacksRoom includes a failed write, which is all that SQLite says of an exhausted quota.
func lacksRoom(err error) bool {
	failure, ok := errors.AsType[*sqlite.Error](err)
	return ok && slices.Contains([]int{sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}, failure.Code())
}
