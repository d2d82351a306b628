package harness

import (
	"cmp"
	"context"
	"crypto/tls"
	"path/filepath"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// ServerOptions describes an aapi serve. The zero value is a server on a new SQLite database.
type ServerOptions struct {
	Binary     string      // this tree's aapi by default
	Args       []string    // flags after "serve"
	Env        []string    // AUTH_ settings
	Address    string      // a free one by default
	DB         string      // a file or a postgres:// URL
	AdminToken string      // a new one by default; replicas share one
	TLS        *tls.Config // what clients need, if Args turn TLS on
}

// Server is a running mint server.
type Server struct {
	*Process
	Address    string // host:port, the same after a restart
	URL        string
	DB         string
	AdminToken string
	Admin      *client.Client
}

// StartServer starts aapi serve, and waits until it is ready.
func StartServer(t T, options ServerOptions) *Server {
	t.Helper()
	dir := Dir(t)
	s := &Server{
		Address:    cmp.Or(options.Address, FreeAddress(t)),
		DB:         cmp.Or(options.DB, filepath.Join(dir, "aapi.db")),
		AdminToken: cmp.Or(options.AdminToken, token.New()),
	}
	s.URL = "http://" + s.Address
	if options.TLS != nil {
		s.URL = "https://" + s.Address
	}
	var err error
	s.Admin, err = client.New(client.Config{BaseURL: s.URL, Token: s.AdminToken, TLS: options.TLS})
	must(t, err, "making the admin's client")
	t.Cleanup(s.Admin.Close)
	if options.Binary == "" {
		options.Binary = Binary(t, CLI)
	}
	s.Process = Start(t, Program{
		Path: options.Binary, Args: append([]string{"serve"}, options.Args...), Dir: dir,
		Env: append([]string{"AUTH_LISTEN=" + s.Address, "AUTH_DB=" + s.DB, "AUTH_BOOTSTRAP_TOKEN=" + s.AdminToken}, options.Env...),
	})
	s.WaitReady(t)
	return s
}

// WaitReady waits until the server says that it can decide requests.
func (s *Server) WaitReady(t T) {
	t.Helper()
	s.WaitFor(t, "the mint server", func() error {
		_, err := s.Admin.Ready(context.Background())
		return err
	})
}

// Restart stops the server if it is running, starts it again, and waits until it is ready.
func (s *Server) Restart(t T) {
	t.Helper()
	s.Process.Restart(t)
	s.WaitReady(t)
}

// Env returns the settings with which aapi commands act as the admin.
func (s *Server) Env() []string {
	return []string{"ARTIFACTAPI_URL=" + s.URL, "ARTIFACTAPI_TOKEN=" + s.AdminToken}
}

// Client returns a client that holds another token.
func (s *Server) Client(t T, value string) *client.Client {
	t.Helper()
	c, err := s.Admin.WithToken(value)
	must(t, err, "making a client")
	return c
}

// Account makes a service account with grants as [Server.Grant] takes them, and returns a static token of it.
func (s *Server) Account(t T, name string, grants ...string) string {
	t.Helper()
	_, err := s.Admin.CreateAccount(context.Background(), client.AccountSpec{Name: name})
	must(t, err, "creating the account %s", name)
	s.Grant(t, name, grants...)
	issued, err := s.Admin.CreateToken(context.Background(), client.CreateTokenRequest{ServiceAccount: name})
	must(t, err, "creating a token for %s", name)
	return issued.Token
}

// Grant adds grants written as "read,create:remote/x/*" or "except read:remote/x/keys/*".
func (s *Server) Grant(t T, principal string, grants ...string) {
	t.Helper()
	for _, grant := range grants {
		spec := client.GrantSpec{Principal: principal}
		grant, except := strings.CutPrefix(grant, "except ")
		if except {
			spec.Effect = client.Except
		}
		capabilities, pattern, _ := strings.Cut(grant, ":")
		for capability := range strings.SplitSeq(capabilities, ",") {
			spec.PathPattern, spec.Capability = pattern, client.Capability(capability)
			_, err := s.Admin.AddGrant(context.Background(), spec)
			must(t, err, "granting %s to %s", grant, principal)
		}
	}
}

// LockDown removes every grant of anonymous, which on a new database may do everything.
func (s *Server) LockDown(t T) {
	t.Helper()
	grants, err := client.Collect(s.Admin.Grants(context.Background(), client.GrantFilter{Principal: "anonymous"}))
	must(t, err, "listing the grants of anonymous")
	for _, grant := range grants {
		must(t, s.Admin.RemoveGrant(context.Background(), grant.ID), "removing a grant of anonymous")
	}
}
