package store

import (
	"database/sql"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestADatabaseOfANewerReleaseIsRefused(t *testing.T) {
	eachLocation(t, func(t *testing.T, location string) {
		s := open(t, location)
		execute(t, s, `INSERT INTO `+versionTable+` (version_id, is_applied) VALUES (9999, TRUE)`)
		_, err := Open(t.Context(), location, Maintain)
		wantError(t, err, "written by a newer release (its format is 9999")
	})
}

// backToFirstFormat undoes every migration but the first.
const backToFirstFormat = `DROP TABLE auth_traffic; DROP TABLE auth_traffic_timeline; DROP TABLE auth_token_lines;
	DROP TABLE auth_trusts; DROP TABLE auth_rechecks;
	ALTER TABLE auth_users DROP COLUMN email; ALTER TABLE auth_users DROP COLUMN known_as;
	DELETE FROM ` + versionTable + ` WHERE version_id >= 2`

func TestAnOlderDatabaseIsMigratedWithItsRows(t *testing.T) {
	eachLocation(t, func(t *testing.T, location string) {
		old := open(t, location)
		row := addToken(t, old, newToken("ci"))
		execute(t, old, backToFirstFormat)
		s, err := Open(t.Context(), location, Maintain)
		check(t, err)
		defer s.Close()
		if _, err := s.Token(t.Context(), row.ID); err != nil || count(t, s, "auth_traffic") != 0 {
			t.Error(err)
		}
	})
}

func TestAnotherApplicationsTablesAreLeftAlone(t *testing.T) {
	eachLocation(t, func(t *testing.T, location string) {
		const theirs = `CREATE TABLE schema_migrations (version BIGINT PRIMARY KEY); INSERT INTO schema_migrations VALUES (9999);
			CREATE TABLE goose_db_version (version_id BIGINT); INSERT INTO goose_db_version VALUES (9999)`
		if IsPostgres(location) {
			pgtest.Exec(t, location, theirs)
		} else {
			location = filepath.Join(t.TempDir(), "shared.db")
			db, err := sql.Open("sqlite", location)
			check(t, err)
			_, err = db.Exec(theirs)
			check(t, err)
			check(t, db.Close())
		}
		s := open(t, location)
		addToken(t, s, newToken("ci"))
		if count(t, s, "schema_migrations, goose_db_version") != 1 || count(t, s, "schema_migrations WHERE version = 9999") != 1 {
			t.Error("their tables have changed")
		}
	})
}

func TestReplicasThatStartTogetherMigrateAndBootstrapOnce(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	var firsts atomic.Int64
	var running sync.WaitGroup
	keys := make([]string, 5)
	for i := range keys {
		running.Go(func() {
			s, err := Open(t.Context(), location, Serve)
			if err != nil {
				t.Error(err)
				return
			}
			defer s.Close()
			if err = s.Write(t.Context(), func(tx *Tx) error {
				first, err := tx.ClaimBootstrap(t.Context())
				if first {
					firsts.Add(1)
				}
				return err
			}); err == nil {
				keys[i], err = s.Setting(t.Context(), "key", string(rune('a'+i)))
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	repeats := pgtest.Value[int](t, location, `SELECT COUNT(*) - COUNT(DISTINCT version_id) FROM `+versionTable)
	if firsts.Load() != 1 || repeats != 0 || len(slices.Compact(keys)) != 1 {
		t.Errorf("%d bootstraps, %d repeated migrations, and the keys %q", firsts.Load(), repeats, keys)
	}
}

func TestAStartDoesNotWaitForTheMigrationLock(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	frozen, err := open(t, location).reads.db.Begin()
	check(t, err)
	defer frozen.Rollback() //nolint:errcheck // it only releases the lock
	_, err = frozen.Exec(`SELECT pg_advisory_xact_lock($1)`, int64(migrationLock))
	check(t, err)
	if n := count(t, open(t, "POSTGRES"+strings.TrimPrefix(location, "postgres")), "auth_head"); n != 1 {
		t.Errorf("%d heads", n)
	}
}

// A waiter inside the database would also keep a pooler's connection from the replica that migrates.
func TestAStartAwaitsAnothersMigrationOutsideTheDatabase(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	other := open(t, location)
	execute(t, other, backToFirstFormat)
	migrating, err := other.writes.db.Begin()
	check(t, err)
	_, err = migrating.Exec(`SELECT pg_advisory_xact_lock($1)`, int64(migrationLock))
	check(t, err)
	opened := make(chan error)
	go func() {
		s, err := Open(t.Context(), location, Serve)
		if err == nil {
			err = s.Close()
		}
		opened <- err
	}()
	const sessions = `pg_stat_activity WHERE datname = current_database() AND `
	var blocked int
	eventually(t, "a try at the lock", func() bool {
		blocked = count(t, other, sessions+`wait_event = 'advisory'`)
		return blocked+count(t, other, sessions+`state = 'idle' AND query = 'rollback'`) > 0
	})
	if early := count(t, other, versionTable+` WHERE version_id = 2`); blocked+early > 0 {
		t.Errorf("%d connections wait for the lock, and %d migrations ran without it", blocked, early)
	}
	check(t, migrating.Rollback())
	if check(t, <-opened); count(t, other, versionTable+` WHERE version_id = 2`) != 1 {
		t.Error("it did not migrate once it had the lock")
	}
}

func TestAReadOnlyServerIsRefused(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	open(t, location)
	setDefault(t, location, "default_transaction_read_only", "on")
	_, err := Open(t.Context(), location, Serve)
	wantError(t, err, "read only")
}

func TestABadLocationIsRefusedWithoutItsPassword(t *testing.T) {
	for location, want := range map[string]string{
		"postgres://u:hunter2%zz@127.0.0.1/db":          "not valid",
		"postgres://u:hunter2@127.0.0.1/db?sslmode=odd": "not valid",
		"mysql://u:hunter2@127.0.0.1/db":                "postgres:// URL",
		":memory:":                                      "must be a file",
	} {
		_, err := Open(t.Context(), location, Serve)
		if wantError(t, err, want); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the password shows in %v", err)
		}
	}
}

func TestAPasswordIsNotTakenForAHostOrADatabase(t *testing.T) {
	for location, valid := range map[string]bool{
		"postgres://u:p@hunter2@127.0.0.1/db":                false,
		"postgres://u:p@ss/hunter2@127.0.0.1/db":             false,
		"postgres://u:12/hunter2@127.0.0.1/db":               false,
		"postgres://u:p?@hunter2@127.0.0.1/db":               false,
		"postgres://u%40x:p%40%2Fhunter2@127.0.0.1/d%40b":    true,
		"postgres://u:p?hunter2@127.0.0.1,[::1]:5433/db":     true,
		"postgres://127.0.0.1/db?user=u@x&password=@hunter2": true,
	} {
		cfg, err := postgresConfig(location)
		if (err == nil) != valid || valid && !strings.HasSuffix(cfg.Password, "hunter2") || !valid && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", location, err)
		}
	}
}

func TestASQLiteFileIsPrivateAndHasOneServer(t *testing.T) {
	path := sqliteFile(t)
	_, err := Open(t.Context(), path, Maintain)
	wantError(t, err, "no such file")
	addToken(t, open(t, path), newToken("ci"))
	for _, suffix := range []string{"", "-wal"} {
		if info, err := os.Stat(path + suffix); err != nil || info.Mode().Perm() != 0o600 || info.Size() == 0 {
			t.Errorf("%s: %v, %v", path+suffix, info, err)
		}
	}
	link := filepath.Join(t.TempDir(), "link.db")
	check(t, os.Symlink(path, link))
	for _, mode := range []Mode{Serve, Exclusive} {
		_, err = Open(t.Context(), link, mode)
		wantError(t, err, "a server is using")
	}
}
