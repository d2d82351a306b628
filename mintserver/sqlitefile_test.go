package mintserver_test

import (
	"bytes"
	"database/sql"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// onFile returns a way to start servers on one SQLite file, with one admin token.
func onFile(t *testing.T, path string, configure ...func(*mintserver.Config)) (start func() *replica) {
	admin := token.New()
	return func() *replica {
		return startGatewayReplica(t, append(configure, func(c *mintserver.Config) { c.DB, c.BootstrapToken, c.MaxStaleness = path, admin, time.Second })...)
	}
}

func (r *replica) lockDown() *replica {
	r.CloseAnonymous(r.t)
	r.Account(r.t, "ci", "read:remote/hub/*")
	return r
}

func TestAServerRefusesChangesOnceItsFileIsLost(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(path, backup string) error{
		"deleted":                func(path, _ string) error { return os.Remove(path) },
		"its log deleted":        func(path, _ string) error { return os.Remove(path + "-wal") },
		"its directory deleted":  func(path, _ string) error { return os.RemoveAll(filepath.Dir(path)) },
		"replaced by mv":         func(path, backup string) error { return os.Rename(backup, path) },
		"written over with text": func(path, _ string) error { return os.WriteFile(path, bytes.Repeat([]byte("text"), 1<<18), 0o600) },
		"written over by cp": func(path, backup string) error {
			content, err := os.ReadFile(backup)
			if err != nil {
				return err
			}
			return os.WriteFile(path, content, 0o600)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var log serverLog
			path, backup, ctx := filepath.Join(t.TempDir(), "aapi.db"), filepath.Join(t.TempDir(), "backup.db"), t.Context()
			r := onFile(t, path, log.attach)().lockDown()
			issued := r.mint()
			require.NoError(t, mintserver.BackupDatabase(ctx, path, backup))
			require.NoError(t, lose(path, backup))

			_, mintErr := r.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600})
			_, disableErr := r.Admin.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: new(true)})
			for _, err := range []error{mintErr, disableErr, r.Admin.RevokeWithSecret(ctx, issued.ID, issued.RevokeSecret)} {
				require.ErrorContains(t, err, "deleted or replaced")
				require.NotContains(t, err.Error(), path)
			}
			r.await("it to be unready", func() bool { return !r.ready() })
			r.await("the log to name the file", log.says(path))
			if name == "deleted" {
				require.NoFileExists(t, path)
			}
		})
	}
}

func TestAFileThatIsMovedAwayKeepsAllThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path, backup, aside := filepath.Join(dir, "aapi.db"), filepath.Join(dir, "backup.db"), filepath.Join(dir, "aside.db")
	start := onFile(t, path)
	r := start().lockDown()
	before := r.mint()
	require.NoError(t, mintserver.BackupDatabase(t.Context(), path, backup))
	after := r.mint()
	require.NoError(t, os.Rename(path, aside))
	require.NoError(t, os.Rename(backup, path))
	r.Stop(t)

	restored := start()
	restored.expect("in the backup", before.Token, http.StatusOK)
	restored.expect("in the backup", after.Token, http.StatusUnauthorized)
	onFile(t, aside)().expect("in the file that was moved", after.Token, http.StatusOK)
}

func TestAServerGoesOnOnceItsFileIsMovedBack(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "aapi.db")
	r := onFile(t, path)().lockDown()
	issued := r.mint()
	require.NoError(t, os.Rename(path, path+".aside"))
	r.await("it to be unready", func() bool { return !r.ready() })
	require.NoError(t, os.Rename(path+".aside", path))
	r.await("readiness", r.ready)
	require.NoError(t, r.Admin.Revoke(t.Context(), issued.ID))
	r.expect("after its revoke", issued.Token, http.StatusUnauthorized)
}

func TestWhatOthersMayDoToTheFileIsNoLoss(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "aapi.db")
	r := onFile(t, path)().lockDown()
	other, err := sql.Open("sqlite", path+"?_pragma=busy_timeout(60000)")
	require.NoError(t, err)
	defer other.Close()
	for _, statement := range []string{"PRAGMA wal_checkpoint", "PRAGMA wal_checkpoint(TRUNCATE)", "VACUUM", "PRAGMA wal_checkpoint(RESTART)"} {
		_, err = other.ExecContext(t.Context(), statement)
		require.NoError(t, err)
		require.NoError(t, r.Admin.Revoke(t.Context(), r.mint().ID), "after %s", statement)
		require.NoError(t, os.Chtimes(path, time.Now(), time.Now().Add(time.Hour)))
		require.NoError(t, r.Admin.Revoke(t.Context(), r.mint().ID), "after touch")
	}
}
