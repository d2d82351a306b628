//go:build e2e

package consumers_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// ownTemplates share one lease, and so are written again whenever that is renewed.
const ownTemplates = `
template {
  destination = "/etc/aapi-agent/own-netrc"
  perms       = "0600"
  contents    = "{{ with secret \"artifactapi/creds/ci\" }}machine a login token password {{ .Data.token }}{{ end }}"
}
template {
  destination = "/etc/aapi-agent/own-env"
  perms       = "0600"
  contents    = "{{ with secret \"artifactapi/creds/ci\" }}ARTIFACTAPI_TOKEN={{ .Data.token }}{{ end }}"
}
`

var rendered = []string{"netrc", "npmrc", "docker/config.json", "own-netrc", "own-env"}

func TestAgent(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		files := stack.StartFileServer(t, "")
		files.Put(t, "api/v1/local/builds/app-1.0.tgz", "content")
		files.Put(t, "api/v1/remote/npm/greeter", `{"name":"greeter","dist-tags":{"latest":"1.2.3"},"versions":{"1.2.3":{"name":"greeter","version":"1.2.3"}}}`)
		s := startSite(t, kind, harness.HostOptions{}, files.URL)
		config := stack.ReadFile(t, "../../deploy/consumers/agent.hcl") + ownTemplates

		t.Run("renders once and exits", func(t *testing.T) {
			dir := s.agentDir(t, config)
			s.mount.Host.Run(t, "vault agent -exit-after-auth -config="+dir+"/agent.hcl")
			for _, name := range rendered {
				s.wantLiveToken(t, filepath.Join(dir, name))
			}
			sh := s.Shell(t, "")
			sh.Export("NETRC="+dir+"/netrc", "CURL_CA_BUNDLE="+s.CA.CertFile, "NODE_EXTRA_CA_CERTS="+s.CA.CertFile,
				"npm_config_update_notifier=false", "npm_config_globalconfig=none")
			sh.Run(t, stack.Documented(t, "curl"))
			view := "npm view greeter version --registry " + s.URL + "/api/v1/remote/npm/"
			sh.Refused(t, view, "E401")
			if got := sh.Run(t, "NPM_CONFIG_USERCONFIG="+dir+"/npmrc "+view); !strings.Contains(got, "1.2.3") {
				t.Errorf("npm says %q", got)
			}
		})

		s.mount.Write(t, "roles/ci", harness.Fields{"ttl": "15s", "max_ttl": "25s"})
		s.mount.Write(t, "static-roles/pull", harness.Fields{"rotation_period": "12s", "overlap": "10s"})
		cached := fmt.Sprintf("cache {}\nlistener \"tcp\" {\n  address = %q\n  tls_disable = true\n}\n", harness.FreeAddress(t))
		for name, config := range map[string]string{
			"holds live tokens through renewals and past max_ttl": config,
			"holds a static role's live token with a cache":       stack.Adapt(t, config, "creds/ci", "static-creds/pull") + cached,
		} {
			t.Run(name, func(t *testing.T) {
				dir := s.agentDir(t, config) // first: OpenBao may refuse one of two secret ids made at once
				t.Parallel()
				s.mount.Host.StartCommand(t, "agent", "-config="+dir+"/agent.hcl")
				s.watchUntilFirstTokensEnd(t, dir)
			})
		}
	})
}

// agentDir lies in the host's folder, which its command can reach.
func (s site) agentDir(t *testing.T, config string) string {
	t.Helper()
	dir, err := os.MkdirTemp(s.mount.Host.Dir, "agent")
	stack.Must(t, err)
	stack.WriteFile(t, dir, "role-id", "app")
	stack.WriteFile(t, dir, "secret-id", s.secretID(t))
	stack.WriteFile(t, dir, "agent.hcl", stack.Adapt(t, config, "/etc/aapi-agent", dir))
	return dir
}

var anyToken = regexp.MustCompile(`aapi_\w+`)

func (s site) wantLiveToken(t *testing.T, file string) string {
	t.Helper()
	text := stack.ReadFile(t, file)
	token := anyToken.FindString(text)
	if token == "" {
		t.Fatalf("%s holds no token: %s", filepath.Base(file), text)
	}
	if !s.alive(t, token) && stack.ReadFile(t, file) == text {
		t.Fatalf("%s holds a dead token", filepath.Base(file))
	}
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Fatalf("the file is not for its owner alone: %v, %v", info, err)
	}
	return token
}

// watchUntilFirstTokensEnd wants a live token in every file at every moment.
func (s site) watchUntilFirstTokensEnd(t *testing.T, dir string) {
	t.Helper()
	var first []string
	for _, name := range rendered {
		harness.WaitFor(t, name, func() error { _, err := os.Stat(filepath.Join(dir, name)); return err })
		first = append(first, s.wantLiveToken(t, filepath.Join(dir, name)))
	}
	self, err := s.Server.Client(t, first[0]).Whoami(t.Context())
	stack.Must(t, err)
	harness.WaitFor(t, "the first tokens to end", func() (err error) {
		for i, name := range rendered {
			if s.wantLiveToken(t, filepath.Join(dir, name)); s.alive(t, first[i]) {
				err = errors.New("that of " + name + " is alive")
			}
		}
		return err
	})
	if lived := time.Since(self.Token.CreatedAt); lived < 17*time.Second {
		t.Errorf("the first tokens lived for only %s, so they were not renewed or had no overlap", lived)
	}
}
