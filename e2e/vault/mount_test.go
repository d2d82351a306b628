//go:build e2e

package vault

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/api"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

func (s stack) runningVersion(t *testing.T) string {
	t.Helper()
	mounts, err := s.Host.API.Sys().ListMounts()
	check(t, err)
	return mounts[s.Path+"/"].RunningVersion
}

func testVersionAndHelp(t *testing.T, s stack) {
	printed, err := exec.Command(harness.Binary(t, harness.Plugin), "--version").Output()
	check(t, err)
	if got := s.runningVersion(t); got != strings.TrimSpace(string(printed)) {
		t.Errorf("the host runs version %q of a plugin that calls itself %q", got, printed)
	}
	for path, text := range map[string]string{
		"": "short-lived tokens", "config": "base_url", "config/rotate-root": "old token is dead",
		"roles": "names of the roles", "roles/ci": "identity templates", "creds/ci": "renewable lease",
	} {
		help, err := s.Host.API.Help(s.Path + "/" + path)
		check(t, err)
		if !strings.Contains(help.Help, text) {
			t.Errorf("the help of %q does not say %q:\n%s", path, text, help.Help)
		}
	}
}

func testReload(t *testing.T, s stack) {
	creds := s.Creds(t, "ci")
	s.Host.Write(t, "sys/plugins/reload/backend", fields{"plugin": harness.PluginName})
	s.wantLeaseCarriesOn(t, creds)
}

// wantLeaseCarriesOn checks that a lease from before some event works after it, and so does the mount.
func (s stack) wantLeaseCarriesOn(t *testing.T, creds harness.Creds) {
	t.Helper()
	s.wantAlive(t, creds, s.Creds(t, "ci"))
	s.renew(t, creds, 2*time.Hour)
	s.wantEndTogether(t, creds, 2*time.Hour)
	s.Host.Revoke(t, creds.LeaseID)
	s.wantDead(t, creds)
}

func testTwoMounts(t *testing.T, s stack) {
	other := newStack(t, s.Host, startGateway(t), s.Path+"-other")
	other.Write(t, "roles/only-here", fields{"service_account": "ci"})
	_, err := s.credsAs(t, s.Host.Token, "only-here")
	wantError(t, err, "no role")

	ours, theirs := s.Creds(t, "ci"), other.Creds(t, "ci")
	s.wantAlive(t, ours)
	other.wantAlive(t, theirs)
	s.wantDead(t, theirs)

	check(t, s.Host.API.Sys().Unmount(other.Path))
	s.wantLeaseCarriesOn(t, ours)
}

func testUnmount(t *testing.T, s stack) {
	first, second := s.Creds(t, "ci"), s.Creds(t, "ci")
	s.wantAlive(t, first, second)
	check(t, s.Host.API.Sys().Unmount(s.Path))
	s.wantDead(t, first, second)
}

func testUnmountDuringOutage(t *testing.T, s stack) {
	s = newStack(t, s.Host, startGateway(t), s.Path+"-outage")
	creds := s.Creds(t, "ci")
	s.server.Kill()
	wantError(t, s.Host.API.Sys().Unmount(s.Path), "is not revoked")
	s.server.Restart(t)
	check(t, s.Host.API.Sys().Unmount(s.Path))
	s.wantDead(t, creds)
}

func testBadInput(t *testing.T, s stack) {
	before := fmt.Sprint(s.config(t))
	for _, c := range []struct {
		path, field string
		value       any
	}{
		{"config", "base_url", "ftp://example.com"},
		{"config", "token", []string{s.RootToken}},
		{"config", "request_timeout", s.RootToken},
		{"roles/ci", "scopes", "read:remote/builds/*"},
		{"roles/ci", "ttl", -5},
		{"roles/ci", "ttl", 1e30},
		{"creds/ci", "ttl", "500ms"},
	} {
		_, err := s.Host.API.Logical().Write(s.Path+"/"+c.path, fields{c.field: c.value})
		wantError(t, err, c.field)
		if refusal, ok := errors.AsType[*api.ResponseError](err); !ok || refusal.StatusCode != http.StatusBadRequest || strings.Contains(err.Error(), s.RootToken) {
			t.Errorf("a bad %s gave %v, want a 400 without the token", c.field, err)
		}
	}
	if after := fmt.Sprint(s.config(t)); after != before || strings.Contains(after, s.RootToken) {
		t.Errorf("the config has changed, or shows the token: %s", after)
	}
}

func testMutualTLS(t *testing.T, s stack) {
	const name = "mint.example.com"
	ca := testcert.NewAuthority(t)
	serving, admin, vault := ca.Issue(t, name), ca.Issue(t, "admin.example.com"), ca.Issue(t, "vault.example.com")
	server := harness.StartServer(t, harness.ServerOptions{
		Args: []string{"--tls-cert", serving.CertFile, "--tls-key", serving.KeyFile, "--tls-client-ca", ca.CertFile, "--mint-requires-client-cert=true"},
		TLS:  &tls.Config{RootCAs: ca.Pool(), ServerName: name, Certificates: []tls.Certificate{admin.TLS}, MinVersion: tls.VersionTLS12},
	})
	server.Account(t, "ci")
	config := fields{"base_url": server.URL, "token": server.Account(t, "vault", "write:admin/principals/ci"), "tls_server_name": name}
	_, err := s.Host.API.Logical().Write(s.Path+"/config", config)
	wantError(t, err, "certificate")

	config["ca_cert"] = ca.Cert
	s.Write(t, "config", config)
	_, err = s.credsAs(t, s.Host.Token, "ci")
	wantError(t, err, "certificate")

	s.Write(t, "config", fields{"client_cert": vault.Cert, "client_key": vault.Key})
	s.Write(t, "config/rotate-root", nil)
	creds := s.Creds(t, "ci")
	s.renew(t, creds, time.Hour)
	if shown := fmt.Sprint(s.config(t)); strings.Contains(shown, "PRIVATE KEY") {
		t.Errorf("the config shows the key: %s", shown)
	}

	s.remove(t, "config")
	s.Host.Revoke(t, creds.LeaseID)
	if _, err := server.Admin.Token(t.Context(), creds.TokenID); !client.HasCode(err, client.CodeTokenNotFound) {
		t.Errorf("after the revoke, looking up the token gave %v", err)
	}
}
