package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// command returns a folder that holds the host's own command under the name vault, as the docs call it.
// For a host in a container it runs there, and so reaches only the files in [Host.Dir].
func (h *Host) command(t T) string {
	t.Helper()
	var line string
	if container, ok := h.runner.(*Container); ok {
		line = fmt.Sprintf("docker exec -i -e VAULT_ADDR -e VAULT_TOKEN -e VAULT_NAMESPACE %s %s", container.ID(), h.Kind)
	} else {
		line = fmt.Sprintf("%q", Require(t, string(h.Kind), howToGetOne))
	}
	dir := Dir(t)
	must(t, os.WriteFile(filepath.Join(dir, "vault"), []byte("#!/bin/sh\nexec "+line+" \"$@\"\n"), 0o700), "writing the host's command")
	return dir
}

func (h *Host) commandEnv(token string) []string {
	return []string{"VAULT_ADDR=" + h.URL, "VAULT_TOKEN=" + token, "DBUS_SESSION_BUS_ADDRESS=/dev/null"}
}

// Try runs a shell script up to its first failure, and returns what it printed on standard output. In
// it, vault is the host's own command acting as root, and aapi is on PATH. env is added.
func (h *Host) Try(t T, script string, env ...string) (string, error) {
	t.Helper()
	dir := h.command(t)
	path := strings.Join([]string{dir, filepath.Dir(Binary(t, CLI)), os.Getenv("PATH")}, string(os.PathListSeparator))
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, "sh", "-euc", script)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = dir, &stderr, 5*time.Second
	cmd.Env = append(append(append(Environ(), "PATH="+path), h.commandEnv(h.Token)...), env...)
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%w\n%s%s", err, output, stderr.String())
	}
	return string(output), err
}

// Run is [Host.Try] where the script must succeed.
func (h *Host) Run(t T, script string, env ...string) string {
	t.Helper()
	output, err := h.Try(t, script, env...)
	must(t, err, "running\n%s", script)
	return output
}

// StartCommand starts the host's own command in the background, with no token.
func (h *Host) StartCommand(t T, args ...string) *Process {
	t.Helper()
	return Start(t, Program{Path: filepath.Join(h.command(t), "vault"), Args: args, Env: h.commandEnv("")})
}
