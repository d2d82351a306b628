package mintserver_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// serverLog keeps what servers log.
type serverLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *serverLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *serverLog) attach(c *mintserver.Config) { c.Logger = slog.New(slog.NewTextHandler(l, nil)) }

func (l *serverLog) says(text string) func() bool {
	return func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return strings.Contains(l.text.String(), text)
	}
}

func withOutageReads(d time.Duration) func(*mintserver.Config) {
	return func(c *mintserver.Config) { c.MaxStaleness, c.OutageReads = time.Second, d }
}

func (r *replica) send(method, target, secret string) int {
	request := httptest.NewRequestWithContext(r.t.Context(), method, target, strings.NewReader(`{"name": "new"}`))
	if secret != "" {
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	answer := httptest.NewRecorder()
	r.Handler().ServeHTTP(answer, request)
	return answer.Code
}

func TestOutageReadsPassOnlyReadsThatMemoryAllows(t *testing.T) {
	t.Parallel()
	var log serverLog
	all := startReplicas(t, oneDatabase(t, 2), withOutageReads(time.Hour), withStaleness(2*time.Second), log.attach)
	writer, lost, ctx := all[0], all[1], t.Context()
	writer.Grant(t, "ci", "create,write,delete:remote/hub/*", "create:remote/new")
	writer.Grant(t, "anonymous", "read,create,write:remote/public/*")
	disabled := writer.Account(t, "old", "read:remote/hub/*")
	known, revoked, missed, unseen := writer.mint(), writer.mint(), writer.mint(), writer.mint()
	brief, err := writer.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 4})
	require.NoError(t, err)
	lost.pull(brief.Token)
	for _, secret := range []string{known.Token, revoked.Token, missed.Token, disabled} {
		lost.expect("at first", secret, http.StatusOK)
	}
	status, err := lost.Admin.Status(ctx)
	require.NoError(t, err)
	require.EqualValues(t, 3600, status.OutageReadsSeconds)
	require.NoError(t, writer.Admin.Revoke(ctx, revoked.ID))
	_, err = writer.Admin.UpdateAccount(ctx, "old", client.AccountUpdate{Disabled: new(true)})
	require.NoError(t, err)
	lost.expect("once it is disabled", disabled, http.StatusUnauthorized)
	lost.await("a metric of 0", func() bool { return lost.metrics()["aapi_outage_reads"] == 0 })

	lost.network.Set(pgtest.Cut)
	require.NoError(t, writer.Admin.Revoke(ctx, missed.ID))
	lost.await("the log", log.says("outage reads have begun"))
	lost.await("a token to expire", func() bool { return time.Now().After(*brief.ExpiresAt) })
	const file, unavailable = "/api/v1/remote/hub/x", http.StatusServiceUnavailable
	for _, c := range []struct {
		name, method, target, secret string
		want                         int
	}{
		{"a download", "GET", file, known.Token, 200},
		{"an anonymous download", "HEAD", "/api/v1/remote/public/x", "", 200},
		{"forward-auth", "GET", client.APIPath + "/forward" + file, known.Token, 200},
		{"a registry's ping", "GET", "/v2/", known.Token, 200},
		{"a registry's login", "GET", "/v2/token", known.Token, 200},
		{"an image", "GET", "/v2/hub/app/manifests/1", known.Token, 200},
		{"the cost: a token revoked since", "GET", file, missed.Token, 200},
		{"a read without a grant", "GET", "/api/v1/remote/other/x", known.Token, 403},
		{"a read without a token", "GET", file, "", 401},
		{"a disabled account", "GET", file, disabled, 401},
		{"a revoked token", "GET", file, revoked.Token, unavailable},
		{"an expired token", "GET", file, brief.Token, unavailable},
		{"a token that is not in memory", "GET", file, unseen.Token, unavailable},
		{"a made-up token", "GET", file, token.New(), unavailable},
		{"an upload", "PUT", "/api/v2/remotes/hub/files/x", known.Token, unavailable},
		{"an anonymous upload", "PUT", "/api/v2/remotes/public/files/x", "", unavailable},
		{"a push", "POST", "/v2/hub/app/blobs/uploads/", known.Token, unavailable},
		{"a delete", "DELETE", "/v2/hub/app/manifests/1", known.Token, unavailable},
		{"a new remote", "POST", "/api/v2/remotes", known.Token, unavailable},
		{"reading the auth API", "GET", client.APIPath + "/whoami", known.Token, unavailable},
		{"a mint", "POST", client.APIPath + "/tokens", lost.AdminToken, unavailable},
	} {
		if got := lost.send(c.method, c.target, c.secret); got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, got, c.want)
		}
	}
	health, err := lost.Admin.Ready(ctx)
	require.NoError(t, err)
	require.Equal(t, client.HealthOutageReads, health.Status)
	lost.expectMetrics(map[string]float64{"aapi_outage_reads": 1, "aapi_current": 0})

	lost.network.Set(pgtest.Healthy)
	lost.await("the log", log.says("outage reads have ended"))
	lost.expect("back in touch", unseen.Token, http.StatusOK)
	lost.expect("back in touch", missed.Token, http.StatusUnauthorized)
}

func TestOutageReadsRunOut(t *testing.T) {
	t.Parallel()
	var log serverLog
	r := startReplicas(t, oneDatabase(t, 1), withOutageReads(3*time.Second), log.attach)[0]
	issued := r.mint()
	r.network.Set(pgtest.BlackHole)
	r.await("the log", log.says("outage reads have run out"))
	require.Equal(t, http.StatusServiceUnavailable, r.pull(issued.Token))
	require.False(t, r.ready())
	r.expectMetrics(map[string]float64{"aapi_outage_reads": 0})
}

func TestOutageReadsAreBounded(t *testing.T) {
	for _, d := range []time.Duration{-time.Second, 30, 25 * time.Hour} {
		_, err := mintserver.New(t.Context(), mintserver.Config{DB: t.TempDir() + "/aapi.db", OutageReads: d})
		require.ErrorContains(t, err, "AUTH_OUTAGE_READS")
	}
}
