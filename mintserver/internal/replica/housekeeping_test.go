package replica

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openReplica(t *testing.T, location string, options Options) *Replica {
	t.Helper()
	s, err := store.Open(t.Context(), location, store.Serve)
	succeed(t, err)
	t.Cleanup(func() { succeed(t, s.Close()) })
	options.Logger, options.MaxStaleness, options.CacheSize = slog.New(slog.DiscardHandler), time.Minute, 10
	options.ID = rand.Text()
	a, err := Open(t.Context(), s, options)
	succeed(t, err)
	t.Cleanup(a.Close)
	return a
}

func issue(t *testing.T, r *Replica, action, secret string, expiry time.Time) {
	t.Helper()
	row := store.Token{
		ID: rand.Text(), Principal: "admin", OwnerID: "1", Kind: client.TokenStatic, Hash: token.Sum(secret), CreatedAt: r.Now(), ExpiresAt: expiry,
	}
	rows, record := []store.Token{row}, func(store.Token) model.Audit { return model.Audit{At: r.Now(), Action: action} }
	succeed(t, r.Remember(rows, func() []error { return r.store.AddTokens(t.Context(), rows, record) })[0])
}

func TestHousekeepingStoresUsesAndDeletesWhatIsOld(t *testing.T) {
	for name, location := range map[string]func(testing.TB) string{
		"sqlite":   func(t testing.TB) string { return filepath.Join(t.TempDir(), "aapi.db") },
		"postgres": pgtest.URL,
	} {
		t.Run(name, func(t *testing.T) {
			var clock atomic.Int64
			clock.Store(1_800_000_000)
			ctx, secret := t.Context(), token.New()
			a := openReplica(t, location(t), Options{AuditRetention: time.Hour, Clock: func() time.Time { return time.Unix(clock.Load(), 0) }})
			a.Try(func(m *model.Model) { m.Apply(model.Change{Account: &model.Account{Name: "admin", OwnerID: "1"}}) })
			issue(t, a, "token.create", secret, time.Time{})
			clock.Add(3000)
			_, _, err := a.Find(ctx, token.Sum(secret), netip.Addr{})
			succeed(t, err)
			usedAt := a.Now()
			issue(t, a, "token.mint", token.New(), usedAt.Add(time.Minute))
			clock.Add(601)

			a.flushUses(ctx)
			succeed(t, a.sweep(ctx))
			tokens, err := a.store.Tokens(ctx, "", store.Key{}, 10)
			if err != nil || len(tokens) != 1 || !tokens[0].LastUsedAt.Equal(usedAt) || a.cache.size() != 1 {
				t.Errorf("%d tokens are cached, and these stored: %+v, %v", a.cache.size(), tokens, err)
			}
			records, err := a.store.SearchAudit(ctx, client.AuditFilter{}, 0, 100)
			if err != nil || len(records) != 1 || records[0].Action != "token.mint" {
				t.Errorf("the records are %+v, %v", records, err)
			}

			clock.Add(1_000_000)
			forever := &Replica{store: a.store, options: Options{Clock: a.options.Clock}}
			succeed(t, forever.sweep(ctx))
			if records, err = a.store.SearchAudit(ctx, client.AuditFilter{}, 0, 100); err != nil || len(records) != 1 {
				t.Errorf("without a retention, the records are %+v, %v", records, err)
			}
		})
	}
}

// lockedOut reports whether a gives up on a path for want of time.
func lockedOut(t *testing.T, a *Replica, path string) bool {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*lockPoll)
	defer cancel()
	unlock, err := a.Locks.LockPath(ctx, path)
	if errors.Is(err, context.DeadlineExceeded) {
		return true
	}
	succeed(t, err)
	unlock()
	return false
}

func TestAPathIsLockedOnEveryReplicaUntilItsHolderLetsGoOrStops(t *testing.T) {
	location := pgtest.URL(t)
	a, b := openReplica(t, location, Options{}), openReplica(t, location, Options{})
	unlock, err := a.Locks.LockPath(t.Context(), "remote/x/a")
	succeed(t, errors.Join(err, a.Locks.releaseStrays(t.Context()), a.sweep(t.Context())))
	if !lockedOut(t, a, "remote/x/a") || !lockedOut(t, b, "remote/x/a") || lockedOut(t, b, "remote/x/b") {
		t.Error("the lock does not cover its path, and that alone")
	}
	if unlock(); lockedOut(t, b, "remote/x/a") {
		t.Error("a released lock still holds")
	}
	_, err = a.Locks.LockPath(t.Context(), "remote/x/a")
	succeed(t, err)
	if a.Close(); lockedOut(t, b, "remote/x/a") {
		t.Error("the lock of a stopped replica still holds")
	}
}

func TestALockWhoseReleaseWasLostIsFreed(t *testing.T) {
	location := pgtest.URL(t)
	proxy := pgtest.NewProxy(t, location)
	a, b := openReplica(t, proxy.URL, Options{}), openReplica(t, location, Options{})
	unlock, err := a.Locks.LockPath(t.Context(), "remote/x/a")
	succeed(t, err)
	proxy.Set(pgtest.Cut)
	if unlock(); !lockedOut(t, b, "remote/x/a") {
		t.Fatal("the release was not lost")
	}
	proxy.Set(pgtest.Healthy)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	unlock, err = b.Locks.LockPath(ctx, "remote/x/a")
	succeed(t, err)
	unlock()
}
