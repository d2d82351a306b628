//go:build e2e

package vault

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/hashicorp/vault/api"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func testLife(t *testing.T, s stack) {
	creds := s.Creds(t, "ci")
	if data := creds.Secret.Data; !creds.Secret.Renewable || data["service_account"] != "ci" || data["base_url"] != s.server.URL || len(data) != 5 {
		t.Errorf("the answer is %+v", creds.Secret)
	}
	s.wantAlive(t, creds)
	s.wantStatus(t, creds.Token, "payroll/a", http.StatusForbidden)
	s.renew(t, creds, 2*time.Hour)
	s.wantAlive(t, creds)
	s.Host.Revoke(t, creds.LeaseID)
	s.wantDead(t, creds)
}

func (s stack) tune(t *testing.T, defaultTTL, maxTTL string) {
	t.Helper()
	s.Host.Write(t, "sys/mounts/"+s.Path+"/tune", fields{"default_lease_ttl": defaultTTL, "max_lease_ttl": maxTTL})
}

func testTTLs(t *testing.T, s stack) {
	const h, year = time.Hour, 365 * 24 * time.Hour
	for _, c := range []struct {
		name, mountMax, ttl, maxTTL, requested string
		increment, wantFirst, wantRenewed      time.Duration
	}{
		{"the role's TTL", "8h", "1h", "4h", "0", 0, h, h},
		{"the mount's default", "8h", "0", "0", "0", 0, 3 * h, 3 * h},
		{"a requested TTL", "8h", "1h", "4h", "2h", 0, 2 * h, 2 * h},
		{"a request above the role's maximum", "8h", "1h", "4h", "7h", 0, 4 * h, 4 * h},
		{"a role above the mount's maximum", "5h", "6h", "7h", "0", 7 * h, 5 * h, 5 * h},
		{"an increment", "8h", "1h", "4h", "0", 3 * h, h, 3 * h},
		{"an increment that shortens", "8h", "3h", "4h", "0", h, 3 * h, h},
		{"an increment above the role's maximum", "8h", "1h", "4h", "0", 7 * h, h, 4 * h},
		{"a mount that allows more than a year", "20000h", "0", "0", "19000h", 19000 * h, year, year},
	} {
		t.Run(c.name, func(t *testing.T) {
			s.tune(t, "3h", c.mountMax)
			s.Write(t, "roles/ci", fields{"ttl": c.ttl, "max_ttl": c.maxTTL})
			creds, err := harness.ParseCreds(s.Host.API.Logical().ReadWithData(s.Path+"/creds/ci", map[string][]string{"ttl": {c.requested}}))
			check(t, err)
			s.wantEndTogether(t, creds, c.wantFirst)
			s.renew(t, creds, c.increment)
			s.wantEndTogether(t, creds, c.wantRenewed)
		})
	}
}

func testRaisedLimits(t *testing.T, s stack) {
	s.tune(t, "1h", "2h")
	creds := s.Creds(t, "ci")
	s.tune(t, "1h", "100h")
	s.Write(t, "roles/ci", fields{"max_ttl": "100h"})
	s.renew(t, creds, 50*time.Hour)
	s.wantEndTogether(t, creds, 2*time.Hour)
}

func (s stack) waitLeaseGone(t *testing.T, creds harness.Creds) {
	t.Helper()
	harness.WaitFor(t, "the lease to end", func() error {
		_, err := s.Host.API.Sys().Lookup(creds.LeaseID)
		if refusal, ok := errors.AsType[*api.ResponseError](err); ok && refusal.StatusCode == http.StatusBadRequest {
			return nil
		}
		return errors.Join(errors.New("it is still there"), err)
	})
}

func testExpiry(t *testing.T, s stack) {
	creds, err := harness.ParseCreds(s.Write(t, "creds/ci", fields{"ttl": "5s"}), nil)
	check(t, err)
	s.wantAlive(t, creds)
	s.waitLeaseGone(t, creds)
	s.wantDead(t, creds)
}

func testRevokePrefix(t *testing.T, s stack) {
	s.Write(t, "roles/deploy", fields{"service_account": "ci"})
	first, second, other := s.Creds(t, "ci"), s.Creds(t, "ci"), s.Creds(t, "deploy")
	s.Host.Write(t, "sys/leases/revoke-prefix/"+s.Path+"/creds/ci", fields{"sync": true})
	s.wantDead(t, first, second)
	s.wantAlive(t, other)
}

func (s stack) hostToken(t *testing.T, request api.TokenCreateRequest) string {
	t.Helper()
	request.Policies = []string{s.allowCreds(t)}
	created, err := s.Host.API.Auth().Token().Create(&request)
	check(t, err)
	return created.Auth.ClientToken
}

func testRevokeParent(t *testing.T, s stack) {
	parent := s.hostToken(t, api.TokenCreateRequest{})
	creds, err := s.credsAs(t, parent, "ci")
	check(t, err)
	s.wantAlive(t, creds)
	check(t, s.Host.API.Auth().Token().RevokeTree(parent))
	s.waitDead(t, creds.Token)
}

// The host shortens such a lease after the plugin has answered, so it is the revoke that ends the token.
func testBatchParent(t *testing.T, s stack) {
	creds, err := s.credsAs(t, s.hostToken(t, api.TokenCreateRequest{Type: "batch", TTL: "6s"}), "ci")
	check(t, err)
	s.waitLeaseGone(t, creds)
	s.wantDead(t, creds)
}

func testRevokeWithNothingLeft(t *testing.T, s stack) {
	creds := s.Creds(t, "ci")
	check(t, s.server.Admin.DeleteAccount(t.Context(), s.Account))
	s.remove(t, "roles/ci")
	s.remove(t, "config")
	s.wantAlive(t, creds)
	s.Host.Revoke(t, creds.LeaseID)
	s.wantDead(t, creds)
}

func testLabel(t *testing.T, s stack) {
	creds, err := s.credsAs(t, s.hostToken(t, api.TokenCreateRequest{DisplayName: "nightly"}), "ci")
	check(t, err)
	token, err := s.server.Admin.Token(t.Context(), creds.TokenID)
	check(t, err)
	if want := fmt.Sprintf("vault mount=%s/ role=ci caller=token-nightly request=%s", s.Path, creds.Secret.RequestID); token.Label != want {
		t.Errorf("the label is %q, want %q", token.Label, want)
	}
}
