//go:build e2e

package packages_test

import (
	"archive/tar"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const crates = remotes + "crates/"

func publishCrate(t *testing.T, s site) {
	var crate strings.Builder
	compressor := gzip.NewWriter(&crate)
	archive := tar.NewWriter(compressor)
	stack.Must(t, archive.AddFS(tree(map[string]string{
		"greeter-1.0.0/Cargo.toml": "[package]\nname = \"greeter\"\nversion = \"1.0.0\"\n", "greeter-1.0.0/src/lib.rs": "// " + greeting,
	})))
	stack.Must(t, archive.Close())
	stack.Must(t, compressor.Close())
	s.files.Put(t, crates+"files/greeter/1.0.0/download", crate.String())
	s.files.Put(t, crates+"gr/ee/greeter", fmt.Sprintf(
		`{"name": "greeter", "vers": "1.0.0", "deps": [], "features": {}, "cksum": "%x", "yanked": false}`, sha256.Sum256([]byte(crate.String()))))
}

// toolchain is the folder of the real cargo. The one on PATH may be rustup, which would find no
// toolchain in a new home.
func toolchain(t *testing.T) string {
	cargo := harness.Require(t, "cargo", "install version 1.74 or later; on Debian 12, apt-get install cargo-web")
	if found, err := exec.Command("rustup", "which", "cargo").Output(); err == nil {
		cargo = strings.TrimSpace(string(found))
	}
	return filepath.Dir(cargo)
}

func TestCargo(t *testing.T) {
	t.Parallel()
	path := "PATH=" + toolchain(t) + string(os.PathListSeparator) + os.Getenv("PATH")
	for front, start := range stack.Fronts {
		t.Run(front, func(t *testing.T) {
			s := startSite(t, start)
			publishCrate(t, s)
			configure := func(more string) {
				s.files.Put(t, crates+"config.json", fmt.Sprintf(`{"dl": %q%s}`, s.URL+"/"+crates+"files", more))
			}
			shell := func(token string) *stack.Shell {
				sh := s.Shell(t, token)
				sh.Export(path, "CARGO_HTTP_CAINFO="+s.CA.CertFile, "CARGO_NET_RETRY=0")
				stack.WriteFile(t, sh.Home, "src/lib.rs", "")
				stack.WriteFile(t, sh.Home, "Cargo.toml", "[package]\nname = \"app\"\nversion = \"1.0.0\"\n"+
					"[dependencies]\ngreeter = { version = \"1\", registry = \"artifacts\" }\n")
				return sh
			}
			login, fetch := stack.Documented(t, "cargo login"), stack.Documented(t, "cargo")
			fetches := func(sh *stack.Shell, script string) {
				t.Helper()
				if got := sh.Run(t, script+"cat .cargo/registry/src/*/greeter-1.0.0/src/lib.rs"); !strings.Contains(got, greeting) {
					t.Errorf("cargo fetched %q", got)
				}
			}
			token := s.Server.Account(t, "ci", "read:remote/crates/*")

			configure("")
			shell("").Refused(t, fetch, `no token found|require a credential-provider`)
			if front != "gateway" {
				// Forward-auth sees no answers, so the upstream has to say it.
				shell(token).Refused(t, login+fetch, `got 401`)
				configure(`, "auth-required": true`)
			}
			fetches(shell(token), login+fetch)

			configure("")
			s.Server.Grant(t, "anonymous", "read:remote/crates/*")
			fetches(shell(""), fetch)
		})
	}
}
