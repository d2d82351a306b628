//go:build e2e

// Package consumers_test follows docs/guides/consumers.md with the real agents and clients, on each host.
package consumers_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for tokens to age, so the cores are no guide.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	harness.Main(m)
}

// site is a gateway with the documented roles, and an AppRole that may read them.
type site struct {
	*stack.Front
	mount *harness.Mount
}

func startSite(t *testing.T, kind harness.HostKind, options harness.HostOptions, upstream string) site {
	t.Helper()
	host, front := harness.StartHost(t, kind, options), stack.StartGateway(t, upstream)
	front.Server.Account(t, "ci", "read:remote/*")
	s := site{front, front.MintWith(t, host, "artifactapi").Mount}
	host.Run(t, stack.Adapt(t, stack.Documented(t, "consumer roles"), "artifacts.example.com", s.Address))
	host.Write(t, "sys/auth/approle", harness.Fields{"type": "approle"})
	host.Write(t, "auth/approle/role/app", harness.Fields{"role_id": "app", "token_policies": "artifactapi-app"})
	return s
}

func (s site) secretID(t *testing.T) string {
	t.Helper()
	return fmt.Sprint(s.mount.Host.Write(t, "auth/approle/role/app/secret-id", nil).Data["secret_id"])
}

// login returns a new token of the host's.
func (s site) login(t *testing.T) string {
	t.Helper()
	return s.mount.Host.Write(t, "auth/approle/login", harness.Fields{"role_id": "app", "secret_id": s.secretID(t)}).Auth.ClientToken
}

func (s site) alive(t *testing.T, token string) bool {
	t.Helper()
	_, err := s.Server.Client(t, token).Whoami(t.Context())
	if !client.HasCode(err, client.CodeUnauthenticated) {
		stack.Must(t, err)
	}
	return err == nil
}
