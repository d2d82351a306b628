//go:build e2e

package packages_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func testAgent(t *testing.T, host *harness.Host) {
	s := startSite(t, stack.StartGateway)
	publishFile(t, s)
	s.Server.Account(t, "ci", "read:remote/builds/*")
	s.MintWith(t, host, "artifactapi").Write(t, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "6s", "max_ttl": "10s"})
	host.Write(t, "sys/policies/acl/agent", harness.Fields{"policy": stack.Documented(t, "agent policy")})
	host.Write(t, "sys/auth/approle", harness.Fields{"type": "approle"})
	host.Write(t, "auth/approle/role/agent", harness.Fields{"role_id": "agent", "token_policies": "agent"})

	for name, start := range agents(t, host) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := harness.Dir(t)
			stack.WriteFile(t, dir, "role-id", "agent")
			stack.WriteFile(t, dir, "secret-id", fmt.Sprint(host.Write(t, "auth/approle/role/agent/secret-id", nil).Data["secret_id"]))
			config := stack.WriteFile(t, dir, "agent.hcl", stack.Adapt(t, stack.Documented(t, "agent config"), "/etc/aapi-agent", dir))
			start(t, dir, []string{"agent", "-config=" + config}, []string{
				"VAULT_ADDR=" + host.URL, "ARTIFACTS=" + s.Address, "HOME=" + dir,
				"DBUS_SESSION_BUS_ADDRESS=/dev/null", // else vault starts a D-Bus daemon that outlives it
			})
			testRendering(t, s, filepath.Join(dir, "netrc"))
		})
	}
}

type agentStarter func(t *testing.T, dir string, args, env []string)

// agents has each host's command that is on PATH, or else the one in the running host's image.
// Either command works with either host.
func agents(t *testing.T, host *harness.Host) map[string]agentStarter {
	found := map[string]agentStarter{}
	for _, command := range []string{"vault", "bao"} {
		if program, err := exec.LookPath(command); err == nil {
			found[command] = func(t *testing.T, dir string, args, env []string) {
				harness.Start(t, harness.Program{Path: program, Args: args, Env: env, Dir: dir})
			}
		}
	}
	if len(found) > 0 {
		return found
	}
	image, ok := strings.CutPrefix(host.Runs, "in a container of ")
	if !ok {
		t.Fatal("this test needs vault or bao on PATH, or the image of one")
	}
	found[string(host.Kind)] = func(t *testing.T, dir string, args, env []string) {
		harness.StartContainer(t, harness.ContainerOptions{
			Image: image, Command: append([]string{string(host.Kind)}, args...), Env: env, Mounts: map[string]string{dir: dir},
		})
	}
	return found
}

var password = regexp.MustCompile(`password (aapi_\w+)`)

func testRendering(t *testing.T, s site, file string) {
	sh := s.Shell(t, "")
	sh.Export("NETRC="+filepath.Join(sh.Home, "netrc"), "CURL_CA_BUNDLE="+s.CA.CertFile)
	workingToken := func(other string) (token string) {
		harness.WaitFor(t, "a new token that works", func() error {
			rendered, err := os.ReadFile(file)
			found := password.FindSubmatch(rendered)
			if found == nil || string(found[1]) == other {
				return errors.Join(errors.New("the file holds none"), err)
			}
			token = string(found[1])
			stack.WriteFile(t, sh.Home, "netrc", string(rendered))
			_, err = sh.Try(stack.Documented(t, "curl"))
			return err
		})
		return token
	}
	first := workingToken("")
	if !strings.Contains(stack.ReadFile(t, file), "machine "+s.Address+" login ") {
		t.Error("the file has no line with the port, which go needs")
	}
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is not for its owner alone: %v, %v", info, err)
	}
	workingToken(first)
	holder := s.As(t, first)
	harness.WaitFor(t, "the first token to end", func() error {
		if answer := holder.Do(t, http.MethodGet, "/api/v1/local/builds/app-1.0.tgz", ""); answer.Status != http.StatusUnauthorized {
			return fmt.Errorf("it gets %d", answer.Status)
		}
		return nil
	})
}
