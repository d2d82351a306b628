// Package servertest starts the real mint server inside a test.
package servertest

import (
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// Server is a running mint server, stopped when the test ends.
type Server struct {
	*mintserver.Server
	URL        string
	AdminToken string
	Admin      *client.Client
	http       *httptest.Server
}

// Start serves on a loopback port, from a new SQLite file unless configure says otherwise.
func Start(t testing.TB, configure ...func(*mintserver.Config)) *Server {
	t.Helper()
	listener := httptest.NewUnstartedServer(nil)
	s := &Server{URL: "http://" + listener.Listener.Addr().String(), http: listener}
	cfg := mintserver.Config{
		DB: filepath.Join(t.TempDir(), "aapi.db"), BootstrapToken: token.New(),
		Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
	}
	for _, change := range configure {
		change(&cfg)
	}
	if cfg.PublicURL == Self {
		cfg.PublicURL = s.URL
	}
	var err error
	if s.Server, err = mintserver.New(t.Context(), cfg); err != nil {
		listener.Close()
		t.Fatalf("starting the server: %v", err)
	}
	listener.Config.Handler = s.Handler()
	listener.Start()
	t.Cleanup(func() { s.Stop(t) })
	s.AdminToken = cfg.BootstrapToken
	s.Admin = s.Client(t, s.AdminToken)
	return s
}

// Self as a PublicURL stands for the address that the server gets.
const Self = "self"

// Stop ends the server before the test does.
func (s *Server) Stop(t testing.TB) {
	t.Helper()
	s.http.CloseClientConnections()
	s.http.Close()
	if err := s.Close(); err != nil {
		t.Errorf("closing the server: %v", err)
	}
}

// Client returns a client with a token.
func (s *Server) Client(t testing.TB, secret string) *client.Client {
	t.Helper()
	c, err := client.New(client.Config{BaseURL: s.URL, Token: secret})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

// Account creates a service account with grants as [Server.Grant] takes them, and returns a static token.
func (s *Server) Account(t testing.TB, name string, grants ...string) string {
	t.Helper()
	if _, err := s.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: name}); err != nil {
		t.Fatalf("creating %s: %v", name, err)
	}
	s.Grant(t, name, grants...)
	issued, err := s.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: name})
	if err != nil {
		t.Fatalf("creating a token of %s: %v", name, err)
	}
	return issued.Token
}

// Grant gives a principal grants written like "read,create:remote/x/*" or "except read:remote/x/keys/*".
func (s *Server) Grant(t testing.TB, principal string, grants ...string) {
	t.Helper()
	if _, err := s.Admin.ChangeGrants(t.Context(), client.GrantChanges{Add: Specs(principal, grants...)}); err != nil {
		t.Fatalf("granting to %s: %v", principal, err)
	}
}

// CloseAnonymous removes the grants that leave a new database open to everyone.
func (s *Server) CloseAnonymous(t testing.TB) {
	t.Helper()
	if _, err := s.Admin.ChangeGrants(t.Context(), client.GrantChanges{Remove: Specs("anonymous", "read,create,write,delete:*")}); err != nil {
		t.Fatalf("removing anonymous's grants: %v", err)
	}
}

// Specs reads grants as [Server.Grant] takes them.
func Specs(principal string, grants ...string) []client.GrantSpec {
	var specs []client.GrantSpec
	for _, text := range grants {
		effect := client.Allow
		if rest, ok := strings.CutPrefix(text, "except "); ok {
			text, effect = rest, client.Except
		}
		capabilities, pattern, _ := strings.Cut(text, ":")
		for capability := range strings.SplitSeq(capabilities, ",") {
			specs = append(specs, client.GrantSpec{Principal: principal, PathPattern: pattern, Capability: client.Capability(capability), Effect: effect})
		}
	}
	return specs
}
