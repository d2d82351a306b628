package login

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// rig is a service with a clock that the test moves, and a directory in which every password is "right".
type rig struct {
	*Service
	t                 *testing.T
	elapsed           atomic.Int64
	asked             atomic.Int64
	down              atomic.Bool
	locked            atomic.Bool
	searched, unlocks atomic.Int64
}

func (r *rig) Account(_ context.Context, user string) (string, error) {
	r.searched.Add(1)
	return fmt.Sprint(strings.TrimSuffix(strings.ToLower(user), "@example.com"), r.unlocks.Load()), nil
}

func (r *rig) Verify(_ context.Context, user, password string) (provider.Person, error) {
	switch r.asked.Add(1); {
	case r.down.Load():
		return provider.Person{}, provider.ErrUnavailable
	case password != "right" || r.locked.Load():
		return provider.Person{}, provider.ErrWrongPassword
	}
	return provider.Person{ID: user, Subject: user}, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r, start, log := &rig{t: t}, time.Now(), slog.New(slog.DiscardHandler)
	db := must(store.Open(t.Context(), filepath.Join(t.TempDir(), "aapi.db"), store.Serve))
	t.Cleanup(func() { db.Close() })
	a := must(authority.Open(t.Context(), db, authority.Options{
		Logger: log, MaxStaleness: time.Minute, CacheSize: 1000, MaxPersonalTTL: 24 * time.Hour,
		Clock: func() time.Time { return start.Add(time.Duration(r.elapsed.Load())) },
	}))
	t.Cleanup(a.Close)
	r.Service = must(New(t.Context(), Options{
		Authority: a, Resolver: must(identify.New(a, nil, nil)), Logger: log, Directories: map[model.Provider]Directory{model.LDAP: r}, SessionTTL: time.Hour,
	}))
	return r
}

func (r *rig) pass(d time.Duration) { r.elapsed.Add(int64(d)) }

// try returns the principal, or the failure's code.
func (r *rig) try(user, password, from string) string {
	caller, err := r.Password(r.t.Context(), user, password, netip.MustParseAddr(from))
	switch {
	case err != nil:
		return string(FailureOf(err))
	case caller.Rejected:
		return "rejected"
	}
	return string(caller.Principal)
}

func (r *rig) want(user, password, from, want string) {
	r.t.Helper()
	if got := r.try(user, password, from); got != want {
		r.t.Fatalf("%q with %q from %s: got %s, want %s", user, password, from, got, want)
	}
}

func (r *rig) wantAsked(want int64) {
	r.t.Helper()
	if got := r.asked.Load(); got != want {
		r.t.Fatalf("the directory was asked %d times, want %d", got, want)
	}
}

// browser returns a POST with the cookie of a new login.
func (r *rig) browser() *http.Request {
	w, req := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil)
	if err := r.LogIn(w, req, "alice", "right"); err != nil {
		r.t.Fatal(err)
	}
	req.AddCookie(must(http.ParseSetCookie(w.Header().Get("Set-Cookie"))))
	return req
}

const here, there = "192.0.2.1", "192.0.2.2"

func TestAPasswordIsCheckedOnceAMinute(t *testing.T) {
	r := newRig(t)
	for range 20 {
		r.want("alice", "right", here, "user:alice")
	}
	r.wantAsked(1)
	r.want("alice", "wrong", here, "rejected")
	r.want("alic", "eright", here, "rejected")
	r.pass(passwordLife)
	r.want("alice", "right", here, "user:alice")
	r.wantAsked(4)
}

func TestWhatCannotBeAPasswordStaysFromTheDirectory(t *testing.T) {
	r := newRig(t)
	for _, pair := range [][2]string{{"alice", ""}, {" ", "right"}, {"alice", token.New()}, {token.New(), "right"}, {strings.Repeat("a", 257), "right"}, {"alice", strings.Repeat("a", 1025)}} {
		r.want(pair[0], pair[1], here, "rejected")
	}
	r.wantAsked(0)
}

func TestWrongPasswordsAreThrottled(t *testing.T) {
	r := newRig(t)
	r.want("alice", "right", here, "user:alice")
	for i, spelling := range []string{"alice", "ALICE", " Alice ", "ａlice", "ali\u200bce"} {
		r.want(spelling, fmt.Sprint("wrong", i), here, "rejected")
	}
	r.want("alice", "wrong", here, "throttled")
	r.want("alice", "right", here, "throttled") // though it is in the cache
	r.wantAsked(6)
	r.want("alice", "right", there, "user:alice")
	r.want("bob", "right", here, "user:bob")
	r.pass(time.Minute)
	r.want("alice", "right", here, "user:alice")
	r.want("alice", "wrong", here, "rejected")
	r.want("alice", "wrong", here, "throttled")
}

func TestSpreadingGuessesDoesNotEscapeTheThrottle(t *testing.T) {
	for name, c := range map[string]struct {
		guess   func(i int) (user, from string)
		allowed int64
	}{
		"one user from many addresses": {func(i int) (string, string) { return "alice", fmt.Sprintf("192.0.2.%d", i) }, 25},
		"many users from one address":  {func(i int) (string, string) { return fmt.Sprint("u", i), here }, 100},
		"one user from all of a /64":   {func(i int) (string, string) { return "alice", fmt.Sprintf("2001:db8::%d", i) }, 5},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			var all sync.WaitGroup
			for i := range 150 {
				user, from := c.guess(i)
				all.Go(func() { r.try(user, fmt.Sprint("guess", i), from) })
			}
			all.Wait()
			r.wantAsked(c.allowed)
		})
	}
}

