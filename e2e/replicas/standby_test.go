//go:build e2e

package replicas

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// ordinaryUser gives a database to a user who may not see what other users' sessions do.
func ordinaryUser(t *testing.T, db string) string {
	u, err := url.Parse(db)
	must(t, err)
	pgtest.Exec(t, db, `CREATE ROLE plain LOGIN PASSWORD 'plain'; ALTER DATABASE `+u.Path[1:]+` OWNER TO plain`)
	u.User = url.UserPassword("plain", "plain")
	return u.String()
}

func awaitPull(t *testing.T, s *harness.Server, secret string, want int) {
	t.Helper()
	s.WaitFor(t, fmt.Sprint("a pull to get ", want), func() error {
		if got := pull(t.Context(), s.URL, secret); got != want {
			return fmt.Errorf("it got %d", got)
		}
		return nil
	})
}

func awaitLog(t *testing.T, s *harness.Server, text string) {
	t.Helper()
	s.WaitFor(t, "the log to say "+text, func() error {
		if !strings.Contains(s.Logs(), text) {
			return errors.New("it does not")
		}
		return nil
	})
}

func TestWithASynchronousStandby(t *testing.T) {
	primary := pgtest.Start(t)
	root := primary.URL(t)
	db, standby := ordinaryUser(t, root), primary.Standby(t)
	strict := startServers(t, pgtest.Either(db, standby.Mirror(db)), 1)[0]
	another := func(t *testing.T, db string, args ...string) *harness.Server {
		return harness.StartServer(t, harness.ServerOptions{DB: db, AdminToken: strict.AdminToken, Args: append(args, "--enforce=true")})
	}
	stopStandby := func(t *testing.T) {
		standby.Crash(t)
		t.Cleanup(func() { standby.Resume(t) })
	}

	t.Run("when it stops, the log says so and only outage reads pass", func(t *testing.T) {
		lenient, issued := another(t, db, "--outage-reads=10m"), mint(t, strict)
		expect(t, []*harness.Server{strict, lenient}, issued.Token, http.StatusOK)
		stopStandby(t)
		awaitLog(t, strict, "synchronous standby")
		awaitPull(t, strict, issued.Token, http.StatusServiceUnavailable)
		_, err := strict.Admin.Ready(t.Context())
		require.ErrorContains(t, err, "synchronous standby")

		awaitLog(t, lenient, "outage reads have begun")
		require.Equal(t, http.StatusOK, pull(t.Context(), lenient.URL, issued.Token))
	})

	t.Run("a delete that it has not confirmed is not reported as done", func(t *testing.T) {
		strict.WaitReady(t)
		issued := mint(t, strict)
		stopStandby(t)
		// This is what a revoke leaves behind when it gives up waiting.
		pgtest.Exec(t, root, `SET synchronous_commit = local; DELETE FROM auth_tokens WHERE id = '`+issued.ID+`'`)
		err := strict.Admin.RevokeWithSecret(t.Context(), issued.ID, issued.RevokeSecret)
		require.True(t, client.HasCode(err, client.CodeUnavailable), "got %v", err)
	})

	t.Run("a wait for it that is cancelled is no commit", func(t *testing.T) {
		strict.WaitReady(t)
		issued := mint(t, strict)
		stopStandby(t)
		revoked := make(chan error, 1)
		go func() { revoked <- strict.Admin.RevokeWithSecret(t.Context(), issued.ID, issued.RevokeSecret) }()
		strict.WaitFor(t, "the revoke and the lease to end", func() error {
			pgtest.Exec(t, root, `SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
			if _, err := strict.Admin.Ready(t.Context()); err == nil || len(revoked) == 0 {
				return errors.New("they have not")
			}
			return nil
		})
		require.ErrorContains(t, <-revoked, "synchronous standby")
	})

	t.Run("once it is promoted, nothing is read from the old primary", func(t *testing.T) {
		strict.WaitReady(t)
		before := another(t, db)
		looked, unseen := mint(t, before), mint(t, before)
		before.Stop()
		expect(t, []*harness.Server{strict}, looked.Token, http.StatusOK) // which leaves a connection for look-ups open
		standby.Promote(t)
		after := another(t, standby.Mirror(db))
		must(t, after.Admin.Revoke(t.Context(), unseen.ID))
		// The old primary has never heard of this one.
		young := mint(t, after)
		strict.WaitFor(t, "a revoke", func() error {
			err := strict.Admin.RevokeWithSecret(t.Context(), young.ID, young.RevokeSecret)
			if client.HasCode(err, client.CodeTokenNotFound) {
				return nil
			}
			return err
		})
		expect(t, []*harness.Server{after}, young.Token, http.StatusUnauthorized)
		awaitPull(t, strict, mint(t, after).Token, http.StatusOK)
		expect(t, []*harness.Server{strict}, unseen.Token, http.StatusUnauthorized)
	})
}
