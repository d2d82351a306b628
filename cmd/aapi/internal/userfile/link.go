package userfile

import (
	"cmp"
	"io"
	"os"
	"runtime"
)

// Link makes path lead to target. Windows lets few users make a link, so there it may be a copy.
func Link(target, path string) error {
	err := os.Symlink(target, path)
	if err == nil || runtime.GOOS != "windows" {
		return err
	}
	if info, err := os.Stat(target); err == nil && info.IsDir() {
		return os.CopyFS(path, os.DirFS(target))
	}
	if os.Link(target, path) == nil {
		return nil
	}
	from, err := os.Open(target) //nolint:gosec // the user's own file
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) //nolint:gosec // the user's own file
	if err != nil {
		return err
	}
	_, err = io.Copy(to, from)
	return cmp.Or(err, to.Close())
}
