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

// testAgent runs the agent of each host whose command is on PATH. Either works with either host.
func testAgent(t *testing.T, host *harness.Host) {
	s := startSite(t, stack.StartGateway)
	publishFile(t, s)
	s.Server.Account(t, "ci", "read:remote/builds/*")
	s.MintWith(t, host, "artifactapi").Write(t, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "6s", "max_ttl": "10s"})
	host.Write(t, "sys/policies/acl/agent", harness.Fields{"policy": stack.Documented(t, "agent policy")})
	host.Write(t, "sys/auth/approle", harness.Fields{"type": "approle"})
	host.Write(t, "auth/approle/role/agent", harness.Fields{"role_id": "agent", "token_policies": "agent"})

	found := false
	for _, command := range []string{"vault", "bao"} {
		if program, err := exec.LookPath(command); err == nil {
			found = true
			t.Run(command, func(t *testing.T) {
				t.Parallel()
				testRendering(t, s, startAgent(t, s, host, program))
			})
		}
	}
	if !found {
		t.Fatal("this test needs vault (https://developer.hashicorp.com/vault/install) or bao (https://openbao.org/downloads) on PATH")
	}
}

type agent struct {
	*harness.Process
	netrc string
}

func startAgent(t *testing.T, s site, host *harness.Host, program string) agent {
	dir := harness.Dir(t)
	stack.WriteFile(t, dir, "agent.hcl", stack.Documented(t, "agent config"))
	stack.WriteFile(t, dir, "role-id", "agent")
	stack.WriteFile(t, dir, "secret-id", fmt.Sprint(host.Write(t, "auth/approle/role/agent/secret-id", nil).Data["secret_id"]))
	return agent{harness.Start(t, harness.Program{Path: program, Args: []string{"agent", "-config=agent.hcl"}, Dir: dir, Env: []string{
		"VAULT_ADDR=" + host.URL, "ARTIFACTS=" + s.Address, "HOME=" + dir,
		"DBUS_SESSION_BUS_ADDRESS=/dev/null", // else vault starts a D-Bus daemon that outlives it
	}}), filepath.Join(dir, "netrc")}
}

var password = regexp.MustCompile(`password (aapi_\w+)`)

func testRendering(t *testing.T, s site, a agent) {
	sh := s.Shell(t, "")
	sh.Export("NETRC="+filepath.Join(sh.Home, "netrc"), "CURL_CA_BUNDLE="+s.CA.CertFile)
	workingToken := func(other string) (token string) {
		a.WaitFor(t, "a new token that works", func() error {
			rendered, err := os.ReadFile(a.netrc)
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
	if !strings.Contains(stack.ReadFile(t, a.netrc), "machine "+s.Address+" login ") {
		t.Error("the file has no line with the port, which go needs")
	}
	if info, err := os.Stat(a.netrc); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is not for its owner alone: %v, %v", info, err)
	}
	workingToken(first)
	holder := s.As(t, first)
	a.WaitFor(t, "the first token to end", func() error {
		if answer := holder.Do(t, http.MethodGet, "/api/v1/local/builds/app-1.0.tgz", ""); answer.Status != http.StatusUnauthorized {
			return fmt.Errorf("it gets %d", answer.Status)
		}
		return nil
	})
}
