// Package userfile finds, reads and replaces the files in a user's home.
package userfile

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/text/encoding/charmap"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const maxSize = 8 << 20

// Env reads the user's variables. Its methods give "" for a path that the variables do not settle.
type Env func(name string) string

// Under joins a path to a folder that may be unknown.
func Under(dir string, path ...string) string {
	if dir == "" {
		return ""
	}
	return filepath.Join(append([]string{dir}, path...)...)
}

// Home is a path in the home folder.
func (e Env) Home(path ...string) string {
	if runtime.GOOS == "windows" {
		return Under(e("USERPROFILE"), path...)
	}
	return Under(e("HOME"), path...)
}

// Config is a path in the folder for settings.
func (e Env) Config(path ...string) string {
	return Under(cmp.Or(e("XDG_CONFIG_HOME"), e.onWindows("APPDATA"), e.Home(".config")), path...)
}

// Cache is a path in the folder for what can be fetched again.
func (e Env) Cache(path ...string) string {
	return Under(cmp.Or(e("XDG_CACHE_HOME"), e.onWindows("LOCALAPPDATA"), e.Home(".cache")), path...)
}

func (e Env) onWindows(name string) string {
	if runtime.GOOS != "windows" {
		return ""
	}
	return e(name)
}

// FirstThere returns the first of the paths that exists, or "".
func FirstThere(paths ...string) string {
	for _, path := range paths {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// Read returns a file's text, however it was saved. A file that cannot be found is empty, as in a
// container whose HOME is another user's.
func Read(path string) (string, error) {
	if FirstThere(path) == "" {
		return "", nil
	}
	text, err := textfile.Read(path, maxSize)
	return string(text), err
}

// ReadWestern is [Read] for a format that allows Latin-1, which it takes all to be that is not Unicode.
func ReadWestern(path string) (string, error) {
	text, err := Read(path)
	if err == nil {
		return text, nil
	}
	file, openErr := os.Open(path) //nolint:gosec // the user's own file
	if openErr != nil {
		return "", err
	}
	defer file.Close()
	if decoded, again := textfile.ReadFrom(charmap.ISO8859_1.NewDecoder().Reader(file), maxSize); again == nil {
		return string(decoded), nil
	}
	return "", err
}

// WriteSecret replaces a file in one step with one that only the user can read.
func WriteSecret(path string, content []byte) error { return replace(path, content, 0o600) }

// Rewrite replaces a file in one step with text as [Read] gives it. It keeps the file's mode, its line
// endings and byte-order mark if it is UTF-8, and a link that leads to it.
func Rewrite(path string, content []byte) error {
	path, err := followLinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return WriteSecret(path, content)
	}
	old, err := os.ReadFile(path) //nolint:gosec // the user's own file
	if err != nil {
		return err
	}
	if bytes.Contains(old, []byte("\r\n")) {
		content = bytes.ReplaceAll(content, []byte("\n"), []byte("\r\n"))
	}
	if mark := []byte("\ufeff"); bytes.HasPrefix(old, mark) {
		content = append(mark, content...)
	}
	return replace(path, content, info.Mode().Perm())
}

// followLinks also follows a link to a file that is yet to be made.
func followLinks(path string) (string, error) {
	const most = 40
	for range most {
		dir, name := filepath.Split(path) // Dir would drop a ".." before the links ahead of it are followed
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			dir, path = resolved+string(filepath.Separator), filepath.Join(resolved, name)
		}
		target, _ := os.Readlink(path) // it is no link, or not there
		if target == "" {
			return path, nil
		}
		if path = target; !filepath.IsAbs(target) {
			path = dir + target
		}
	}
	return "", fmt.Errorf("%s: the links lead in a circle", path)
}

func replace(path string, content []byte, mode fs.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err = cmp.Or(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
