//go:build e2e

// Package login logs in to the real server against OpenLDAP, and across replicas on PostgreSQL.
package login

import (
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	loginPath  = client.APIPath + "/login"
	whoamiPath = client.APIPath + "/whoami"
)

// submit fills in the form, and returns the code of the failure, or nothing if the login worked.
func submit(t *testing.T, b *browsertest.Browser, s *harness.Server, user, password string, headers ...string) string {
	t.Helper()
	answer := b.Submit(s.URL+loginPath, url.Values{"username": {user}, "password": {password}}, headers...)
	_, failure, _ := strings.Cut(answer.Location, "/auth/login?error=")
	if failure == "" && answer.Location != s.URL+"/auth/" {
		t.Fatalf("the form was answered with %d %s %s", answer.Status, answer.Location, answer.Body)
	}
	return failure
}

func logIn(t *testing.T, s *harness.Server, user, password string) *browsertest.Browser {
	t.Helper()
	b := browsertest.New(t)
	if failure := submit(t, b, s, user, password); failure != "" {
		t.Fatalf("%s cannot log in: %s", user, failure)
	}
	return b
}

func wantFailure(t *testing.T, s *harness.Server, user, password, want string) {
	t.Helper()
	b := browsertest.New(t)
	if got := submit(t, b, s, user, password); got != want || b.Cookies(s.URL) != "" {
		t.Errorf("%q with %q: got %q and the cookies %q, want %q", user, password, got, b.Cookies(s.URL), want)
	}
}

// run returns a program's standard output, and its standard error too if it fails.
func run(t *testing.T, env []string, stdin, program string, args ...string) (output string, ok bool) {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env, cmd.Stdin, cmd.Stderr = append(harness.Environ(), env...), strings.NewReader(stdin), &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return string(stdout) + stderr.String() + err.Error(), false
	}
	return string(stdout), true
}
