package toolenv

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/gofrs/flock"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

const (
	folderPrefix = "aapi-exec-"
	lockFile     = "lock"
	// lockedMark is written once the lock is held, so that a folder being made is not taken for abandoned.
	lockedMark = "locked"
)

// folder is a private temporary folder, locked for as long as its process lives.
type folder struct {
	dir     string
	lock    *flock.Flock
	written []string // paths
}

func newFolder() (folder, error) {
	parent, err := filepath.Abs(os.TempDir())
	if err != nil {
		return folder{}, err
	}
	removeAbandoned(parent)
	dir, err := os.MkdirTemp(parent, folderPrefix)
	if err != nil {
		return folder{}, err
	}
	f := folder{dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	if locked, _ := f.lock.TryLock(); locked { // on a file system without locks, nobody sweeps
		if _, err := f.write(lockedMark, ""); err != nil {
			return folder{}, errors.Join(err, f.Close())
		}
	}
	return f, nil
}

// removeAbandoned removes what was left by a process that was killed.
func removeAbandoned(parent string) {
	entries, _ := os.ReadDir(parent) // it may be closed to listing
	for _, entry := range entries {
		dir := filepath.Join(parent, entry.Name())
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), folderPrefix) || userfile.FirstThere(filepath.Join(dir, lockedMark)) == "" {
			continue
		}
		lock := flock.New(filepath.Join(dir, lockFile), flock.SetFlag(os.O_RDONLY|syscall.O_NONBLOCK))
		if free, _ := lock.TryLock(); free {
			_ = (&folder{dir: dir, lock: lock}).Close() // the next run tries again
		}
	}
}

// Close removes the folder.
func (f *folder) Close() error {
	_ = f.lock.Close() // first, since Windows removes no open file
	return os.RemoveAll(f.dir)
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

func (f *folder) write(name, content string) (string, error) {
	path := f.path(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	// Never through a link, which would lead to a file of the user's.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) //nolint:gosec // in our own folder
	if err != nil {
		return "", err
	}
	f.written = append(f.written, path)
	_, err = file.WriteString(content)
	return path, errors.Join(err, file.Close())
}

// mirror links all that is in the user's folder into ours of that name, unless ours has it or skip says so.
func (f *folder) mirror(name, theirs string, skip func(entry string) bool) error {
	entries, err := os.ReadDir(theirs)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	}
	if err != nil {
		return err
	}
	if theirs, err = filepath.Abs(theirs); err != nil {
		return err
	}
	for _, entry := range entries {
		if path := f.path(name + "/" + entry.Name()); userfile.FirstThere(path) == "" && (skip == nil || !skip(entry.Name())) {
			if err := userfile.Link(filepath.Join(theirs, entry.Name()), path); err != nil {
				return err
			}
		}
	}
	return nil
}
