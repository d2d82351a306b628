package mintserver_test

import (
	"bufio"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestABadGatewaySettingStopsTheStartAndIsNamed(t *testing.T) {
	const upstream = "http://127.0.0.1:8000"
	for _, tt := range []struct {
		config mintserver.GatewayConfig
		want   string
	}{
		{mintserver.GatewayConfig{Upstream: "127.0.0.1:8000"}, "--upstream (AUTH_UPSTREAM): must be an http"},
		{mintserver.GatewayConfig{Upstream: "http://me:hunter2@127.0.0.1"}, "AUTH_UPSTREAM_AUTHORIZATION"},
		{mintserver.GatewayConfig{Upstream: upstream + "?key=hunter2"}, "no query"},
		{mintserver.GatewayConfig{Routes: "nexus"}, "--routes (AUTH_ROUTES)"},
		{mintserver.GatewayConfig{ProbeURL: "ftp://127.0.0.1"}, "--probe-url"},
		{mintserver.GatewayConfig{Upstream: upstream, ProbeURL: upstream}, "without --upstream"},
		{mintserver.GatewayConfig{RemoteHosts: []string{"https://example.com"}}, "--remote-hosts"},
		{mintserver.GatewayConfig{Upstream: upstream, UpstreamCA: "enforcement.go"}, "no PEM certificate"},
		{mintserver.GatewayConfig{Upstream: upstream, UpstreamAuthorization: "Bearer hunter2\nX: y"}, "one line"},
		{mintserver.GatewayConfig{Upstream: upstream, UpstreamHost: "registry.example.com"}, "(AUTH_UPSTREAM_HOST): must be client or upstream"},
		{mintserver.GatewayConfig{UpstreamHost: "Upstream"}, "(AUTH_UPSTREAM_HOST): needs --upstream"},
		{mintserver.GatewayConfig{CORSOrigins: []string{"https://a.example.com", "*"}}, "(AUTH_CORS_ORIGINS): entry 2 has a *"},
		{mintserver.GatewayConfig{CORSOrigins: []string{"ui.example.com"}}, "must be an origin"},
		{mintserver.GatewayConfig{CORSOrigins: []string{"null"}}, "must be an origin"},
		{mintserver.GatewayConfig{CORSOrigins: []string{"https://ui.example.com/app"}}, "a host and a port only"},
		{mintserver.GatewayConfig{CORSOrigins: []string{"https://me:hunter2@ui.example.com"}}, "a host and a port only"},
	} {
		db := filepath.Join(t.TempDir(), "aapi.db")
		_, err := mintserver.New(t.Context(), mintserver.Config{DB: db, Gateway: tt.config})
		if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, tt.want)
		}
		if _, err := os.Stat(db); err == nil {
			t.Errorf("%s: a database was made", tt.want)
		}
	}
}

func TestTheGatewayTrustsTheAuthoritiesInAFile(t *testing.T) {
	upstream := httptest.NewTLSServer(artifactapitest.New())
	defer upstream.Close()
	bundle := filepath.Join(t.TempDir(), "ca.pem")
	text := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: upstream.Certificate().Raw}))
	if err := os.WriteFile(bundle, []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	s := servertest.Start(t, func(c *mintserver.Config) { c.Gateway.Upstream, c.Gateway.UpstreamCA = upstream.URL, bundle })
	w := httptest.NewRecorder()
	if s.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/health", nil)); w.Code != http.StatusOK {
		t.Errorf("%d %s", w.Code, w.Body)
	}
}

func TestTheMiddlewareDoesAllThatTheGatewayDoes(t *testing.T) {
	s := servertest.Start(t, func(c *mintserver.Config) { c.Enforce = true })
	s.CloseAnonymous(t)
	double := artifactapitest.New()
	double.AddLocal("team")
	double.AddLocal("secret")
	handler := s.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p := mintserver.Principal(r.Context()); p != "ci" || r.Header["Authorization"] != nil {
			t.Errorf("%s %s came from %q with %v", r.Method, r.URL, p, r.Header)
		}
		double.ServeHTTP(w, r)
	}))
	secret := s.Account(t, "ci", "create:remote/team/*", "create:admin/remotes/mine")
	for _, tt := range []struct{ method, path, body, want string }{
		{"PUT", "/api/v2/remotes/team/files/a", "1", "201"},
		{"PUT", "/api/v2/remotes/team/files/a", "2", "403"},
		{"POST", "/api/v2/remotes", `{"name":"mine"}`, "201"},
		{"GET", "/api/v2/remotes", "", `200 [{"name":"mine","package_type":""}]`},
		{"GET", "/api/v1/local/mine%2f{a}", "", "400"},
		{"GET", "/v2/token", "", `200 {"token":"` + secret},
	} {
		r, w := httptest.NewRequest(tt.method, tt.path, strings.NewReader(tt.body)), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+secret)
		handler.ServeHTTP(w, r)
		if got := fmt.Sprint(w.Code, " ", w.Body); !strings.HasPrefix(got, tt.want) {
			t.Errorf("%s %s: %s", tt.method, tt.path, got)
		}
		if len(r.Header) != 1 || r.Header.Get("Authorization") == "" {
			t.Errorf("the middleware changed its caller's request: %v", r.Header)
		}
	}
}

func TestAnEventStreamPassesTheMiddlewareAndTheGateway(t *testing.T) {
	s := servertest.Start(t, func(c *mintserver.Config) { c.Enforce, c.Gateway.Upstream = true, artifactapitest.Start(t).URL })
	s.CloseAnonymous(t)
	embedded := httptest.NewServer(s.Middleware(artifactapitest.New()))
	defer embedded.Close()
	for _, base := range []string{s.URL, embedded.URL} {
		r, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, base+"/api/v2/events", nil)
		r.Header.Set("Authorization", s.AdminToken)
		resp, err := (&http.Client{Timeout: time.Minute}).Do(r)
		if err != nil {
			t.Fatal(err)
		}
		line, err := bufio.NewReader(resp.Body).ReadString('\n')
		if resp.Body.Close(); line != "event: connected\n" || resp.Header.Get("Cache-Control") != "private, no-cache" {
			t.Errorf("got %q, %v, %v", line, err, resp.Header)
		}
	}
}

func TestADirectoryPasswordNeverReachesTheUpstream(t *testing.T) {
	directory, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer directory.Close()
	go func() {
		// A directory that is broken cannot say whether the password is one of its own.
		for conn, err := directory.Accept(); err == nil; conn, err = directory.Accept() {
			conn.Close()
		}
	}()
	upstream := artifactapitest.Start(t)
	s := servertest.Start(t, func(c *mintserver.Config) {
		c.Gateway.Upstream, c.PublicURL = upstream.URL, servertest.Self
		c.Login.LDAP = mintserver.LDAPConfig{URL: "ldap://" + directory.Addr().String(), UserBase: "dc=example,dc=com"}
	})
	r := httptest.NewRequest(http.MethodGet, "/api/v2/stats", nil)
	r.SetBasicAuth("alice", "hunter2")
	s.Handler().ServeHTTP(httptest.NewRecorder(), r)
	if got := upstream.Requests(); len(got) != 1 || got[0].Header["Authorization"] != nil {
		t.Errorf("the upstream got %v", got)
	}
}
