//go:build e2e

package exec_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// session is a shell under aapi exec, which runs one script after another until it is ended.
type session struct {
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout *bufio.Reader
	dir    string
	token  string
}

func (j *job) start(t *testing.T) *session {
	t.Helper()
	s := &session{cmd: j.aapi(t, "exec", "--", "sh"), dir: harness.Dir(t)}
	stderr, err := os.Create(filepath.Join(s.dir, "stderr"))
	stack.Must(t, err)
	defer stderr.Close()
	s.stdin, err = s.cmd.StdinPipe()
	stack.Must(t, err)
	stdout, err := s.cmd.StdoutPipe()
	stack.Must(t, err)
	s.stdout, s.cmd.Stderr = bufio.NewReader(stdout), stderr
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // away from the terminal of whoever runs the tests
	stack.Must(t, s.cmd.Start())
	t.Cleanup(func() { _ = s.cmd.Wait() })
	s.token = s.ask(t, `echo "$ARTIFACTAPI_TOKEN"`)
	return s
}

func (s *session) stderr(t *testing.T) string {
	return stack.ReadFile(t, filepath.Join(s.dir, "stderr"))
}

func (s *session) hear(t *testing.T) string {
	t.Helper()
	line, err := s.stdout.ReadString('\n')
	if err != nil {
		t.Fatalf("the shell has ended: %v\n%s", err, s.stderr(t))
	}
	return strings.TrimSpace(line)
}

// ask gives the shell a line, and returns the line that it prints.
func (s *session) ask(t *testing.T, line string) string {
	t.Helper()
	_, _ = fmt.Fprintln(s.stdin, line) // hear says why not
	return s.hear(t)
}

func (s *session) run(t *testing.T, script string) string {
	t.Helper()
	path := stack.WriteFile(t, s.dir, "script", script)
	status := s.ask(t, fmt.Sprintf("timeout %d sh -eu %s </dev/null >%[2]s.log 2>&1; echo $?", int(harness.Patience.Seconds()), path))
	output := stack.ReadFile(t, path+".log")
	if status != "0" {
		t.Fatalf("%s\nexit status %s\n%s\naapi said: %s", script, status, output, s.stderr(t))
	}
	return output
}

func (s *session) end(t *testing.T) {
	t.Helper()
	stack.Must(t, s.stdin.Close())
	if err := s.cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, s.stderr(t))
	}
}

func (s *session) waitWarned(t *testing.T, text string) {
	t.Helper()
	harness.WaitFor(t, "a warning", func() error {
		if said := s.stderr(t); !strings.Contains(said, text) {
			return fmt.Errorf("%q is not in %q", text, said)
		}
		return nil
	})
}

// outlive waits until the job's one token would have expired if it had not been renewed.
func (j *job) outlive(t *testing.T, ttl time.Duration) {
	t.Helper()
	j.wantLive(t, 1)
	time.Sleep(time.Until(j.tokens(t)[0].CreatedAt.Add(ttl + time.Second)))
}
