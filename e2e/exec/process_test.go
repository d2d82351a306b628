//go:build e2e

package exec_test

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func (s site) testEnds(t *testing.T) {
	j := s.job(t, "ends", nil)
	for script, want := range map[string]string{
		"exit 0": "exit status 0", "exit 7": "exit status 7", "kill -TERM $$": "signal: terminated", "kill -KILL $$": "exit status 137",
	} {
		cmd := j.aapi(t, "exec", "sh", "-c", `aapi whoami >/dev/null && cat && `+script)
		cmd.Stdin = strings.NewReader("typed")
		if output, _ := cmd.CombinedOutput(); cmd.ProcessState.String() != want || string(output) != "typed" {
			t.Errorf("%s: %s, output %q; want %s", script, cmd.ProcessState, output, want)
		}
		j.wantLive(t, 0)
	}
	if got := j.Run(t, `nohup aapi exec sh -c 'kill -HUP $$ $PPID; kill -INT $$ $PPID; echo survived' & wait`); !strings.Contains(got, "survived") {
		t.Errorf("under nohup, in the background: %s", got)
	}
	if got := j.Run(t, `aapi exec aapi exec sh -c 'echo "$*" >&3' sh --scope --help 3>&1`); got != "--scope --help\n" {
		t.Errorf("nested, with flags of its own and a third descriptor: %q", got)
	}
	j.wantLive(t, 0)
}

func (s site) testSignals(t *testing.T) {
	j := s.job(t, "signals", nil)
	for name, signal := range map[string]syscall.Signal{"TERM": syscall.SIGTERM, "INT": syscall.SIGINT, "HUP": syscall.SIGHUP, "QUIT": syscall.SIGQUIT, "USR1": syscall.SIGUSR1} {
		session := j.start(t)
		// The first signal is only counted. After the second, the token must still work.
		session.ask(t, fmt.Sprintf(`trap 'trap "aapi whoami >/dev/null && exit 9" %s; echo heard' %[1]s; echo ready; for i in $(seq 1200); do sleep 0.1; done; exit`, name))
		stack.Must(t, session.cmd.Process.Signal(signal))
		session.hear(t)
		stack.Must(t, session.cmd.Process.Signal(signal))
		if _ = session.cmd.Wait(); session.cmd.ProcessState.ExitCode() != 9 {
			t.Errorf("%s: %s\n%s", name, session.cmd.ProcessState, session.stderr(t))
		}
		j.wantLive(t, 0)
	}
}

// countInterrupts tells how many it has had when it is sent SIGUSR1. A shell would merge two that are close.
const countInterrupts = `$| = 1; alarm 120; $SIG{INT} = sub { $n++; print "interrupted\n" }; $SIG{USR1} = sub { print "count $n\n"; exit };
print "ready\n" if -t STDIN && -t STDOUT; print "read " . <STDIN>; sleep 1 while 1`

func (s site) testTerminal(t *testing.T) {
	j := s.job(t, "terminal", nil)
	cmd := j.aapi(t, "exec", harness.Require(t, "perl", "apt-get install perl"), "-e", countInterrupts)
	terminal, err := pty.Start(cmd)
	stack.Must(t, err)
	defer terminal.Close()
	lines := bufio.NewScanner(terminal)
	typeAndExpect := func(typed, want string) {
		t.Helper()
		_, err := io.WriteString(terminal, typed)
		stack.Must(t, err)
		for lines.Scan() {
			if strings.Contains(lines.Text(), want) {
				return
			}
		}
		t.Fatalf("the terminal never showed %q", want)
	}
	typeAndExpect("", "ready")
	typeAndExpect("hello\n", "read hello")
	for range 5 {
		typeAndExpect("\x03", "interrupted")
	}
	stack.Must(t, cmd.Process.Signal(syscall.SIGUSR1))
	if typeAndExpect("", "count"); lines.Text() != "count 5" {
		t.Errorf("Ctrl-C was typed 5 times: %s", lines.Text())
	}
	stack.Must(t, cmd.Wait())
	j.wantLive(t, 0)
}

func (s site) testKill(t *testing.T) {
	j := s.job(t, "killed", harness.Fields{"ttl": shortTTL.String()})
	killed, bystander := j.start(t), j.start(t)
	stack.Must(t, killed.cmd.Process.Kill())
	_ = killed.cmd.Wait()
	j.Run(t, "aapi exec true")
	bystander.run(t, `test -f "$NETRC"`)
	bystander.end(t)
	j.wantNotOnDisk(t, killed.token)
	j.waitNothingLives(t)
}
