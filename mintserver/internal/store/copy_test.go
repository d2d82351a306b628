package store

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// filled returns a SQLite store with a row in every table.
func filled(t *testing.T) *Store {
	t.Helper()
	ctx, s := t.Context(), open(t, sqliteFile(t))
	apply(t, s, oneOfEach()...)
	endless := newToken("user:zoë")
	endless.ExpiresAt = time.Time{}
	addToken(t, s, endless)
	check(t, s.Write(ctx, func(tx *Tx) error {
		return tx.InsertSuccessor(ctx, endless, newToken(endless.Principal), record("token.rotate"))
	}))
	check(t, s.Rechecks.Keep(ctx, Recheck{OwnerID: "2", Settings: "digest", RefreshToken: "sealed"}, noon))
	_, err := s.Setting(ctx, "key", "value")
	check(t, errors.Join(err, s.TouchTokens(ctx, []string{addToken(t, s, fullToken()).ID}, noon), s.AddTraffic(ctx, TrafficBatch{
		Limit: 10, Timeline: []client.TrafficPoint{{Time: noon, Allowed: 1 << 40, WouldDeny: 2}},
		Entries: []client.TrafficEntry{{
			Principal: "ci", Resource: "remote/hub/x", Extent: client.ExtentExact, Capability: client.Read,
			Outcome: client.OutcomeAllowed, Count: 3, FirstSeen: noon, LastSeen: noon.Add(time.Minute),
		}},
	})))
	return s
}

type contents struct {
	Policy   []model.Change
	Position Position
	Tokens   []Token
	Records  []client.AuditRecord
	Traffic  []client.TrafficEntry
	Timeline []client.TrafficPoint
	Key      string
	Recheck  Recheck
}

func contentsOf(t *testing.T, s *Store) (c contents) {
	t.Helper()
	var errs [6]error
	c.Policy, c.Position = load(t, s)
	c.Tokens, errs[0] = s.Tokens(t.Context(), "", Key{}, 10)
	c.Records, errs[1] = s.SearchAudit(t.Context(), client.AuditFilter{}, 0, 10)
	c.Traffic, errs[2] = s.Traffic(t.Context(), noon)
	c.Timeline, errs[3] = s.TrafficTimeline(t.Context(), noon)
	c.Key, errs[4] = s.Setting(t.Context(), "key", "another")
	c.Recheck, errs[5] = s.Rechecks.Of(t.Context(), "2")
	check(t, errors.Join(errs[:]...))
	return c
}

func TestACopyHoldsEverythingAndCanBeWrittenTo(t *testing.T) {
	t.Parallel()
	target, source := open(t, pgtest.URL(t)), filled(t)
	copied, err := source.CopyTo(t.Context(), target)
	check(t, err)
	tables, err := queryAll(t.Context(), target.reads.session(), scanValue[string], `SELECT tablename FROM pg_tables
		WHERE schemaname = current_schema() AND tablename NOT IN ('auth_replicas', 'auth_locks', $1)`, versionTable)
	check(t, err)
	for _, table := range tables {
		if copied[table] == 0 || copied[table] != int64(count(t, target, table)) {
			t.Errorf("%d rows of %s were copied", copied[table], table)
		}
	}
	if got, want := contentsOf(t, target), contentsOf(t, source); !reflect.DeepEqual(got, want) {
		t.Errorf("the copy holds\n%+v, want\n%+v", got, want)
	}
	check(t, target.BeginRevoke(t.Context(), addToken(t, target, newToken("ci"))))

	_, err = source.CopyTo(t.Context(), target)
	wantError(t, err, "copy into an empty one")
}

func TestAFailedCopyLeavesTheTargetEmpty(t *testing.T) {
	t.Parallel()
	target, source := open(t, pgtest.URL(t)), filled(t)
	execute(t, source, `UPDATE service_accounts SET created_at = 'yesterday'`) // the last table
	_, err := source.CopyTo(t.Context(), target)
	wantError(t, err, "copying service_accounts")
	if loaded, at := load(t, target); len(loaded) != 0 || at.Seq != 0 || count(t, target, "auth_tokens") != 0 {
		t.Errorf("the target holds %v at %v", loaded, at)
	}
}
