// Package oidctest runs oauth2-proxy's mockoidc inside a test. It shows no page: whoever is sent to
// it comes straight back as the person that the test has chosen.
package oidctest

import (
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"sync"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// Claims are added to those that the provider makes, and replace them.
type Claims map[string]any

// Person is what the provider says about someone.
type Person struct {
	Subject           string
	IDToken, UserInfo Claims
}

// Provider is a running issuer, stopped when the test ends.
type Provider struct {
	mu        sync.Mutex // mockoidc's sessions have no lock of their own
	mock      *mockoidc.MockOIDC
	next      string // the subject of whoever logs in
	people    map[string]Person
	rotation  rotation
	intercept func(http.ResponseWriter, *http.Request) bool
}

// Start serves on a loopback port. Until told otherwise it logs in alice, who is in no group.
func Start(t testing.TB) *Provider {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("starting the OIDC provider: %v", err)
		}
	}
	mock, err := mockoidc.NewServer(nil)
	must(err)
	p := &Provider{mock: mock, people: map[string]Person{}, rotation: rotation{live: map[string]string{}}}
	p.Vouch(Person{Subject: "alice"})
	must(mock.AddMiddleware(p.wrap))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	must(mock.Start(listener, nil))
	t.Cleanup(func() { mock.Server.Close() })
	return p
}

func (p *Provider) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.intercept != nil && p.intercept(w, r) {
			return
		}
		if r.URL.Path == mockoidc.AuthorizationEndpoint {
			p.mock.UserQueue.Queue = []mockoidc.User{user{p, p.next}}
		}
		if r.URL.Path == mockoidc.TokenEndpoint {
			p.rotation.serve(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// Config holds the settings for a server in the test's process.
func (p *Provider) Config() mintserver.OIDCConfig {
	return mintserver.OIDCConfig{Issuer: p.mock.Issuer(), ClientID: p.mock.ClientID, ClientSecret: p.mock.ClientSecret}
}

// Env holds the settings for aapi serve.
func (p *Provider) Env() []string {
	c := p.Config()
	return []string{"AUTH_OIDC_ISSUER=" + c.Issuer, "AUTH_OIDC_CLIENT_ID=" + c.ClientID, "AUTH_OIDC_CLIENT_SECRET=" + c.ClientSecret}
}

// LogInAs chooses who logs in from now on.
func (p *Provider) LogInAs(id string, groups ...string) {
	p.Vouch(Person{Subject: id, IDToken: Claims{"groups": append([]string{}, groups...)}})
}

// Vouch is [Provider.LogInAs] with any claims. They also hold for the refreshes of earlier logins.
func (p *Provider) Vouch(person Person) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.next, p.people[person.Subject] = person.Subject, person
}

// Intercept shows each request to answer first, which reports whether it has dealt with it. nil ends that.
func (p *Provider) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.intercept = answer
}

// user is a Person as mockoidc takes one.
type user struct {
	*Provider
	Subject string
}

func (u user) ID() string { return u.Subject }

func (u user) Userinfo([]string) ([]byte, error) {
	all := Claims{"sub": u.Subject}
	maps.Copy(all, u.people[u.Subject].UserInfo)
	return json.Marshal(all)
}

func (u user) Claims(_ []string, base *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	var all jwt.MapClaims
	text, err := json.Marshal(base)
	if err == nil {
		err = json.Unmarshal(text, &all)
	}
	if err != nil {
		return nil, err
	}
	maps.Copy(all, u.people[u.Subject].IDToken)
	return all, nil
}
