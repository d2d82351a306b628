package mintserver_test

import (
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// Package store tests the same without the right to mount.
func TestRevokesAndDisablesWorkOnAFullDisk(t *testing.T) {
	t.Parallel()
	dir, ctx := t.TempDir(), t.Context()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=40m"); err != nil {
		t.Skipf("a small file system cannot be mounted: %v", err)
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	hog, err := os.Create(filepath.Join(dir, "hog"))
	require.NoError(t, err)
	defer hog.Close()
	// Like a log that goes on growing, it takes whatever comes free.
	fill := func() {
		var err error
		for block := make([]byte, 4096); err == nil; {
			_, err = hog.Write(block)
		}
		require.ErrorIs(t, err, syscall.ENOSPC)
	}

	var log serverLog
	path := filepath.Join(dir, "aapi.db")
	start := onFile(t, path, log.attach)
	r := start().lockDown()
	other := r.Account(t, "other", "read:remote/hub/*")
	// Their revokes write more to SQLite's log than the reserve holds.
	issued := make([]client.IssuedToken, 400)
	for i := range issued {
		issued[i] = r.mint()
	}
	kept, last := r.mint(), r.mint()
	r.Stop(t) // so that the log has no room of its own
	r = start()
	fill()

	_, mintErr := r.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600})
	for _, one := range issued {
		require.NoError(t, r.Admin.RevokeWithSecret(ctx, one.ID, one.RevokeSecret))
		fill()
	}
	r.expect("after its revoke", issued[0].Token, http.StatusUnauthorized)
	_, err = r.Admin.UpdateAccount(ctx, "other", client.AccountUpdate{Disabled: new(true)})
	require.NoError(t, err)
	_, err = r.Admin.ChangeGrants(ctx, client.GrantChanges{Remove: servertest.Specs("other", "read:remote/hub/*")})
	require.NoError(t, err)

	_, renewErr := r.Admin.Renew(ctx, kept.ID, client.RenewRequest{TTLSeconds: 60})
	_, enableErr := r.Admin.UpdateAccount(ctx, "other", client.AccountUpdate{Disabled: new(false)})
	_, grantErr := r.Admin.ChangeGrants(ctx, client.GrantChanges{Add: servertest.Specs("ci", "read:remote/new/*")})
	_, rotateErr := r.Admin.Rotate(ctx, client.RotateRequest{})
	for _, err := range []error{mintErr, renewErr, enableErr, grantErr, rotateErr} {
		require.ErrorContains(t, err, "disk is full")
	}
	r.expect("on a full disk", kept.Token, http.StatusOK)
	r.await("readiness", r.ready)
	r.await("the log", log.says("disk is full: only revokes"))
	r.expectMetrics(map[string]float64{"aapi_disk_full": 1})
	require.Contains(t, findingCodes(t, r.Server), client.FindingDiskFull)
	require.ErrorContains(t, mintserver.BackupDatabase(ctx, path, filepath.Join(dir, "backup.db")), "full")
	require.NoFileExists(t, filepath.Join(dir, "backup.db"))
	require.NoError(t, mintserver.BackupDatabase(ctx, path, filepath.Join(t.TempDir(), "backup.db")))

	r.Stop(t)
	fill()
	r = start()
	r.expect("after a restart", other, http.StatusUnauthorized)
	r.expect("after a restart", issued[len(issued)-1].Token, http.StatusUnauthorized)
	_, err = r.Admin.RevokeByText(ctx, client.RevokeByTextRequest{Token: last.Token, Successors: true})
	require.NoError(t, err)
	r.expect("after its revoke", last.Token, http.StatusUnauthorized)

	require.NoError(t, hog.Truncate(0))
	r.await("the log", log.says("has room again"))
	r.expect("with room again", r.mint().Token, http.StatusOK)
	require.Empty(t, findingCodes(t, r.Server))
}
