//go:build e2e

// Package exec_test runs aapi exec and the credential helpers with the real tools, on each host.
package exec_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) {
	// Under nohup or a script's &, programs would inherit these as ignored. One that is caught is reset for them.
	for _, s := range []os.Signal{syscall.SIGHUP, syscall.SIGINT} {
		if signal.Ignored(s) {
			signal.Notify(make(chan os.Signal, 1), s)
		}
	}
	// These tests mostly wait for tokens to age, so the cores are no guide.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	harness.Main(m)
}

// site is a gateway and a host that mints for it.
type site struct {
	*stack.Front
	mount *harness.Mount
	other *otherRegistry
}

func TestOnEachHost(t *testing.T) {
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		upstream := startUpstream(t)
		front := stack.StartGateway(t, upstream)
		host := harness.StartHost(t, kind, harness.HostOptions{PreferProcess: true})
		s := site{front, front.MintWith(t, host, "artifactapi").Mount, startOther(t, front.CA, upstream)}
		s.publishImages(t)
		for name, test := range map[string]func(site, *testing.T){
			"clients work past the TTL":           site.testClients,
			"helpers":                             site.testHelpers,
			"parallel helpers share a lease":      site.testOneLease,
			"the kubelet":                         site.testKubelet,
			"every end revokes":                   site.testEnds,
			"signals":                             site.testSignals,
			"a terminal":                          site.testTerminal,
			"kill -9":                             site.testKill,
			"the default policy":                  site.testDefaultPolicy,
			"warnings":                            site.testWarnings,
			"an outage of the mint server passes": site.testOutage,
			"scope":                               site.testScope,
			"a static role":                       site.testStatic,
			"the first release's plugin":          site.testFirstRelease,
			"the host's settings":                 site.testHostSettings,
			"a caching agent":                     site.testAgent,
			"failures":                            site.testFailures,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(s, t)
			})
		}
	})
}

// job is a user who may read a role of their own, so that its tokens and leases are theirs alone.
type job struct {
	*stack.Shell
	site
	role, vaultToken string
}

// job makes an account and a role. The Vault token has the documented policy.
func (s site) job(t *testing.T, role string, fields harness.Fields) *job {
	t.Helper()
	_, err := s.Server.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: role})
	stack.Must(t, err)
	s.Server.Grant(t, role, "read,create,write:remote/*")
	if fields == nil {
		fields = harness.Fields{"ttl": "1h"}
	}
	fields["service_account"] = role
	s.mount.Write(t, "roles/"+role, fields)
	path := s.mount.Path + "/creds/" + role
	s.mount.Host.Write(t, "sys/policies/acl/"+role, harness.Fields{"policy": stack.Adapt(t, stack.Documented(t, "exec policy"), "artifactapi/creds/ci", path)})
	j := &job{Shell: s.Shell(t, ""), site: s, role: role}
	j.vaultToken = s.mount.Host.Write(t, "auth/token/create", harness.Fields{"policies": role}).Auth.ClientToken
	j.Provide(harness.Binary(t, harness.CLI))
	j.Export("ARTIFACTAPI_URL="+s.URL, "ARTIFACTAPI_CA_CERT="+s.CA.CertFile, "ARTIFACTAPI_VAULT_PATH="+path,
		"VAULT_ADDR="+s.mount.Host.URL, "VAULT_TOKEN="+j.vaultToken, "XDG_RUNTIME_DIR="+harness.Dir(t))
	return j
}

func (j *job) getenv(name string) (value string) {
	for _, entry := range j.Env {
		if rest, ok := strings.CutPrefix(entry, name+"="); ok {
			value = rest
		}
	}
	return value
}

func (j *job) aapi(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), harness.Binary(t, harness.CLI), args...)
	cmd.Env, cmd.Dir = j.Env, j.Home
	return cmd
}

func (j *job) tokens(t *testing.T) []client.Token {
	t.Helper()
	tokens, err := client.Collect(j.Server.Admin.Tokens(t.Context(), client.TokenFilter{ServiceAccount: j.role}))
	stack.Must(t, err)
	return tokens
}

func (j *job) leases(t *testing.T) int {
	t.Helper()
	list, err := j.mount.Host.API.Logical().List("sys/leases/lookup/" + j.mount.Path + "/creds/" + j.role)
	stack.Must(t, err)
	if list == nil {
		return 0
	}
	keys, _ := list.Data["keys"].([]any)
	return len(keys)
}

func (j *job) wantLive(t *testing.T, want int) {
	t.Helper()
	if tokens, leases := len(j.tokens(t)), j.leases(t); tokens != want || leases != want {
		t.Fatalf("there are %d live tokens and %d leases, want %d", tokens, leases, want)
	}
}

func (j *job) waitNothingLives(t *testing.T) {
	t.Helper()
	harness.WaitFor(t, "the lease's end", func() error {
		if tokens, leases := len(j.tokens(t)), j.leases(t); tokens+leases > 0 {
			return fmt.Errorf("there are %d live tokens and %d leases", tokens, leases)
		}
		return nil
	})
}

func waitUntil(t *testing.T, what string, condition func() bool) {
	t.Helper()
	harness.WaitFor(t, what, func() error {
		if !condition() {
			return errors.New("not yet")
		}
		return nil
	})
}
