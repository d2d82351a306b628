package api_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

// ok returns a call's value. It panics, which fails the test, because it cannot also take t.
func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

// wantCode asserts a refusal, or with an empty code success.
func wantCode(t *testing.T, what string, err error, code client.Code) {
	t.Helper()
	if code == "" && err != nil || code != "" && !client.HasCode(err, code) {
		t.Errorf("%s: got %v, want %q", what, err, code)
	}
}

type reply struct {
	status int
	header http.Header
	body   string
}

// raw sends "METHOD /path" below the API's path.
func raw(t *testing.T, s *servertest.Server, authorization, route, body string) reply {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	req := ok(http.NewRequestWithContext(t.Context(), method, s.URL+client.APIPath+path, strings.NewReader(body)))
	if authorization != "" {
		req.Header.Set("Authorization", authorization)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return reply{resp.StatusCode, resp.Header, string(ok(io.ReadAll(resp.Body)))}
}

func alive(t *testing.T, s *servertest.Server, secret string) bool {
	t.Helper()
	_, err := s.Client(t, secret).Whoami(t.Context())
	if err != nil && !client.HasCode(err, client.CodeUnauthenticated) {
		t.Fatal(err)
	}
	return err == nil
}

// can asks as the administrator.
func can(t *testing.T, s *servertest.Server, principal string, capability client.Capability, resource string) bool {
	t.Helper()
	req := client.CheckRequest{Principal: principal, Checks: []client.Question{{Resource: resource, Capability: capability}}}
	return ok(s.Admin.Check(t.Context(), req)).Results[0].Allowed
}

func closed(t *testing.T) *servertest.Server {
	t.Helper()
	t.Parallel()
	s := servertest.Start(t)
	s.CloseAnonymous(t)
	return s
}

func grant(t *testing.T, c *client.Client, principal, text string) error {
	return errOf(c.ChangeGrants(t.Context(), client.GrantChanges{Add: servertest.Specs(principal, text)}))
}

func ungrant(t *testing.T, c *client.Client, principal, text string) error {
	return errOf(c.ChangeGrants(t.Context(), client.GrantChanges{Remove: servertest.Specs(principal, text)}))
}

func bind(t *testing.T, c *client.Client, principal, role, scope string) error {
	return errOf(c.Bind(t.Context(), client.BindingSpec{Principal: principal, Role: role, Scope: scope}))
}

func reads(pattern string) []client.Rule {
	return []client.Rule{{PathPattern: pattern, Capabilities: []client.Capability{client.Read}}}
}
