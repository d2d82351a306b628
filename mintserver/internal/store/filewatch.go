package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"
)

// ErrFileLost says that the SQLite file in use is no longer the one at its path. SQLite would go on
// writing, and the next start would find none of it.
var ErrFileLost = errors.New("the SQLite file was deleted or replaced under the server")

// headSize covers the first page of each table. One of those changes with every entry in the feed.
const headSize = 256 << 10

// fileWatch notices what others do to a server's SQLite file and to the two that hold its log.
type fileWatch struct {
	// anchor is an idle connection. While it is open SQLite keeps its log, and does not make another.
	anchor *sql.DB
	opened map[string]fs.FileInfo
	// file and index are closed last: closing any descriptor of a file drops the process's locks on it.
	file, index *os.File

	mu          sync.Mutex
	checkpoint  checkpoint // as of modified and head
	modified    time.Time
	head        uint32
	overwritten bool
	emptied     bool // the log, since the file went
}

// checkpoint is how far SQLite has moved its log into the file, which it writes at no other time.
type checkpoint struct {
	salt        [8]byte
	done, begun [4]byte
}

func (f *File) startWatch(ctx context.Context) (err error) {
	w := &fileWatch{anchor: f.sqliteDB(""), opened: map[string]fs.FileInfo{}}
	defer func() {
		if err != nil {
			err = errors.Join(err, w.close())
		}
	}()
	if _, err := w.anchor.ExecContext(ctx, `SELECT 1 FROM auth_head`); err != nil {
		return err
	}
	// A log that was recovered after a crash looks like a checkpoint under way, which would keep
	// writtenOver from judging until the next one. On a full disk this may fail, and must not stop the server.
	_, _ = w.anchor.ExecContext(ctx, `PRAGMA wal_checkpoint(PASSIVE)`)
	for _, path := range []string{f.path, f.path + "-wal", f.path + "-shm"} {
		if w.opened[path], err = os.Stat(path); err != nil {
			return err
		}
	}
	if w.file, err = os.Open(f.path); err != nil {
		return err
	}
	if w.index, err = os.Open(f.path + "-shm"); err != nil {
		return err
	}
	w.writtenOver() // the first look
	f.watch = w
	return nil
}

// Check returns [ErrFileLost] if a server's SQLite file has been deleted, replaced or written over.
func (f *File) Check(ctx context.Context) error {
	w := f.watch
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.overwritten = w.overwritten || w.writtenOver(); w.overwritten {
		return fmt.Errorf("%w: %s was written over: stop the server, delete its -wal and -shm files, and restore a backup", ErrFileLost, f.path)
	}
	err := w.moved()
	if !errors.Is(err, ErrFileLost) {
		w.emptied = false
	} else if !w.emptied {
		// The log belongs in the file that is open, wherever that is now. Left behind, it would be
		// missing there, and the next start would apply it to whatever file has taken the path.
		var busy, frames, moved int
		w.emptied = w.anchor.QueryRowContext(context.WithoutCancel(ctx), `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &frames, &moved) == nil && busy == 0
	}
	return err
}

func (w *fileWatch) moved() error {
	for path, opened := range w.opened {
		now, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(opened, now) {
			return fmt.Errorf("%w: %s is not the file that was opened: put that back, or restart the server", ErrFileLost, path)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// writtenOver finds a file that has changed without a checkpoint, as by cp. Its time alone would
// also accuse touch.
func (w *fileWatch) writtenOver() bool {
	before, settled := w.readCheckpoint()
	info, err := w.file.Stat()
	if err != nil || !settled || before == w.checkpoint && info.ModTime().Equal(w.modified) {
		return false
	}
	head := crc32.NewIEEE()
	_, err = io.Copy(head, io.NewSectionReader(w.file, 0, headSize))
	if after, _ := w.readCheckpoint(); err != nil || after != before {
		return false
	}
	changed := !w.modified.IsZero() && before == w.checkpoint && head.Sum32() != w.head
	w.checkpoint, w.modified, w.head = before, info.ModTime(), head.Sum32()
	return changed
}

// readCheckpoint reads the header of the log's index, which is part of SQLite's file format. A
// checkpoint of any process shows there.
func (w *fileWatch) readCheckpoint() (c checkpoint, settled bool) {
	var header [136]byte
	if _, err := w.index.ReadAt(header[:], 0); err != nil {
		return c, false
	}
	c = checkpoint{salt: [8]byte(header[32:]), done: [4]byte(header[96:]), begun: [4]byte(header[128:])}
	return c, c.done == c.begun
}

// close comes after every other connection's.
func (w *fileWatch) close() error {
	err := w.anchor.Close()
	for _, f := range []*os.File{w.file, w.index} {
		if f != nil {
			err = errors.Join(err, f.Close())
		}
	}
	return err
}
