//go:build e2e

// Package tutorial_test types docs/tutorial.md into one shell, as a reader who has only one of the hosts would.
package tutorial_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) { harness.Main(m) }

// steps are the tutorial's blocks. The last command of one that fails must say what the tutorial quotes.
var steps = []struct {
	name  string
	fails bool
	says  []string
}{
	{name: "install"},
	{name: "gateway", says: []string{"admin"}},
	{name: "grants"},
	{name: "vault"},
	{name: "exec", says: []string{"remote/builds/*"}},
	{name: "push", says: []string{`"1.0"`}},
	{name: "refusal", fails: true},
	{name: "revoke", fails: true},
	{name: "end", says: []string{"token.mint", "token.revoke"}},
}

// script joins the steps, each with its output in a file of its name under $OUTPUT. Only the ports are changed.
func script(t *testing.T) string {
	t.Helper()
	var all strings.Builder
	for _, step := range steps {
		block := strings.TrimSpace(stack.Documented(t, "tutorial "+step.name))
		if step.fails {
			block += " && { echo that should have failed; exit 1; }"
		}
		fmt.Fprintf(&all, "echo step %s\n{\n%s\n} > \"$OUTPUT/%[1]s\" 2>&1\n", step.name, block)
	}
	// The host also listens on the port after its own, which must not go to one of the others.
	host, gateway, registry := harness.FreePort(t), harness.FreeAddress(t), harness.FreeAddress(t)
	for next := ""; next == "" || next == gateway || next == registry || harness.Listening(next)() == nil; next = fmt.Sprint("127.0.0.1:", host+1) {
		host = harness.FreePort(t)
	}
	return stack.Adapt(t, all.String(), "127.0.0.1:8200", fmt.Sprint("127.0.0.1:", host), "127.0.0.1:8080", gateway, "127.0.0.1:5001", registry)
}

// pathWith returns a PATH on which the other host cannot be found.
func pathWith(t *testing.T, kind harness.HostKind) string {
	t.Helper()
	dir := harness.Dir(t)
	for _, program := range []string{string(kind), "docker-registry", "skopeo", "curl", "go", "cat", "grep", "gzip", "ln", "printenv", "rm", "seq", "sleep", "tar"} {
		stack.Must(t, os.Symlink(harness.Require(t, program, "see the top of docs/tutorial.md"), filepath.Join(dir, program)))
	}
	return dir
}

// goEnv keeps the developer's caches in a new home, and the flags with which the other tests fill them.
func goEnv(t *testing.T) []string {
	t.Helper()
	env := []string{"CGO_ENABLED=0"}
	for name, more := range map[string]string{"GOENV": "", "GOPATH": "", "GOCACHE": "", "GOMODCACHE": "", "GOFLAGS": " -trimpath"} {
		value, err := exec.Command("go", "env", name).Output()
		stack.Must(t, err)
		env = append(env, name+"="+strings.TrimSpace(string(value))+more)
	}
	return env
}

func TestTheTutorialLeadsToARevoke(t *testing.T) {
	// With the packages compiled, go install only links, and fits in the harness's patience.
	harness.Binary(t, harness.CLI)
	harness.Binary(t, harness.Plugin)
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		if _, err := exec.LookPath(string(kind)); err != nil {
			t.Skipf("the tutorial needs %s on PATH, not in an image", kind)
		}
		home, output := harness.Dir(t), harness.Dir(t)
		// Go's telemetry would otherwise start afresh in the new home.
		stack.WriteFile(t, home, ".config/go/telemetry/mode", "off")
		shell := harness.Start(t, harness.Program{
			Path: harness.Require(t, "bash", "apt-get install bash"), Args: []string{"-euo", "pipefail", "-c", script(t)}, Dir: "../..",
			Env: append(goEnv(t), "HOME="+home, "XDG_RUNTIME_DIR="+home, "OUTPUT="+output, "PATH="+pathWith(t, kind), "DBUS_SESSION_BUS_ADDRESS=/dev/null"),
		})
		t.Cleanup(func() { showLogs(t, filepath.Join(output, "*"), filepath.Join(home, "aapi-tutorial", "*.log")) })
		for _, step := range steps {
			shell.WaitFor(t, "step "+step.name, func() error {
				_, err := os.Stat(filepath.Join(output, step.name))
				return err
			})
		}
		harness.WaitFor(t, "the end", func() error {
			if shell.Running() {
				return errors.New("the shell still runs")
			}
			return nil
		})
		if code := shell.Stop(); code != 0 {
			t.Fatalf("the shell exited with %d", code)
		}
		for _, step := range steps {
			says := step.says
			if step.fails {
				says = append([]string{strings.TrimSpace(stack.Documented(t, "tutorial "+step.name+" says"))}, says...)
			}
			for _, want := range says {
				if !strings.Contains(stack.ReadFile(t, filepath.Join(output, step.name)), want) {
					t.Errorf("step %s does not say %q", step.name, want)
				}
			}
		}
	})
}

func showLogs(t *testing.T, patterns ...string) {
	t.Helper()
	if !t.Failed() {
		return
	}
	for _, pattern := range patterns {
		files, _ := filepath.Glob(pattern)
		for _, file := range files {
			text := stack.ReadFile(t, file)
			t.Logf("%s ends:\n%s", filepath.Base(file), text[max(len(text)-2048, 0):])
		}
	}
}

func TestNoBlockOfTheTutorialIsLeftOut(t *testing.T) {
	if blocks := strings.Count(stack.ReadFile(t, "../../docs/tutorial.md"), "```sh\n"); blocks != len(steps) {
		t.Errorf("the tutorial has %d blocks of commands, and the test runs %d", blocks, len(steps))
	}
}
