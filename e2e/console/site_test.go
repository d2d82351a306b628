//go:build e2e

package console_test

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
)

func TestMain(m *testing.M) { harness.Main(m) }

const password = "correct horse"

// site is aapi serve as a gateway, with OpenLDAP and an OIDC provider. The directory's alice is an
// administrator through her group.
type site struct {
	*harness.Server
	t        *testing.T
	provider *oidctest.Provider
	upstream string
}

func startSite(t *testing.T, args ...string) *site {
	t.Helper()
	directory, provider, upstream := slapd.Start(t), oidctest.Start(t), artifactapitest.Start(t, "team")
	directory.AddUser(t, "alice", password, "admins")
	address := harness.FreeAddress(t)
	s := &site{t: t, provider: provider, upstream: upstream.URL, Server: harness.StartServer(t, harness.ServerOptions{
		Address: address, Env: slices.Concat(directory.Env(), provider.Env()),
		Args: append(args, "--public-url=http://"+address, "--upstream="+upstream.URL),
	})}
	s.bind("group:admins", "admin", "")
	return s
}

// must is for steps that set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *site) bind(principal, role, scope string) {
	must(s.Admin.Bind(s.t.Context(), client.BindingSpec{Principal: principal, Role: role, Scope: scope}))
}

func (s *site) alice() *browser {
	s.t.Helper()
	return startBrowser(s.t, s.URL).open("/auth/").fill("username", "alice", "password", password).submit().sees("My access", "user:alice")
}

func (s *site) singleSignOn(b *browser, id string, groups ...string) *browser {
	s.t.Helper()
	s.provider.LogInAs(id, groups...)
	return b.open("/auth/").click("Continue with single sign-on").sees("My access", "user:"+id)
}

// request sends an artifact request, with a token if there is one, and returns its status.
func (s *site) request(token, method, path, contentType, body string) int {
	req := must(http.NewRequestWithContext(s.t.Context(), method, s.URL+path, strings.NewReader(body)))
	req.Header.Set("Content-Type", contentType)
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	must(io.Copy(io.Discard, response.Body))
	return response.StatusCode
}

func (s *site) upload(token, name, contentType, content string) {
	s.t.Helper()
	if status := s.request(token, http.MethodPut, "/api/v2/remotes/team/files/"+name, contentType, content); status >= 300 {
		s.t.Fatalf("uploading %s: status %d", name, status)
	}
}

func (s *site) expectDownload(token, name string, want int) {
	s.t.Helper()
	if got := s.request(token, http.MethodGet, "/api/v1/local/team/"+name, "", ""); got != want {
		s.t.Fatalf("downloading %s: status %d, want %d", name, got, want)
	}
}
