package stack

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// Shell is a new user of a front: an empty home, and no variable from outside but PATH. So no client
// finds the developer's logins, caches, mirrors or proxies.
type Shell struct {
	Home string
	Env  []string
}

// Shell returns a shell with the two variables of docs/guides/clients.md.
func (f *Front) Shell(t testing.TB, token string) *Shell {
	t.Helper()
	home := harness.Dir(t)
	return &Shell{Home: home, Env: []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + home, "TMPDIR=" + harness.Dir(t), "LC_ALL=C",
		"ARTIFACTS=" + f.Address, "ARTIFACTAPI_TOKEN=" + token,
	}}
}

// Export adds variables, written as NAME=value.
func (s *Shell) Export(variables ...string) { s.Env = append(s.Env, variables...) }

// Try runs a script in the home folder, up to the first command that fails.
func (s *Shell) Try(script string) (output string, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), harness.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-euc", script)
	cmd.Env, cmd.Dir, cmd.WaitDelay = s.Env, s.Home, 5*time.Second
	text, err := cmd.CombinedOutput()
	return string(text), err
}

// Run is [Shell.Try] where the script must succeed.
func (s *Shell) Run(t testing.TB, script string) string {
	t.Helper()
	output, err := s.Try(script)
	if err != nil {
		t.Fatalf("%s\n%v\n%s", script, err, output)
	}
	return output
}

// Refused is [Shell.Try] where the script must fail, for a reason that matches a regular expression.
func (s *Shell) Refused(t testing.TB, script, reason string) {
	t.Helper()
	output, err := s.Try(script)
	if err == nil || !regexp.MustCompile(reason).MatchString(output) {
		t.Fatalf("%s\nended with error %v, want a failure that says %q\n%s", script, err, reason, output)
	}
}
