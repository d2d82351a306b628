package store

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	content, err := os.ReadFile(from)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(to, content, 0o600))
}

func TestAFileThatIsWrittenOverIsNoticedAfterACrashToo(t *testing.T) {
	t.Parallel()
	path, crashed, backup := sqliteFile(t), sqliteFile(t), sqliteFile(t)
	first := open(t, path)
	require.NoError(t, Backup(t.Context(), path, backup))
	kept := addToken(t, first, newToken("ci"))
	// A server that is killed leaves its log behind.
	copyFile(t, path, crashed)
	copyFile(t, path+"-wal", crashed+"-wal")

	s := open(t, crashed)
	require.NoError(t, s.BeginRevoke(t.Context(), kept))
	copyFile(t, backup, crashed)
	require.ErrorIs(t, s.DeleteToken(t.Context(), kept, record("token.revoke")), ErrFileLost)
}
