//go:build e2e

package login

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
)

func mustRun(t *testing.T, env []string, stdin, program string, args ...string) string {
	t.Helper()
	output, ok := run(t, env, stdin, program, args...)
	if !ok {
		t.Fatalf("%s %q: %s", program, args, output)
	}
	return strings.TrimSpace(output)
}

func htpasswd(t *testing.T, args ...string) {
	t.Helper()
	mustRun(t, nil, "", harness.Require(t, "htpasswd", "apt-get install apache2-utils"), args...)
}

func TestATeamWithOnlyAPasswordFile(t *testing.T) {
	t.Parallel()
	dir, upstream := t.TempDir(), artifactapitest.Start(t, "files")
	upstream.Put("files", "a.txt", "content")
	file := filepath.Join(dir, "htpasswd")
	htpasswd(t, "-cbB", file, "ann", "hers")
	s := harness.StartServer(t, harness.ServerOptions{Env: []string{
		"AUTH_HTPASSWD_FILE=" + file, "AUTH_ENFORCE=true", "AUTH_UPSTREAM=" + upstream.URL, "AUTH_RECHECK_INTERVAL=1s",
	}})
	s.LockDown(t)
	aapi := harness.Binary(t, harness.CLI)
	mustRun(t, s.Env(), "", aapi, "role", "bind", "admin", "user:ann")
	nobody := []string{"ARTIFACTAPI_URL=" + s.URL}
	ann := []string{nobody[0], "ARTIFACTAPI_TOKEN=" + mustRun(t, nobody, "hers", aapi, "login", "--username", "ann")}
	mustRun(t, ann, "", aapi, "group", "create", "web")
	mustRun(t, ann, "", aapi, "group", "add", "web", "user:bob")
	mustRun(t, ann, "", aapi, "grant", "add", "group:web", "remote/files/*", "read")

	htpasswd(t, "-b5", file, "bob", "first")
	env := []string{"DOCKER_CONFIG=" + dir, "REGISTRY_AUTH_FILE=" + filepath.Join(dir, "auth.json")}
	for _, command := range [][]string{
		{harness.Require(t, "docker", "install Docker"), "login"},
		{harness.Require(t, "skopeo", "apt-get install skopeo"), "login", "--tls-verify=false"},
	} {
		for _, password := range []string{"wrong", "first"} {
			output, ok := run(t, env, password, command[0], append(command[1:], "--username", "bob", "--password-stdin", s.Address)...)
			if ok != (password == "first") {
				t.Errorf("%s with the password %q: %s", command[0], password, output)
			}
		}
	}
	await := func(what string, status int, header, value string) {
		t.Helper()
		harness.WaitFor(t, what, func() error {
			if got := browsertest.New(t).Get(s.URL+artifact, header, value).Status; got != status {
				return fmt.Errorf("status %d", got)
			}
			return nil
		})
	}
	await("the group's grant", http.StatusOK, "Authorization", browsertest.Basic("bob", "first"))
	htpasswd(t, "-b2", file, "bob", "second")
	cookie := logIn(t, s, "bob", "second").Cookies(s.URL)
	if got := basicStatus(t, s, "bob", "first"); got != http.StatusUnauthorized {
		t.Errorf("the old password got %d", got)
	}
	token := "Bearer " + mustRun(t, nobody, "second", aapi, "login", "--username", "bob")
	await("bob's token", http.StatusOK, "Authorization", token)

	htpasswd(t, "-b", file, "cy", "weak")
	htpasswd(t, "-D", file, "bob")
	await("the end of the password", http.StatusUnauthorized, "Authorization", browsertest.Basic("bob", "second"))
	await("the end of the token", http.StatusUnauthorized, "Authorization", token)
	await("the end of the session", http.StatusUnauthorized, "Cookie", cookie)
	mustRun(t, ann, "", aapi, "user", "list")
	if log := s.Logs(); !strings.Contains(log, "line 2 has an MD5 hash") || strings.Contains(log, "$apr1") {
		t.Errorf("the log: %s", log)
	}
}

func TestAPasswordFileBesideADirectory(t *testing.T) {
	t.Parallel()
	d, file := slapd.Start(t), filepath.Join(t.TempDir(), "htpasswd")
	d.AddUser(t, "ann", "in the directory")
	d.AddUser(t, "lee", "in the directory")
	htpasswd(t, "-cbB", file, "ann", "in the file")
	s := serve(t, d, "AUTH_HTPASSWD_FILE="+file)

	wantFailure(t, s, "ann", "in the directory", "credentials")
	if got := d.Binds("ann"); got != 0 {
		t.Errorf("a password for the file made %d binds", got)
	}
	wantFailure(t, s, "ANN", "in the directory", "refused")
	if who := logIn(t, s, "ann", "in the file").Whoami(s.URL); who.Principal != "user:ann" || who.Login != "htpasswd" {
		t.Errorf("got %+v", who)
	}

	logIn(t, s, "lee", "in the directory")
	htpasswd(t, "-bB", file, "lee", "in the file")
	wantFailure(t, s, "lee", "in the file", "credentials")
	logIn(t, s, "lee", "in the directory")
}