func TestAnOutageIsNotAWrongPassword(t *testing.T) {
	r := newRig(t)
	r.down.Store(true)
	for range 10 {
		r.want("alice", "right", here, "provider")
	}
	r.down.Store(false)
	r.want("alice", "right", here, "user:alice")
}

func TestAContainerClientsTokenIsReusedWhileItLasts(t *testing.T) {
	r := newRig(t)
	bearer := func() string {
		return must(r.Bearer(t.Context(), must(r.Password(t.Context(), "alice", "right", netip.Addr{}))))
	}
	holder := func(secret string) authority.Caller {
		return must(r.authority.Authenticate(t.Context(), secret, netip.Addr{}))
	}
	first := bearer()
	if c := holder(first); c.Principal != "user:alice" || c.Interactive() || bearer() != first {
		t.Fatalf("the token is %s's, interactive %v, or was not reused", c.Principal, c.Interactive())
	}
	r.pass(bearerLife - bearerReserve)
	second := bearer()
	if r.pass(bearerReserve); second == first || holder(first).Authenticated() {
		t.Fatal("the first token was handed out near its end, or did not end")
	}
	if c := holder(second); r.authority.Tokens.Revoke(t.Context(), c, c.TokenID()) != nil || !holder(bearer()).Authenticated() {
		t.Fatal("a revoked token was handed out")
	}
}

func TestASessionEndsWithItsLifetime(t *testing.T) {
	r := newRig(t)
	req := r.browser()
	for _, want := range []bool{true, false} {
		r.pass(59 * time.Minute)
		if caller, _, err := r.Session(req, netip.Addr{}); err != nil || caller.Authenticated() != want {
			t.Fatalf("authenticated: %v, %v; want %v", caller.Authenticated(), err, want)
		}
	}
}

func TestAnOIDCAttemptExpires(t *testing.T) {
	r := newRig(t)
	w, req := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.keepAttempt(w, req, attempt{provider.Attempt{State: "S", Nonce: "N", Verifier: "V"}, "/"})
	req.AddCookie(must(http.ParseSetCookie(w.Header().Get("Set-Cookie"))))
	for _, want := range []bool{true, false} {
		r.pass(attemptLife - time.Minute)
		if _, ok := r.takeAttempt(w, req, "S"); ok != want {
			t.Fatalf("usable: %v, want %v", ok, want)
		}
	}
}

func TestATerminalsCode(t *testing.T) {
	r, order := newRig(t), terminallogin.Order{Label: "laptop", Scope: []string{"read:remote/*"}}
	for name, c := range map[string]struct {
		before func(*rig, *http.Request, *terminallogin.Exchange)
		tokens int64
	}{
		"works once among many uses":   {func(*rig, *http.Request, *terminallogin.Exchange) {}, 1},
		"needs its verifier":           {func(_ *rig, _ *http.Request, e *terminallogin.Exchange) { e.Verifier = "another" }, 0},
		"keeps the confirmed scope":    {func(_ *rig, _ *http.Request, e *terminallogin.Exchange) { e.Scope = nil }, 0},
		"keeps the confirmed lifetime": {func(_ *rig, _ *http.Request, e *terminallogin.Exchange) { e.TTLSeconds = 60 }, 0},
		"is not a session's cookie":    {func(_ *rig, req *http.Request, e *terminallogin.Exchange) { e.Code = req.Cookies()[0].Value }, 0},
		"expires":                      {func(r *rig, _ *http.Request, _ *terminallogin.Exchange) { r.pass(CodeLife) }, 0},
		"ends at logout":               {func(r *rig, req *http.Request, _ *terminallogin.Exchange) { _ = r.LogOut(httptest.NewRecorder(), req) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			req, asked := r.browser(), must(r.ParseTerminal(terminallogin.Request{Order: order, Challenge: terminallogin.Challenge("verifier")}.Values()))
			e := terminallogin.Exchange{Order: order, Code: must(r.ApproveTerminal(req, asked)), Verifier: "verifier"}
			c.before(r, req, &e)
			var tokens atomic.Int64
			var all sync.WaitGroup
			for range 8 {
				all.Go(func() {
					if _, err := r.exchange(t.Context(), e, netip.Addr{}); err == nil {
						tokens.Add(1)
					} else if !errors.Is(err, errBadCode) {
						t.Error(err)
					}
				})
			}
			if all.Wait(); tokens.Load() != c.tokens {
				t.Errorf("got %d tokens, want %d", tokens.Load(), c.tokens)
			}
		})
	}
}

func TestOnlyAPersonsOwnPostApprovesATerminal(t *testing.T) {
	r := newRig(t)
	for name, change := range map[string]func(*http.Request){
		"a link":       func(req *http.Request) { req.Method = http.MethodGet },
		"another site": func(req *http.Request) { req.Header.Set("Sec-Fetch-Site", "same-site") },
		"no session":   func(req *http.Request) { req.Header.Del("Cookie") },
	} {
		req := r.browser()
		change(req)
		if _, err := r.ApproveTerminal(req, TerminalRequest{}); err == nil {
			t.Errorf("%s got a code", name)
		}
	}
}

func TestABadTerminalLinkIsRefused(t *testing.T) {
	r, good := newRig(t), "challenge="+terminallogin.Challenge("v")
	for query, want := range map[string]string{
		"challenge=abc": "incomplete", good + "&port=80": "port", good + "&port=8080@example.com": "port", good + "&ttl=-1": "ttl",
		good + "&ttl=86401": "shorter --ttl", good + "&ttl=9223372036854775807": "shorter --ttl", good + "&scope=all": "scope",
		good + "&label=" + strings.Repeat("a", maxRedirectLength): "too long",
	} {
		if _, err := r.ParseTerminal(must(url.ParseQuery(query))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.90s: got %v, want %q", query, err, want)
		}
	}
}
