//go:build e2e

package vault

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

func testRenewalData(t *testing.T, s stack) {
	creds := s.Creds(t, "ci")
	for _, want := range []int{0, 4} {
		renewed, err := s.Host.API.Sys().Renew(creds.LeaseID, 0)
		check(t, err)
		if len(renewed.Data) != want || renewed.Data["token"] != nil {
			t.Errorf("a renewal has %d fields, want %d and no token", len(renewed.Data), want)
		}
		s.Write(t, "config", fields{"renewal_data": true})
	}
}

func testSlowRenewal(t *testing.T, s stack) {
	target, err := url.Parse(s.server.URL)
	check(t, err)
	for _, lag := range []time.Duration{700 * time.Millisecond, 2 * time.Second} {
		proxy := httputil.NewSingleHostReverseProxy(target)
		proxy.ModifyResponse = func(resp *http.Response) error {
			if strings.HasSuffix(resp.Request.URL.Path, "/renew") {
				time.Sleep(lag)
			}
			return nil
		}
		slow := httptest.NewServer(proxy)
		t.Cleanup(slow.Close)
		s.Write(t, "config", fields{"base_url": slow.URL, "token": s.RootToken})
		creds := s.Creds(t, "ci")
		renewed, err := s.Host.API.Sys().Renew(creds.LeaseID, 900)
		check(t, err)
		if renewed.LeaseDuration != 900 || len(renewed.Warnings) > 0 {
			t.Errorf("with %s of lag a renewal is for %d s, and warns %q", lag, renewed.LeaseDuration, renewed.Warnings)
		}
		s.wantEndTogether(t, creds, 900*time.Second)
	}
}

func testConfigOutage(t *testing.T, s stack) {
	_, err := s.Host.API.Logical().Write(s.Path+"/config", fields{"base_url": "http://" + harness.FreeAddress(t), "token": s.RootToken})
	wantError(t, err, "Code: 502")
	if answer := s.Write(t, "config", fields{"request_timeout": "2m"}); answer == nil || !strings.Contains(fmt.Sprint(answer.Warnings), "90s") {
		t.Errorf("a time-out that the host would cut short gave %+v", answer)
	}
}

func testNarrowing(t *testing.T, s stack) {
	s.Write(t, "roles/ci", fields{"scope": "read:remote/builds/*"})
	read := func(scope ...string) (harness.Creds, error) {
		return harness.ParseCreds(s.Host.API.Logical().ReadWithData(s.Path+"/creds/ci", map[string][]string{"scope": scope}))
	}
	creds, err := read("read:remote/builds/app/*", "read:remote/builds/third/*")
	check(t, err)
	s.renew(t, creds, 0)
	s.wantAlive(t, creds)
	s.wantStatus(t, creds.Token, "builds/other/a", http.StatusForbidden)
	for _, refused := range [][]string{{"read:remote/*"}, {"read,create:remote/builds/app/*"}, {"read:remote/builds/app/*", "read:*"}, {""}} {
		_, err := read(refused...)
		wantError(t, err, "Code: 400")
	}
}

// testAliasMetadata shows what the warning is about, and that the alias's name, which it advises, is safe.
func testAliasMetadata(t *testing.T, s stack) {
	auth, accessor := s.enableAuth(t, "approle")
	alias := "read:remote/builds/{{identity.entity.aliases." + accessor
	if answer := s.Write(t, "roles/shared", fields{"service_account": "ci", "scope": alias + ".metadata.repo}}/*"}); answer == nil || len(answer.Warnings) != 1 {
		t.Errorf("a role with alias metadata gave %+v", answer)
	}
	if answer := s.Write(t, "roles/named", fields{"service_account": "ci", "scope": alias + ".name}}/*"}); answer != nil {
		t.Errorf("a role with the alias's name warns %q", answer.Warnings)
	}
	s.Host.Write(t, auth+"/role/job", fields{"role_id": "app", "token_policies": s.allowCreds(t)})
	login := func(repo string) string {
		secretID := s.Host.Write(t, auth+"/role/job/secret-id", fields{"metadata": `{"repo":"` + repo + `"}`}).Data["secret_id"]
		return s.Host.Write(t, auth+"/login", fields{"role_id": "app", "secret_id": secretID}).Auth.ClientToken
	}
	first := login("app")
	login("other")
	for role, want := range map[string]int{"shared": http.StatusOK, "named": http.StatusForbidden} {
		creds, err := s.credsAs(t, first, role)
		check(t, err)
		s.wantStatus(t, creds.Token, "builds/other/a", want)
	}
}

func TestLargeCertificatesFitIntoRaftStorage(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := newStack(t, harness.StartHost(t, kind, harness.HostOptions{Raft: true}), startGateway(t), "artifactapi")
		creds := s.Creds(t, "ci")
		var bundle string
		for i := range 8 {
			ca := testcert.NewAuthority(t).Cert
			bundle = strings.TrimSpace(strings.Repeat(ca, 220_000/len(ca)))
			s.Write(t, "config", fields{"base_url": "https://" + harness.FreeAddress(t), "token": s.RootToken, "ca_cert": bundle, "verify_connection": false})
			if s.config(t)["ca_cert"] != bundle {
				t.Fatalf("after change %d, ca_cert is not what was written", i+1)
			}
		}
		s.Write(t, "config", fields{"base_url": s.server.URL, "token": s.RootToken, "ca_cert": ""})
		s.wantLeaseCarriesOn(t, creds)
	})
}
