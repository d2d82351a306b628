package cli_test

import (
	"bufio"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

// saveLogin returns the token that aapi login --save has kept.
func saveLogin(t *testing.T, s *servertest.Server, env environment) string {
	t.Helper()
	run := startLoginIn(t, env, s.URL, "--save")
	b, confirmed := run.confirm(t)
	b.Get(confirmed.Location)
	if code := <-run.exit; code != 0 || strings.Contains(run.stdout.String()+run.stderr.String(), "aapi_") {
		t.Fatalf("exit code %d: %s%s", code, &run.stdout, &run.stderr)
	}
	var saved struct{ Token string }
	text, _ := os.ReadFile(loginFile(env))
	if info, err := os.Stat(loginFile(env)); err != nil || info.Mode() != 0o600 || json.Unmarshal(text, &saved) != nil {
		t.Fatalf("the login is not in a private file: %v", err)
	}
	return saved.Token
}

func loginFile(env environment) string { return filepath.Join(env["HOME"], ".config/aapi/login.json") }

func (r result) want(t *testing.T, code int, part string) {
	t.Helper()
	if r.code != code || !strings.Contains(r.stdout+r.stderr, part) {
		t.Errorf("got %+v, want code %d and %q", r, code, part)
	}
}

func TestASavedLogin(t *testing.T) {
	s, other := serverWithLogin(t), servertest.Start(t)
	env, host := environment{"HOME": t.TempDir()}, strings.TrimPrefix(s.URL, "http://")
	alive := func(secret string) bool {
		_, err := s.Client(t, secret).Whoami(t.Context())
		return err == nil
	}
	first := saveLogin(t, s, env.with(environment{"ARTIFACTAPI_URL": s.URL}))
	secret := saveLogin(t, s, env)
	if alive(first) {
		t.Error("the login that was replaced lives on")
	}

	env.run(t, "", "whoami").want(t, 0, "user:alice")
	env.run(t, host, "credential", "docker", "get").want(t, 0, secret)
	env.run(t, "", "exec", "sh", "-c", `echo "$ARTIFACTAPI_URL $ARTIFACTAPI_TOKEN"`).want(t, 0, s.URL+" "+secret)
	env.run(t, "", "exec", "--scope", "read:remote/a/*", "true").want(t, 125, "aapi login --scope")
	env.with(environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}).run(t, "", "whoami").want(t, 0, "admin")
	elsewhere := env.with(environment{"ARTIFACTAPI_URL": other.URL})
	elsewhere.run(t, "", "whoami").want(t, 1, "set ARTIFACTAPI_TOKEN:")
	elsewhere.run(t, "", "exec", "true").want(t, 125, "no token for this server")
	elsewhere.run(t, other.URL, "credential", "docker", "get").want(t, 1, "credentials not found")
	if !alive(secret) {
		t.Fatal("aapi exec revoked the login")
	}

	env.run(t, "", "logout").want(t, 0, "logged out of "+s.URL)
	if _, err := os.Stat(loginFile(env)); err == nil || alive(secret) {
		t.Error("logout left the file or the token")
	}
	env.run(t, "", "logout").want(t, 0, "no saved login")
	env.run(t, host, "credential", "docker", "get").want(t, 1, "credentials not found")

	if err := os.WriteFile(loginFile(env), []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	env.with(environment{"ARTIFACTAPI_URL": s.URL}).run(t, "", "whoami").want(t, 1, "is damaged")
	saveLogin(t, s, env.with(environment{"ARTIFACTAPI_URL": s.URL}))
	s.Stop(t)
	env.run(t, "", "logout").want(t, 1, "is kept")
	env.run(t, host, "credential", "docker", "get").want(t, 0, "aapi_")
}

func TestExecNarrowsTheTokenOfAnAccountThatMayMint(t *testing.T) {
	s := servertest.Start(t)
	env := environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}
	args := []string{"exec", "--scope", "read:remote/a/*", "sh", "-c", `echo "$ARTIFACTAPI_TOKEN"; read -r line; true`}
	stdin, typed := io.Pipe()
	shown, stdout := io.Pipe()
	ended := make(chan int)
	go func() {
		ended <- cli.Main(t.Context(), args, cli.Process{Stdin: stdin, Stdout: stdout, Stderr: stdout, Getenv: func(name string) string { return env[name] }})
	}()
	narrow, _ := bufio.NewReader(shown).ReadString('\n')
	env.with(environment{"ARTIFACTAPI_TOKEN": narrow}).run(t, "", "whoami", "--json").want(t, 0, `"read:remote/a/*"`)
	if typed.Close(); <-ended != 0 {
		t.Error("the command failed")
	}
	env.with(environment{"ARTIFACTAPI_TOKEN": narrow}).run(t, "", "whoami").want(t, 1, "to a valid one")
	env.run(t, "", "whoami").want(t, 0, "admin")
	env.with(environment{"ARTIFACTAPI_TOKEN": s.Account(t, "ci", "read:remote/*")}).run(t, "", args...).want(t, 125, "may not mint")
}
