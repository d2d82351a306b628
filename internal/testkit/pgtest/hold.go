package pgtest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Hold runs statements in a transaction that stays open, with its locks, until commit or the test's end.
func Hold(t testing.TB, location, statements string) (commit func()) {
	t.Helper()
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, location)
	must(t, err, "connecting")
	commit = sync.OnceFunc(func() {
		defer conn.Close(ctx)
		_, err := conn.Exec(ctx, "COMMIT")
		must(t, err, "committing "+statements)
	})
	t.Cleanup(commit)
	_, err = conn.Exec(ctx, "BEGIN; "+statements)
	must(t, err, "running "+statements)
	return commit
}

// AwaitBlocked returns once a number of the database's sessions are waiting for a lock.
func AwaitBlocked(t testing.TB, location string, sessions int) {
	t.Helper()
	const blocked = `SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`
	for deadline := time.Now().Add(patience); Value[int](t, location, blocked) < sessions; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %d sessions to wait for a lock", sessions)
		}
	}
}
