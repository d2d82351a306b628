package workload_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// To verify, or even to decode, takes many allocations.
func TestAKnownTokenIsNotVerifiedAgain(t *testing.T) {
	r := start(t)
	r.trust("acme", mainOfAcme)
	identity, handler := r.job(nil), r.Handler()
	allocations := func(header string) float64 {
		w, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, client.APIPath+"/forward", nil)
		request.Header = http.Header{
			"Authorization": {strings.TrimPrefix(header, "Authorization: ")}, "X-Forwarded-Method": {"GET"}, "X-Forwarded-Uri": {ownFile},
		}
		count := testing.AllocsPerRun(500, func() { handler.ServeHTTP(w, request) })
		require.Empty(t, w.Body.String())
		return count
	}
	usual := allocations(bearer(r.exchanged(identity).AccessToken))
	assert.LessOrEqual(t, allocations(bearer(identity)), usual)
	assert.LessOrEqual(t, allocations(basic(identity)), usual)
}

func TestWhatIsRememberedEndsInTime(t *testing.T) {
	t.Parallel()
	ctx, issuer, secret := t.Context(), issuertest.Start(t), token.New()
	var now atomic.Int64
	began := time.Now().Unix()
	now.Store(began)
	db, err := store.Open(ctx, filepath.Join(t.TempDir(), "aapi.db"), store.Serve)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	a, err := authority.Open(ctx, db, authority.Options{
		Logger: slog.New(slog.DiscardHandler), MaxStaleness: time.Minute, CacheSize: 10, Clock: func() time.Time { return time.Unix(now.Load(), 0) },
	})
	require.NoError(t, err)
	t.Cleanup(a.Close)
	require.NoError(t, a.Bootstrap(ctx, func() (string, error) { return secret, nil }))
	admin, err := a.Authenticate(ctx, secret, netip.Addr{})
	require.NoError(t, err)
	_, err = manage.New(a, &db.Reader).CreateTrust(ctx, admin, client.TrustSpec{
		Name: "acme", Issuer: issuer.URL, Audience: issuertest.Audience, Claims: match{"sub": "job"}, ServiceAccount: "admin",
	})
	require.NoError(t, err)
	acceptedAt := func(second int64, identity string) bool {
		now.Store(began + second)
		var caller authority.Caller
		err := a.Identities.AuthenticateInto(ctx, &caller, identity, netip.Addr{})
		require.NoError(t, err)
		return caller.Authenticated()
	}

	short := issuer.Token(t, claims{"iat": began, "exp": began + 30})
	assert.True(t, acceptedAt(0, short))
	assert.True(t, acceptedAt(89, short))
	assert.False(t, acceptedAt(90, short), "it has expired")

	early := issuer.Token(t, claims{"iat": began, "nbf": began + 155, "exp": began + 3600})
	assert.False(t, acceptedAt(90, early))
	assert.True(t, acceptedAt(100, early), "its time has come")

	issuer.Rotate(t)
	issuer.Withdraw()
	assert.True(t, acceptedAt(299, early))
	assert.False(t, acceptedAt(300, early), "its key has been withdrawn")
}
