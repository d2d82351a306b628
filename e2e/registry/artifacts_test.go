//go:build e2e

package registry_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// artifactClient keeps something other than images in a registry. Its scripts store the file
// "content" as version 1.0.0 of hub/$FOLDER/app, and print what is stored there.
type artifactClient struct {
	name       string
	program    func(testing.TB) string
	push, pull string
	// more is what only this client does, once both folders are filled.
	more func(t *testing.T, s *site, as func(token string) *stack.Shell)
}

var artifactClients = map[string]artifactClient{
	"helm": {
		name: "helm", program: stack.Helm,
		push: `mkdir -p chart; cp content chart/README.md
printf 'apiVersion: v2\nname: app\nversion: 1.0.0\n' > chart/Chart.yaml
helm package chart; helm push app-1.0.0.tgz "oci://$ARTIFACTS/hub/$FOLDER"`,
		pull: `helm show readme "oci://$ARTIFACTS/hub/$FOLDER/app" --version 1.0.0`,
	},
	"oras": {
		name: "oras", program: stack.Oras,
		push: `cp content report.json; oras push "$ARTIFACTS/hub/$FOLDER/app:1.0.0" report.json`,
		pull: `oras pull "$ARTIFACTS/hub/$FOLDER/app:1.0.0" --output "$FOLDER"; cat "$FOLDER/report.json"`,
		more: testOras,
	},
}

const (
	unauthorized = `(?i)\b401\b|unauthorized`
	forbidden    = `(?i)\b403\b|denied`
)

func (c artifactClient) run(t *testing.T, s *site) {
	program, login := c.program(t), loginOf(t, c.name)
	shell := func(token string) *stack.Shell {
		sh := s.Shell(t, token)
		sh.Provide(program)
		sh.Export("SSL_CERT_FILE=" + s.CA.CertFile)
		// With no entry at all, they would keep the login in the system's key store.
		config := stack.WriteFile(t, sh.Home, ".docker/config.json", `{"auths": {"127.0.0.1:1": {}}}`)
		sh.Export("HELM_REGISTRY_CONFIG=" + config)
		return sh
	}
	as := func(token string) *stack.Shell {
		sh := shell(token)
		if token != "" {
			sh.Run(t, login)
		}
		return sh
	}
	in := func(folder, script string) string {
		return "FOLDER=" + folder + "; echo of $FOLDER > content\n" + script
	}
	wantPull := func(sh *stack.Shell, folder string) {
		t.Helper()
		if got := sh.Run(t, in(folder, c.pull)); !strings.Contains(got, "of "+folder) {
			t.Errorf("pulling from %s gave:\n%s", folder, got)
		}
	}
	creds := s.vault.Account(t, "ci", "read,create,write:remote/hub/team/*", "create:remote/hub/public/*")
	ci, stranger := as(creds.Token), as("")

	stranger.Refused(t, in("public", c.push), unauthorized)
	ci.Run(t, in("public", c.push))
	ci.Run(t, in("team", c.push))
	ci.Run(t, usualCommands[c.name])
	ci.Refused(t, in("other", c.push), forbidden)
	wantPull(ci, "team")
	wantPull(stranger, "public")
	stranger.Refused(t, in("team", c.pull), unauthorized)
	shell(token.New()).Refused(t, login, unauthorized)
	if c.more != nil {
		c.more(t, s, as)
	}
	s.vault.Host.Revoke(t, creds.LeaseID)
	ci.Refused(t, in("team", c.pull), unauthorized)
}

// testOras lists the catalog, for which oras sends its login only when it is challenged.
func testOras(t *testing.T, s *site, as func(token string) *stack.Shell) {
	s.Server.LockDown(t)
	const list = `oras repo ls "$ARTIFACTS"`
	as("").Refused(t, list, unauthorized)
	if got := as(s.Server.Account(t, "auditor", "read:remote/*")).Run(t, list); got != "hub/public/app\nhub/team/app\n" {
		t.Errorf("the catalog is %q", got)
	}
}
