package stack

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gofrs/flock"
)

// Helm returns the path of helm: the one on PATH, or else a pinned release.
func Helm(t testing.TB) string {
	t.Helper()
	return moduleProgram(t, "helm.sh/helm/v4/cmd/helm", "v4.3.2")
}

// Oras is [Helm] for oras.
func Oras(t testing.TB) string {
	t.Helper()
	return moduleProgram(t, "oras.land/oras/cmd/oras", "v1.3.6")
}

// quickBuild spares the compiler its optimizer and debug tables, but for the standard library, which
// the project's own build has left in the cache.
var quickBuild = []string{"-trimpath", "-gcflags=all=-N -l -dwarf=false", "-gcflags=std=", "-ldflags=-s -w"}

// moduleProgram builds a client that Debian lacks, outside the project's go.mod, and keeps it under
// aapi-e2e in the user's cache folder for later runs.
func moduleProgram(t testing.TB, pkg, version string) string {
	t.Helper()
	name := path.Base(pkg)
	if program, err := exec.LookPath(name); err == nil {
		return program
	}
	cache, err := os.UserCacheDir()
	Must(t, err)
	dir := filepath.Join(cache, "aapi-e2e", name+"-"+version)
	Must(t, os.MkdirAll(dir, 0o755))
	lock := flock.New(dir + ".lock")
	Must(t, lock.Lock())
	defer lock.Close()

	program := filepath.Join(dir, name)
	if _, err := os.Stat(program); err == nil {
		return program
	}
	// Moved into place when whole, since a run may be cut short.
	unfinished := filepath.Join(dir, "unfinished")
	install := exec.Command("go", append(append([]string{"install"}, quickBuild...), pkg+"@"+version)...)
	install.Env = append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+unfinished)
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("this test needs %s on PATH, and cannot build it: %v\n%s", name, err, output)
	}
	Must(t, os.Rename(filepath.Join(unfinished, name), program))
	return program
}

// Provide puts a program, such as [Helm]'s, first on the shell's PATH.
func (s *Shell) Provide(program string) {
	for i, variable := range s.Env {
		if dirs, ok := strings.CutPrefix(variable, "PATH="); ok {
			s.Env[i] = "PATH=" + filepath.Dir(program) + string(filepath.ListSeparator) + dirs
		}
	}
}
