//go:build e2e

// Package release_test builds what a release holds, for this machine's platform, and runs or checks
// the deployment files.
package release_test

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

const (
	root    = "../.."
	version = "v1.2.3-test.1"
)

func TestMain(m *testing.M) { harness.Main(m) }

// shell runs programs in a directory, with settings added to the environment.
type shell struct {
	dir string
	env []string
}

func (s shell) try(program string, args ...string) (stdout, stderr string, err error) {
	var out, errOut bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = s.dir, append(harness.Environ(), s.env...), &out, &errOut
	err = cmd.Run()
	return strings.TrimSpace(out.String()), errOut.String(), err
}

func (s shell) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	stdout, stderr, err := s.try(program, args...)
	if err != nil {
		t.Fatalf("%s %s: %v\n%s\n%s", program, strings.Join(args, " "), err, stdout, stderr)
	}
	return stdout
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(text)
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(text), 0o755))
}

func wantParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// replaced takes pairs of a text that must be there and its replacement.
func replaced(t *testing.T, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		wantParts(t, text, pairs[i])
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

func wantAnswer(t *testing.T, url, bearer string, status int, part string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	check(t, err)
	req.Header.Set("Authorization", "Bearer "+bearer)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	check(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	check(t, err)
	if resp.StatusCode != status || !strings.Contains(string(body), part) {
		t.Fatalf("%s: got %d %s, want %d and %q", url, resp.StatusCode, body, status, part)
	}
}
