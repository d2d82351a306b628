package authority

import (
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// openOn starts an authority whose lease outlasts the test.
func openOn(t *testing.T, location string) *Authority {
	t.Helper()
	s, err := store.Open(t.Context(), location, store.Serve)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	a, err := Open(t.Context(), s, Options{Logger: slog.New(slog.DiscardHandler), MaxStaleness: time.Minute, CacheSize: 10})
	require.NoError(t, err)
	t.Cleanup(a.Close)
	return a
}
