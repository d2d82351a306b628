//go:build e2e

// Package vault tests the plugin inside real Vault and OpenBao, against the real mint server.
package vault

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

type fields = harness.Fields

func TestMain(m *testing.M) {
	// These tests mostly wait, for an election or for the host's tick, so the cores are no guide.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	harness.Main(m)
}

// stack is a configured mount with the role ci, and an enforcing gateway to try its tokens on.
type stack struct {
	*harness.Mount
	server *harness.Server
}

func startGateway(t *testing.T) *harness.Server {
	t.Helper()
	upstream := artifactapitest.Start(t)
	for _, file := range []string{"builds/app/a", "builds/app/builder/a", "builds/other/a", "payroll/a"} {
		repository, path, _ := strings.Cut(file, "/")
		upstream.Put(repository, path, "content")
	}
	server := harness.StartServer(t, harness.ServerOptions{Args: []string{"--enforce=true", "--upstream", upstream.URL}})
	server.LockDown(t)
	server.Account(t, "ci", "read:remote/builds/*")
	return server
}

func newStack(t *testing.T, host *harness.Host, server *harness.Server, path string, config ...fields) stack {
	t.Helper()
	s := stack{Mount: host.Mount(t, path, server, config...), server: server}
	s.Write(t, "roles/ci", fields{"service_account": "ci", "ttl": "1h", "max_ttl": "4h"})
	return s
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one that says %q", err, text)
	}
}

// wantStatus fetches a file through the gateway.
func (s stack) wantStatus(t *testing.T, token, file string, want int) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.server.URL+"/api/v1/local/"+file, nil)
	check(t, err)
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := http.DefaultClient.Do(req)
	check(t, err)
	defer resp.Body.Close()
	if resp.StatusCode != want {
		t.Fatalf("fetching %s gave %d, want %d", file, resp.StatusCode, want)
	}
}

func (s stack) wantAlive(t *testing.T, all ...harness.Creds) {
	t.Helper()
	for _, creds := range all {
		s.wantStatus(t, creds.Token, "builds/app/a", http.StatusOK)
	}
}

func (s stack) wantDead(t *testing.T, all ...harness.Creds) {
	t.Helper()
	for _, creds := range all {
		s.wantStatus(t, creds.Token, "builds/app/a", http.StatusUnauthorized)
	}
}

func (s stack) waitDead(t *testing.T, token string) {
	t.Helper()
	harness.WaitFor(t, "the token to die", func() error {
		if _, err := s.server.Client(t, token).Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
			return errors.Join(errors.New("it is not refused"), err)
		}
		return nil
	})
}

// wantEndTogether compares the end of the lease, as the host has it, with the token's, as the server has it.
func (s stack) wantEndTogether(t *testing.T, creds harness.Creds, wantLeft time.Duration) {
	t.Helper()
	lease, err := s.Host.API.Sys().Lookup(creds.LeaseID)
	check(t, err)
	leaseEnd, err := time.Parse(time.RFC3339Nano, fmt.Sprint(lease.Data["expire_time"]))
	check(t, err)
	token, err := s.server.Admin.Token(t.Context(), creds.TokenID)
	check(t, err)
	if gap := token.ExpiresAt.Sub(leaseEnd); gap.Abs() > 2*time.Second {
		t.Errorf("the token ends %s after its lease", gap)
	}
	if left := time.Until(leaseEnd); (left - wantLeft).Abs() > time.Minute {
		t.Errorf("the lease has %s left, want %s", left, wantLeft)
	}
}

func (s stack) renew(t *testing.T, creds harness.Creds, increment time.Duration) {
	t.Helper()
	renewed, err := s.Host.API.Sys().Renew(creds.LeaseID, int(increment.Seconds()))
	check(t, err)
	if answer := fmt.Sprint(renewed.Data); strings.Contains(answer, "aapi_") || strings.Contains(answer, "rvk_") {
		t.Errorf("a renewal answered with a secret: %s", answer)
	}
}

func (s stack) tokensOf(t *testing.T, account string) []client.Token {
	t.Helper()
	tokens, err := client.Collect(s.server.Admin.Tokens(t.Context(), client.TokenFilter{ServiceAccount: account}))
	check(t, err)
	return tokens
}

func (s stack) config(t *testing.T) fields {
	t.Helper()
	config, err := s.Host.API.Logical().Read(s.Path + "/config")
	check(t, err)
	return config.Data
}

func (s stack) remove(t *testing.T, path string) {
	t.Helper()
	_, err := s.Host.API.Logical().Delete(s.Path + "/" + path)
	check(t, err)
}

// allowCreds writes a policy that lets its holders read the mount's credentials, and returns its name.
func (s stack) allowCreds(t *testing.T) string {
	t.Helper()
	check(t, s.Host.API.Sys().PutPolicy(s.Path, fmt.Sprintf(`path "%s/creds/*" { capabilities = ["read"] }`, s.Path)))
	return s.Path
}

func (s stack) credsAs(t *testing.T, hostToken, role string) (harness.Creds, error) {
	t.Helper()
	return harness.ParseCreds(s.Host.As(t, hostToken).Logical().Read(s.Path + "/creds/" + role))
}
