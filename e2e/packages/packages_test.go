//go:build e2e

// Package packages_test runs the set-ups of docs/guides/clients.md with the real package clients, through the
// gateway and through the sample proxies, with tokens from Vault or OpenBao.
package packages_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) { harness.Main(m) }

// greeting is in every package, to be found again in what a client has fetched.
const greeting = "hello from the upstream"

// site is a file server with ArtifactAPI's layout, behind a front.
type site struct {
	*stack.Front
	files *stack.FileServer
}

// packageClient is one client's part of the test.
type packageClient struct {
	program, debianPackage string
	// grant is all that the client's account may do.
	grant string
	// publish puts a package on the upstream.
	publish func(*testing.T, site)
	// prepare makes the shell trust the front and call nothing else, and returns the script that fetches.
	prepare func(t *testing.T, s site, sh *stack.Shell, login bool) string
	// fetched is a command that prints what was fetched.
	fetched string
}

var packageClients = []packageClient{
	{"curl", "curl", "read:remote/builds/*", publishFile, prepareCurl, "cat app-1.0.tgz"},
	{"pip", "python3-pip", "read:remote/pypi/*", publishWheel, preparePip, "cat site/greeter.py"},
	{"npm", "npm", "read:remote/npm/@example/*", publishTarball, prepareNPM, "cat node_modules/@example/greeter/index.js"},
	{"apt-get", "apt", "read:remote/debs/*", publishDeb, prepareApt, "dpkg-deb --field greeter_1.0_all.deb Description"},
	{"mvn", "maven", "read:remote/maven/com/example/*", publishPOM, prepareMaven, "cat .m2/repository/com/example/greeter/1.0/greeter-1.0.pom"},
	{"go", "golang", "read:remote/go/example.com/*", publishModule, prepareGo, "cat go/pkg/mod/example.com/greeter@v1.0.0/greeter.go"},
}

func startSite(t *testing.T, start stack.Starter) site {
	t.Helper()
	// An index lives at the path of a folder.
	files := stack.StartFileServer(t, "location /api/v1/ { try_files $uri $uri/index.html $uri/index.json =404; }")
	return site{start(t, files.URL), files}
}

func TestPackages(t *testing.T) {
	hosts := harness.Hosts(t)
	host := harness.StartHost(t, hosts[len(hosts)-1], harness.HostOptions{PreferProcess: true})
	for name, start := range stack.Fronts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startSite(t, start)
			vault := s.MintWith(t, host, name)
			for _, c := range packageClients {
				t.Run(c.program, func(t *testing.T) {
					harness.Require(t, c.program, "apt-get install "+c.debianPackage)
					c.test(t, s, vault.Account(t, c.program, c.grant).Token)
				})
			}
			t.Run("curl uploads once with create", func(t *testing.T) {
				testUpload(t, s, vault.Account(t, "uploader", "create:remote/builds/*").Token)
			})
		})
	}
}

func (c packageClient) test(t *testing.T, s site, token string) {
	c.publish(t, s)

	stranger := s.Shell(t, "")
	stranger.Refused(t, c.prepare(t, s, stranger, false), `(?:\s|E)401\b`)
	stranger.Refused(t, c.fetched, "No such file")

	user := s.Shell(t, token)
	if output := user.Run(t, c.prepare(t, s, user, true)); strings.Contains(output, token) {
		t.Error("the set-up prints the token")
	}
	if got := user.Run(t, c.fetched); !strings.Contains(got, greeting) {
		t.Errorf("%s prints %q, want %q in it", c.fetched, got, greeting)
	}
}

func testUpload(t *testing.T, s site, token string) {
	sh := s.Shell(t, token)
	script := netrc(t, s, sh, true) + stack.Documented(t, "curl upload")
	stack.WriteFile(t, sh.Home, "app-1.1.tgz", greeting)
	sh.Run(t, script)
	stored := stack.ReadFile(t, filepath.Join(s.files.Root, "api/v2/remotes/builds/files/app-1.1.tgz"))
	if stored != greeting {
		t.Fatalf("the upstream holds %q", stored)
	}
	// ArtifactAPI shows an upload at a second path, which is where the server looks for it.
	s.files.Put(t, "api/v1/local/builds/app-1.1.tgz", stored)
	sh.Refused(t, script, "error: 403")
}
