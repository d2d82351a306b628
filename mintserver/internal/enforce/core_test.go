package enforce_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/enforce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// core is an enforcer on a real database, for the tests that have to reach behind the server.
type core struct {
	*enforce.Enforcer
	t        testing.TB
	store    *store.Store
	manager  *manage.Manager
	admin    authority.Caller
	upstream http.Handler
	events   []string
}

func (c *core) Record(e audit.Event) {
	c.events = append(c.events, strings.TrimSpace(fmt.Sprint(e.Result, " ", e.Capability, " ", e.Resource)))
	if e.Whole != strings.HasSuffix(e.Resource, "*") || e.Principal == "" || e.Method == "" || !e.Address.IsValid() {
		c.t.Errorf("the event %+v is incomplete", e)
	}
}

type discard struct{}

func (discard) Record(audit.Event) {}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newCore(t testing.TB, enforcing bool) *core {
	ctx, log := t.Context(), slog.New(slog.DiscardHandler)
	double := artifactapitest.New()
	double.Put("team", "old", "content")
	c := &core{t: t, upstream: double, store: must(store.Open(ctx, filepath.Join(t.TempDir(), "aapi.db"), store.Serve))}
	t.Cleanup(func() { _ = c.store.Close() })
	a := must(authority.Open(ctx, c.store, authority.Options{
		Logger: log, MaxStaleness: time.Minute, CacheSize: 100, OwnerRole: acl.RoleOwner, MaxPersonalTTL: time.Hour,
	}))
	t.Cleanup(a.Close)
	secret := token.New()
	if err := a.Bootstrap(ctx, func() (string, error) { return secret, nil }); err != nil {
		t.Fatal(err)
	}
	c.admin = must(a.Authenticate(ctx, secret, netip.Addr{}))
	c.manager = manage.New(a, &c.store.Reader)
	must(c.manager.ChangeGrants(ctx, c.admin, client.GrantChanges{Remove: servertest.Specs("anonymous", "read,create,write,delete:*")}))
	c.Enforcer = &enforce.Enforcer{
		Routes: route.ArtifactAPI, Enforcing: enforcing, Resolver: must(identify.New(a, nil, nil)), Authority: a, Recorder: c, Log: log,
	}
	return c
}

func (c *core) grant(principal string, grants ...string) {
	must(c.manager.ChangeGrants(c.t.Context(), c.admin, client.GrantChanges{Add: servertest.Specs(principal, grants...)}))
}

func (c *core) account(name string, grants ...string) string {
	must(c.manager.CreateAccount(c.t.Context(), c.admin, client.AccountSpec{Name: name, CertificateNames: []string{name + ".example.com"}}))
	c.grant(name, grants...)
	return must(c.Authority.Tokens.CreateToken(c.t.Context(), c.admin, client.CreateTokenRequest{ServiceAccount: name})).Token
}

func request(line, body string, headers ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func forwarded(line string, headers ...string) *http.Request {
	method, uri, _ := strings.Cut(line, " ")
	return request("GET /api/v2/auth/forward", "", append(headers, "X-Forwarded-Method: "+method, "X-Forwarded-Uri: "+uri)...)
}

func (c *core) serve(r *http.Request) reply {
	handler := c.Wrap(c.upstream)
	if r.URL.Path == "/api/v2/auth/forward" {
		handler = c.Forward(nil)
	}
	c.events = nil
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return reply{c.t.(*testing.T), r.Method + " " + r.RequestURI + " " + r.Header.Get("X-Forwarded-Uri"), w.Code, w.Header(), w.Body.String()}
}

func (c *core) wantEvents(want string) {
	c.t.Helper()
	if got := strings.Join(c.events, "; "); got != want {
		c.t.Errorf("recorded %q\n    want %q", got, want)
	}
}

func TestObservingRecordsAllThatARequestWouldNeed(t *testing.T) {
	t.Parallel()
	c := newCore(t, false)
	ci := "Authorization: " + c.account("ci", "create:remote/team/*", "read:remote/team/old")
	c.grant("anonymous", "read:remote/open/*")
	for _, tt := range []struct{ line, body, want string }{
		{oldFile, "", "allowed read remote/team/old"},
		{"GET /api/v1/remote/open/a", "", "allowed_anonymous read remote/open/a"},
		{putFile + "new", "", "allowed create remote/team/new"},
		{putFile + "old", "", "would_deny write remote/team/old"},
		{"PUT /api/v2/remotes/b/files/a", "", "would_deny create remote/b/a; would_deny write remote/b/a"},
		{
			"POST /api/v2/virtuals", `{"name":"v","members":["a","b"]}`,
			"would_deny create admin/virtuals/v; would_deny read remote/a/*; would_deny read remote/b/*",
		},
		{
			"POST /v2/b/c/blobs/uploads/?from=a/c&mount=sha256:0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a", "",
			"would_deny create remote/b/c/blobs/uploads; would_deny read remote/a/c/blobs/sha256:0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a",
		},
		{"GET /v2/_catalog", "", "allowed"},
		{"GET /a/../b", "", "invalid"},
		{"GET /health", "", ""},
	} {
		c.serve(request(tt.line, tt.body, ci))
		c.wantEvents(tt.want)
	}
	c.serve(forwarded(putFile+"other", ci)).is(200)
	c.wantEvents("allowed create remote/team/other; would_deny write remote/team/other")
	c.Enforcing = true
	c.serve(request(putFile+"old", "", ci)).is(403)
	c.wantEvents("denied write remote/team/old")
}

func TestWithoutTheDatabaseEnforcingStopsAndObservingGoesOn(t *testing.T) {
	t.Parallel()
	for enforcing, status := range map[bool]int{true: 503, false: 200} {
		c := newCore(t, enforcing)
		c.grant("anonymous", "read:*")
		uncached := "Authorization: " + token.New()
		if err := c.store.Close(); err != nil {
			t.Fatal(err)
		}
		c.serve(request(oldFile, "", uncached)).is(status)
		c.wantEvents("undecided read remote/team/old")
		for _, line := range []string{"GET /v2/", "GET /api/v2/remotes"} {
			c.serve(request(line, "", uncached)).is(status)
		}
		c.serve(forwarded(putFile+"new", uncached)).is(status).has("X-Auth-Principal", "anonymous")
		c.serve(request("GET /health", "", uncached)).is(200)
	}
}

func TestAClientHearsIfADeletedRepositoryKeepsItsBindings(t *testing.T) {
	t.Parallel()
	for enforcing, status := range map[bool]int{true: 503, false: 200} {
		c := newCore(t, enforcing)
		c.upstream = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_ = c.store.Close()
			fmt.Fprint(w, "gone")
		})
		got := c.serve(request("DELETE /api/v2/remotes/team", "", "Authorization: "+c.account("ci", "delete:*"))).is(status)
		if enforcing == strings.Contains(got.body, "gone") || enforcing != strings.Contains(got.body, "repeat the request") {
			t.Errorf("enforcing %v: %s", enforcing, got.body)
		}
	}
}

