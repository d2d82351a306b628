//go:build e2e

package exec_test

import (
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// shortTTL leaves a busy machine some seconds for each renewal.
const shortTTL = 10 * time.Second

func (s site) testClients(t *testing.T) {
	j := s.job(t, "clients", harness.Fields{"ttl": shortTTL.String()})
	j.Provide(stack.Helm(t))
	j.equip(t)
	own := j.ownFiles(t)
	harness.Require(t, "keytool", "apt-get install default-jre-headless")
	j.Run(t, "keytool -importcert -noprompt -keystore trust.p12 -storepass changeit -file "+s.CA.CertFile)
	session := j.start(t)
	if s.mount.Host.Kind == harness.Hosts(t)[0] { // the host has no part in this
		for _, c := range tools {
			t.Run(c.program+" is refused outside", func(t *testing.T) {
				c.require(t)
				j.Refused(t, c.from(s.Address, "site"), refusal)
			})
		}
	}
	j.outlive(t, shortTTL)
	for _, c := range tools {
		t.Run(c.program, func(t *testing.T) {
			c.require(t)
			for _, script := range []string{c.from(s.Address, "site"), c.fromOther(s.other)} {
				if output := session.run(t, script); !strings.Contains(output, "1.0") || strings.Contains(output, session.token) {
					t.Errorf("%s\nprints the token, or no version:\n%s", script, output)
				}
			}
		})
	}
	t.Run("docker login with the token passes", func(t *testing.T) { session.run(t, stack.Documented(t, "docker login")) })
	j.wantLive(t, 1)
	session.end(t)

	j.wantLive(t, 0)
	if said := session.stderr(t); said != "" {
		t.Errorf("aapi said: %s", said)
	}
	for name, text := range own {
		if now := stack.ReadFile(t, filepath.Join(j.Home, name)); now != text {
			t.Errorf("%s has become:\n%s", name, now)
		}
	}
	j.wantNotOnDisk(t, session.token)
}

func (j *job) wantNotOnDisk(t *testing.T, secret string) {
	t.Helper()
	for _, dir := range []string{j.Home, j.getenv("TMPDIR"), j.getenv("XDG_RUNTIME_DIR")} {
		stack.Must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && (strings.HasPrefix(entry.Name(), "aapi-exec-") || entry.Type().IsRegular() && strings.Contains(stack.ReadFile(t, path), secret)) {
				t.Errorf("%s is left", path)
			}
			return err
		}))
	}
}
