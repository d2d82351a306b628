package harness

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
)

// janitorVariable turns a copy of this program into the janitor of the run whose directory it names.
const janitorVariable = "E2E_JANITOR_OF"

// run is set once, before any test starts.
var run struct {
	dir     string
	janitor io.Writer
}

// Run calls body, and afterwards removes all that the harness made: files, processes, containers and
// images. That is done by a second process, so it also happens after a panic, a time-out or a kill.
func Run(body func() int) int {
	if dir := os.Getenv(janitorVariable); dir != "" {
		return sweep(dir, os.Stdin)
	}
	finish, err := startJanitor()
	if err != nil {
		fmt.Fprintln(os.Stderr, "harness:", err)
		return 1
	}
	code := body()
	if err := finish(); err != nil {
		fmt.Fprintln(os.Stderr, "harness: cleaning up:", err)
		return 1
	}
	return code
}

func startJanitor() (finish func() error, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if run.dir, err = os.MkdirTemp("", "aapi-e2e-"); err != nil {
		return nil, err
	}
	// Hosts refuse a plugin that is reached through a link, and programs that drop root need to get in.
	if run.dir, err = filepath.EvalSymlinks(run.dir); err != nil {
		return nil, err
	}
	if err := os.Chmod(run.dir, 0o711); err != nil {
		return nil, err
	}
	janitor := exec.Command(self)
	janitor.Env = append(os.Environ(), janitorVariable+"="+run.dir)
	janitor.Stderr = os.Stderr
	janitor.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of reach of Ctrl-C
	pipe, err := janitor.StdinPipe()
	if err != nil {
		return nil, err
	}
	run.janitor = pipe
	return func() error { _ = pipe.Close(); return janitor.Wait() }, janitor.Start()
}

// dockerUsed is the note that the run has made a container or an image. Any other note is the id of
// a process group that has started or, negated, of one that has ended.
const dockerUsed = 0

func tellJanitor(note int) {
	if run.janitor != nil {
		_, _ = fmt.Fprintln(run.janitor, note)
	}
}

// sweep takes notes until the run ends, however it does.
func sweep(dir string, notes io.Reader) (code int) {
	groups, docker := map[int]bool{}, false
	for lines := bufio.NewScanner(notes); lines.Scan(); {
		switch note, _ := strconv.Atoi(lines.Text()); {
		case note == dockerUsed:
			docker = true
		case note > 0:
			groups[note] = true
		default:
			delete(groups, -note)
		}
	}
	for group := range groups {
		_ = syscall.Kill(-group, syscall.SIGKILL)
	}
	report := func(err error) {
		if err != nil {
			fmt.Fprintln(os.Stderr, "harness:", err)
			code = 1
		}
	}
	if docker {
		report(removeLabelled(filepath.Base(dir)))
	}
	report(os.RemoveAll(dir))
	return code
}

// Dir makes a directory that lasts until the run ends.
func Dir(t T) string {
	t.Helper()
	if run.dir == "" {
		t.Fatalf("call harness.Main from TestMain")
	}
	dir, err := os.MkdirTemp(run.dir, "")
	must(t, err, "making a directory")
	must(t, os.Chmod(dir, 0o755), "opening %s", dir)
	return dir
}
