package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	stopGrace = 45 * time.Second
	shownLog  = 8 << 10
)

// Program describes a program to run in the background.
type Program struct {
	Path string
	Args []string
	Env  []string // added to [Environ]
	Dir  string
}

// Process is a running [Program]. It is killed with its children when the test ends.
type Process struct {
	program Program
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// Environ is this process's environment, without the settings that would point a program at the
// developer's own servers.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return slices.ContainsFunc([]string{"VAULT_", "BAO_", "AUTH_", "ARTIFACTAPI_"}, func(prefix string) bool {
			return strings.HasPrefix(setting, prefix)
		})
	})
}

// Start starts a program, and does not wait for it to be ready: see [Process.WaitFor].
func Start(t T, program Program) *Process {
	t.Helper()
	p := &Process{program: program, logPath: filepath.Join(Dir(t), "log")}
	p.start(t)
	t.Cleanup(func() {
		p.Kill()
		showLog(t, filepath.Base(program.Path), p.Logs)
	})
	return p
}

func (p *Process) start(t T) {
	t.Helper()
	log, err := os.OpenFile(p.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err, "opening a log")
	defer log.Close()
	cmd := exec.Command(p.program.Path, p.program.Args...)
	cmd.Env, cmd.Dir, cmd.Stdout, cmd.Stderr = append(Environ(), p.program.Env...), p.program.Dir, log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, cmd.Start(), "starting %s", p.program.Path)
	pid, exited := cmd.Process.Pid, make(chan struct{})
	tellJanitor(pid)
	go func() {
		_ = cmd.Wait()
		_ = syscall.Kill(-pid, syscall.SIGKILL) // its children
		tellJanitor(-pid)
		close(exited)
	}()
	p.cmd, p.exited = cmd, exited
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Logs returns both output streams of this run and of those before a restart.
func (p *Process) Logs() string {
	text, _ := os.ReadFile(p.logPath)
	return string(text)
}

// Signal sends a signal, such as SIGHUP or SIGSTOP, to the process.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Stop sends SIGTERM, waits, and returns the exit code. That is -1 if a signal ended the process.
func (p *Process) Stop() int {
	p.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(stopGrace):
		p.Kill()
	}
	return p.cmd.ProcessState.ExitCode()
}

// Kill is kill -9, and waits for the process to be gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Restart stops the process if it is running, and starts it again as before.
func (p *Process) Restart(t T) {
	t.Helper()
	p.Stop()
	p.start(t)
}

// WaitFor is the package's [WaitFor], but fails at once if the process exits.
func (p *Process) WaitFor(t T, what string, condition func() error) {
	t.Helper()
	waitWhileRunning(t, p, what, condition)
}

func waitWhileRunning(t T, r runner, what string, condition func() error) {
	t.Helper()
	WaitFor(t, what, func() error {
		err := condition()
		if err != nil && !r.Running() {
			t.Fatalf("the program exited during the wait for %s: %v", what, err)
		}
		return err
	})
}

func showLog(t T, name string, logs func() string) {
	if t.Failed() {
		text := logs()
		t.Logf("the log of %s ends:\n%s", name, text[max(len(text)-shownLog, 0):])
	}
}