func TestAProxysCertificateIsNotItsClients(t *testing.T) {
	t.Parallel()
	c := newCore(t, true)
	c.account("ci", "read:*")
	certified := func(r *http.Request) *http.Request {
		r.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{{DNSNames: []string{"ci.example.com"}}}}}
		return r
	}
	c.serve(certified(request(oldFile, ""))).is(200).has("Cache-Control", "private")
	c.serve(certified(forwarded(oldFile))).is(401)
}

// onePerson knows one session and one password.
type onePerson struct{ *core }

func (p onePerson) logIn(ctx context.Context, valid bool, from netip.Addr) (authority.Caller, error) {
	if valid {
		return p.Authority.LogIn(ctx, authority.Login{Provider: model.LDAP, ID: "alice", Subject: "alice"}, from)
	}
	caller, err := p.Authority.Anonymous(ctx, from)
	caller.Rejected = true
	return caller, err
}

func (p onePerson) Session(r *http.Request, from netip.Addr) (authority.Caller, bool, error) {
	if !strings.Contains(r.Header.Get("Cookie"), "aapi_session") {
		return authority.Caller{}, false, nil
	}
	caller, err := p.logIn(r.Context(), true, from)
	return caller, true, err
}

func (p onePerson) Password(ctx context.Context, _, password string, from netip.Addr) (authority.Caller, error) {
	return p.logIn(ctx, password == "right", from)
}

func (onePerson) Bearer(context.Context, authority.Caller) (string, error) { return "short-lived", nil }

func withLogin(t *testing.T, enforcing bool) *core {
	c := newCore(t, enforcing)
	c.Resolver.EnableLogin(onePerson{c})
	c.Passwords = true
	c.grant("user:alice", "read,delete:*")
	return c
}

const session = "Cookie: theme=dark; aapi_session=secret"

func TestPasswordsAndSessionsStayWithUs(t *testing.T) {
	t.Parallel()
	c := withLogin(t, false)
	c.upstream = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = r.Header.Write(w) })
	for header, want := range map[string]string{
		basic("alice", "right"): "X-Auth-Principal: user:alice\r\n",
		basic("alice", "rihgt"): "X-Auth-Principal: anonymous\r\n",
		session:                 "Cookie: theme=dark\r\nX-Auth-Principal: user:alice\r\n",
	} {
		if got := c.serve(request(oldFile, "", header)).body; got != want {
			t.Errorf("%s: the upstream got %q", header, got)
		}
	}
	c.Enforcing = true
	c.serve(request("GET /v2/token", "", basic("alice", "right"))).is(200, "short-lived")
	c.serve(request("GET /v2/token", "", session)).is(200, identify.AnonymousToken)
	c.serve(forwarded("DELETE /api/v2/remotes/team", session, "Sec-Fetch-Site: same-origin")).is(200)
	c.serve(forwarded("DELETE /api/v2/remotes/team", session, "Sec-Fetch-Site: cross-site")).is(401)
}

func TestWithLoginAnUploadCannotActOnOurOrigin(t *testing.T) {
	t.Parallel()
	c := withLogin(t, false)
	c.upstream = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Set-Cookie"] = []string{"aapi_session=forged", "theirs=1", "__Host-aapi_session=forged", "=aapi_session=forged"}
		w.Header().Set("Content-Security-Policy", "img-src *")
	})
	for _, path := range []string{"/api/v1/local/team/a.html", "/v2/team/a.svg", "/a.html", "/ui/../a.html", "/ui/%2e%2e/a.html", "/uix"} {
		c.serve(request("GET "+path, "")).has("Content-Security-Policy", "img-src * | sandbox").
			has("X-Content-Type-Options", "nosniff").has("Set-Cookie", "theirs=1")
	}
	c.serve(request("GET /ui/remotes", "")).has("Content-Security-Policy", "img-src *").has("Set-Cookie", "theirs=1")
	c.Routes = route.Plain
	c.serve(request("GET /ui/a.html", "")).has("Content-Security-Policy", "img-src * | sandbox")
}
