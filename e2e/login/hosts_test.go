//go:build e2e

package login

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
)

type fields = map[string]any

// hostIssuer is the OIDC provider that is built into a host, with the person ann in the group staff.
type hostIssuer struct {
	*harness.Host
	entity, token string // ann's
	address       string // of the mint server
}

func (h hostIssuer) read(t *testing.T, path, field string) string {
	t.Helper()
	secret, err := h.API.Logical().Read(path)
	if err != nil || secret == nil {
		t.Fatalf("reading %s: %v", path, err)
	}
	return fmt.Sprint(secret.Data[field])
}

func startHostIssuer(t *testing.T, kind harness.HostKind) hostIssuer {
	h := hostIssuer{Host: harness.LaunchHost(t, kind, harness.HostOptions{}), address: harness.FreeAddress(t)}
	h.Write(t, "sys/auth/userpass", fields{"type": "userpass"})
	h.Write(t, "auth/userpass/users/ann", fields{"password": "secret"})
	auth := h.Write(t, "auth/userpass/login/ann", fields{"password": "secret"}).Auth
	h.entity, h.token = auth.EntityID, auth.ClientToken
	h.Write(t, "identity/entity/id/"+h.entity, fields{"name": "ann"})
	h.Write(t, "identity/group", fields{"name": "staff", "member_entity_ids": h.entity})
	h.Write(t, "identity/oidc/scope/profile", fields{"template": `{"preferred_username": {{identity.entity.name}}}`})
	h.Write(t, "identity/oidc/scope/groups", fields{"template": `{"groups": {{identity.entity.groups.names}}}`})
	for _, name := range []string{"default", "moved"} {
		h.Write(t, "identity/oidc/provider/"+name, fields{"allowed_client_ids": "*", "scopes_supported": "profile,groups"})
	}
	for _, name := range []string{"confidential", "public"} {
		h.Write(t, "identity/oidc/client/"+name, fields{
			"client_type": name, "assignments": "allow_all", "redirect_uris": "http://" + h.address + client.APIPath + "/callback",
		})
	}
	return h
}

func (h hostIssuer) url(provider string) string {
	return h.URL + "/v1/identity/oidc/provider/" + provider
}

// logIn returns the code of the failure, if there is one. The page that the host would show only passes
// its query on to the host's API, with the person's token, and that is done here in its place.
func (h hostIssuer) logIn(t *testing.T, b *browsertest.Browser, s *harness.Server, provider string) string {
	t.Helper()
	page, err := url.Parse(b.Get(s.URL + loginPath).Location)
	if err != nil || !strings.HasSuffix(page.Path, "/provider/"+provider+"/authorize") {
		t.Fatalf("the login begins at %v (%v)", page, err)
	}
	answer := b.Get(h.url(provider)+"/authorize?"+page.RawQuery, "X-Vault-Token", h.token)
	var granted struct{ Code, State string }
	if json.Unmarshal([]byte(answer.Body), &granted) != nil || granted.Code == "" {
		t.Fatalf("the host answered %d %s", answer.Status, answer.Body)
	}
	end := b.Get(page.Query().Get("redirect_uri") + "?" + url.Values{"code": {granted.Code}, "state": {granted.State}}.Encode())
	_, failure, _ := strings.Cut(end.Location, "error=")
	return failure
}

func TestTheProvidersBuiltIntoVaultAndOpenBao(t *testing.T) {
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		h := startHostIssuer(t, kind)
		options := harness.ServerOptions{Address: h.address}
		var s *harness.Server
		start := func(provider, clientName string, env ...string) {
			if s != nil {
				s.Stop()
				options.DB, options.AdminToken = s.DB, s.AdminToken
			}
			path := "identity/oidc/client/" + clientName
			options.Env = []string{
				often, "AUTH_OIDC_ISSUER=" + h.url(provider), "AUTH_OIDC_CLIENT_ID=" + h.read(t, path, "client_id"),
				"AUTH_OIDC_USER_CLAIM=preferred_username", "AUTH_LOGIN_GROUPS=staff",
			}
			if clientName == "confidential" {
				options.Env = append(options.Env, "AUTH_OIDC_CLIENT_SECRET="+h.read(t, path, "client_secret"))
			}
			options.Env = append(options.Env, env...)
			s = harness.StartServer(t, options)
		}
		b := browsertest.New(t)
		want := func(when, provider, failure string) {
			t.Helper()
			if got := h.logIn(t, b, s, provider); got != failure {
				t.Fatalf("%s: the failure is %q, want %q", when, got, failure)
			}
			if who := b.Whoami(s.URL); failure == "" && (who.Principal != "user:ann" || !slices.Equal(who.Groups, []string{"staff"})) {
				t.Fatalf("%s: got %+v", when, who)
			}
		}

		start("default", "confidential")
		want("at first", "default", "")
		await(t, s, "a warning", func() bool { return strings.Contains(s.Logs(), "no refresh token") })
		b.Submit(s.URL+client.APIPath+"/logout", nil)
		want("with a prompt", "default", "")
		h.Write(t, "identity/entity/id/"+h.entity, fields{"name": "anna"})
		want("renamed", "default", "")
		start("default", "public")
		want("without a secret", "default", "")
		start("default", "confidential", "AUTH_OIDC_CLIENT_SECRET=mistyped")
		want("with a wrong secret", "default", "answer")

		h.Write(t, "identity/entity/id/"+h.entity, fields{"name": "ann"})
		start("default", "confidential")
		want("renamed back", "default", "")
		start("moved", "confidential")
		want("at a new URL", "moved", "refused")
		start("moved", "confidential", "AUTH_OIDC_FORMER_ISSUER="+h.url("default"))
		want("carried over", "moved", "")

		// Without a refresh token, it takes a login to learn of this.
		h.Write(t, "identity/group/name/staff", fields{"member_entity_ids": []string{}})
		want("out of the group", "moved", "not_admitted")
		await(t, s, "her earlier session to end", func() bool { return b.Whoami(s.URL).Principal == "" })
	})
}
