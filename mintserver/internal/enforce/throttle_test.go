package enforce_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/enforce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// throttledLogins is a directory at which everyone has guessed too often.
type throttledLogins struct{ identify.Logins }

func (throttledLogins) Password(context.Context, string, string, netip.Addr) (authority.Caller, error) {
	return authority.Caller{}, login.FailureThrottled
}

type lastEvent struct{ audit.Event }

func (l *lastEvent) Record(e audit.Event) { l.Event = e }

func TestAThrottledPasswordCountsAsAWrongOne(t *testing.T) {
	t.Parallel()
	log, last := slog.New(slog.DiscardHandler), &lastEvent{}
	db, err := store.Open(t.Context(), filepath.Join(t.TempDir(), "aapi.db"), store.Serve)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	a, err := authority.Open(t.Context(), db, authority.Options{Logger: log, MaxStaleness: time.Minute, CacheSize: 1000})
	if err != nil {
		t.Fatal(err)
	}
	resolver, err := identify.New(a, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	resolver.EnableLogin(throttledLogins{})
	core := &enforce.Enforcer{Routes: route.ArtifactAPI, Enforcing: true, Resolver: resolver, Authority: a, Recorder: last, Log: log}
	want := func(path string, status int) {
		t.Helper()
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
		r.SetBasicAuth("alice", "stale")
		if core.Wrap(http.NotFoundHandler()).ServeHTTP(w, r); w.Code != status {
			t.Errorf("%s: got %d %s, want %d", path, w.Code, w.Body, status)
		}
	}

	want("/api/v1/local/team/a", http.StatusUnauthorized)
	if !last.Rejected || last.Result != audit.Denied {
		t.Errorf("it was recorded as %+v", last.Event)
	}
	want(enforce.TokenPath, http.StatusTooManyRequests)

	// What anonymous may do is not known either once memory may be out of date.
	a.Close()
	want("/api/v1/local/team/a", http.StatusServiceUnavailable)
}
