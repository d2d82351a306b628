package cli_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestABackupOfADatabaseInUseIsWholeAndPrivate(t *testing.T) {
	db, backup := filepath.Join(t.TempDir(), "aapi.db"), filepath.Join(t.TempDir(), "it's a ?backup#.db")
	s := servertest.Start(t, func(c *mintserver.Config) { c.DB = db })
	secret := s.Account(t, "ci")
	ctx, stop := context.WithCancel(t.Context())
	var busy sync.WaitGroup
	busy.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			_, _ = s.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: fmt.Sprint("a", i)})
		}
	})
	got := environment{"AUTH_DB": db}.run(t, "", "db", "backup", backup)
	stop()
	busy.Wait()
	require.Zero(t, got.code, got)
	files, err := os.ReadDir(filepath.Dir(backup))
	require.NoError(t, err)
	require.Len(t, files, 1)
	info, err := files[0].Info()
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode())

	restored := servertest.Start(t, func(c *mintserver.Config) { c.DB, c.BootstrapToken = backup, s.AdminToken })
	_, err = restored.Client(t, secret).Whoami(t.Context())
	require.NoError(t, err)
	accounts, err := client.Collect(restored.Admin.Accounts(t.Context()))
	require.NoError(t, err)
	records, err := client.Collect(restored.Admin.Audit(t.Context(), client.AuditFilter{Action: "account.create"}))
	require.NoError(t, err)
	require.Len(t, records, len(accounts))
}

func TestABackupOfAnOlderFormatMigratesNothing(t *testing.T) {
	released, err := os.ReadFile("../../../../mintserver/testdata/format-2/sqlite.db")
	require.NoError(t, err)
	db := filepath.Join(t.TempDir(), "aapi.db")
	require.NoError(t, os.WriteFile(db, released, 0o600))
	require.Zero(t, environment{}.run(t, "", "db", "backup", "--db", db, db+".backup").code)
	after, err := os.ReadFile(db)
	require.NoError(t, err)
	require.Equal(t, released, after)
}

func TestABackupThatCannotBeMadeLeavesNothingAndLosesNothing(t *testing.T) {
	db, dir := filepath.Join(t.TempDir(), "aapi.db"), t.TempDir()
	servertest.Start(t, func(c *mintserver.Config) { c.DB = db })
	notes, fresh := filepath.Join(dir, "notes"), filepath.Join(dir, "backup.db")
	require.NoError(t, os.WriteFile(notes, []byte("kept"), 0o600))
	for _, c := range []struct{ db, target, want string }{
		{db, notes, "exists"},
		{db, db, "exists"},
		{db, "-", "standard output"},
		{db, filepath.Join(dir, "missing", "backup.db"), "no such file"},
		{filepath.Join(dir, "missing.db"), fresh, "no such file"},
		{notes, fresh, "cannot be read as a database"},
		{"postgres://aapi:hunter2@127.0.0.1:1/aapi", fresh, "pg_dump"},
	} {
		got := environment{"AUTH_DB": c.db}.run(t, "", "db", "backup", c.target)
		require.NotZero(t, got.code, got)
		require.Contains(t, got.stderr, c.want)
		require.NotContains(t, got.stderr, "hunter2")
	}
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, 1)
	kept, err := os.ReadFile(notes)
	require.NoError(t, err)
	require.Equal(t, "kept", string(kept))
}
