package store

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func beat(t *testing.T, s *Store, r Replica) Pulse {
	t.Helper()
	pulse, err := s.Heartbeat(t.Context(), r)
	check(t, err)
	return pulse
}

func TestWhatArrivesLateDoesNotUndoAHeartbeat(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	early, late := Replica{"a", 1, 1, time.Second}, Replica{"a", 7, 2, time.Second}
	beat(t, s, late)
	if _, err := s.Heartbeat(t.Context(), early); err == nil {
		t.Error("an overtaken heartbeat was acknowledged")
	}
	check(t, s.DropReplica(t.Context(), early))
	if rows, err := s.Replicas(t.Context()); err != nil || !slices.Equal(rows, []Replica{late}) {
		t.Errorf("got %v, %v", rows, err)
	}
}

func TestTheIncarnationChangesOnlyWithTheTables(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	first, second := beat(t, s, Replica{ID: "a", Beat: 1}), beat(t, s, Replica{ID: "a", Beat: 2})
	execute(t, s, `TRUNCATE auth_replicas`)
	if third := beat(t, s, Replica{ID: "a", Beat: 3}); first.Incarnation != second.Incarnation || third.Incarnation == first.Incarnation {
		t.Errorf("got %q, %q and %q", first.Incarnation, second.Incarnation, third.Incarnation)
	}
}

func TestALockLastsAsLongAsItsReplica(t *testing.T) {
	t.Parallel()
	ctx, s := t.Context(), open(t, pgtest.URL(t))
	holder := Replica{ID: "a", Beat: 1}
	beat(t, s, holder)
	try := func(replica, ticket string, want bool) {
		t.Helper()
		if taken, err := s.TryLock(ctx, "path", replica, ticket); err != nil || taken != want {
			t.Fatalf("%s with %s: got %t, %v", replica, ticket, taken, err)
		}
	}
	try("a", "first", true)
	try("b", "second", false)
	try("a", "third", true)
	check(t, errors.Join(s.Unlock(ctx, "path", "first"), s.SweepLocks(ctx)))
	try("b", "second", false)
	check(t, s.DropReplica(ctx, holder))
	try("b", "second", true)
	if check(t, s.SweepLocks(ctx)); count(t, s, "auth_locks") != 0 {
		t.Error("the lock of a replica without a row was not swept")
	}
}

func TestAReplicaFrozenInATransactionDoesNotHoldUpARevoke(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	frozen, other := open(t, location), open(t, location)
	row := addToken(t, other, newToken("ci"))
	holding, thaw, outcome := make(chan error), make(chan struct{}), make(chan error)
	go func() {
		outcome <- frozen.Write(t.Context(), func(tx *Tx) error {
			_, err := tx.exec(t.Context(), deleteToken, row.ID, hashText(row.Hash))
			holding <- err
			<-thaw
			return err
		})
	}()
	check(t, <-holding)
	if err := other.BeginRevoke(t.Context(), row); err != nil {
		t.Error(err)
	}
	if close(thaw); <-outcome == nil {
		t.Error("the frozen transaction committed")
	}
}

func TestWritesAreDurableWhateverTheDatabasesDefault(t *testing.T) {
	t.Parallel()
	for setting, want := range map[string]string{"off": "on", "remote_apply": "remote_apply"} {
		location := withDefault(t, "synchronous_commit", setting)
		ctx, s := t.Context(), open(t, location)
		pgtest.Exec(t, location, `CREATE TABLE commits (setting text);
			CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
				INSERT INTO commits VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
			CREATE CONSTRAINT TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON auth_tokens INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
			CREATE CONSTRAINT TRIGGER note AFTER INSERT ON acl_grants INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`)
		row := addToken(t, s, newToken("ci"))
		check(t, errors.Join(s.Adopt(ctx, row), s.BeginRevoke(ctx, row), s.DeleteToken(ctx, row, record("token.revoke"))))
		apply(t, s, readGrant("ci", "remote/a"))
		if durable := count(t, s, "commits WHERE setting = '"+want+"'"); durable != 5 {
			t.Errorf("with %s, %d of 5 writes commit with %s", setting, durable, want)
		}
	}
}

func TestLosingARaceForARowIsNoErrorWhateverTheDefaultIsolation(t *testing.T) {
	t.Parallel()
	ctx, s := t.Context(), open(t, withDefault(t, "default_transaction_isolation", "repeatable read"))
	const retakeLock = `UPDATE auth_locks SET ticket = ticket`
	for _, race := range []struct {
		name, rival string
		do          func() error
	}{
		{"Setting", `INSERT INTO auth_settings VALUES ('key', 'theirs')`, func() error {
			_, err := s.Setting(ctx, "key", "ours")
			return err
		}},
		{"Heartbeat", `INSERT INTO auth_replicas VALUES ('a', 0, 1, 0), ('b', 0, 1, 0)`, func() error {
			_, err := s.Heartbeat(ctx, Replica{ID: "a", Beat: 2})
			return err
		}},
		{"TryLock", `INSERT INTO auth_locks VALUES ('x', 'b', 'first'), ('y', 'b', 'first')`, func() error {
			_, err := s.TryLock(ctx, "x", "a", "second")
			return err
		}},
		{"Unlock", retakeLock, func() error { return s.Unlock(ctx, "x", "first") }},
		{"DropReplica", `UPDATE auth_replicas SET applied = 1`, func() error { return s.DropReplica(ctx, Replica{ID: "b", Beat: 1}) }},
		{"SweepLocks", retakeLock, func() error { return s.SweepLocks(ctx) }},
		{"Sweep.Feed", `DELETE FROM auth_feed`, func() error {
			_, err := s.writes.session().exec(ctx, `UPDATE auth_head SET seq = $1`, feedLength+1)
			return errors.Join(err, s.Sweep.Feed(ctx))
		}},
	} {
		rival, err := s.lookups.db.BeginTx(ctx, nil)
		check(t, err)
		_, err = rival.ExecContext(ctx, race.rival)
		check(t, err)
		outcome := make(chan error)
		go func() { outcome <- race.do() }()
		eventually(t, race.name+" to meet its rival", func() bool {
			return count(t, s, `pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`) > 0
		})
		check(t, rival.Commit())
		if err := <-outcome; err != nil {
			t.Errorf("%s: %v", race.name, err)
		}
	}
}

func TestListenWakesOnAChange(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	ctx, cancel := context.WithTimeout(t.Context(), listenPing-time.Second) // before it wakes of its own accord
	defer cancel()
	wakes := 0
	err := s.Listen(ctx, func() {
		if wakes++; wakes > 1 {
			cancel()
		} else {
			apply(t, s, readGrant("ci", "remote/a"))
		}
	})
	if !errors.Is(err, context.Canceled) || wakes != 2 {
		t.Errorf("%d wakes, and %v", wakes, err)
	}
}

func TestListenFindsOutThatNothingArrives(t *testing.T) {
	t.Parallel()
	proxy := pgtest.NewProxy(t, pgtest.URL(t))
	proxy.Set(pgtest.NoNotifications)
	if err := open(t, proxy.URL).Listen(t.Context(), func() { t.Error("it claims to listen") }); !errors.Is(err, ErrNoNotifications) {
		t.Errorf("got %v", err)
	}
}
