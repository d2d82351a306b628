package store

import (
	"database/sql"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// wholeTable matches a step that reads all of a table, or sorts what it has read.
var wholeTable = regexp.MustCompile(`Seq Scan|Sort|SCAN a|TEMP B-TREE`)

func plan(t *testing.T, s *Store, query string, args ...any) string {
	t.Helper()
	explain, scan := "EXPLAIN ", scanValue[string]
	if !s.Shared() {
		explain, scan = "EXPLAIN QUERY PLAN ", func(rows *sql.Rows) (step string, err error) {
			err = rows.Scan(new(int), new(int), new(int), &step)
			return step, err
		}
	}
	steps, err := queryAll(t.Context(), s.writes.session(), scan, explain+query, args...)
	check(t, err)
	return strings.Join(steps, "\n")
}

func TestListsAndSweepsUseIndexes(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		rows := 100 // SQLite plans without statistics
		if s.Shared() {
			rows = 20_000
		}
		seedTokens(t, s, rows, noon)
		seedAudit(t, s, rows, noon)
		execute(t, s, `INSERT INTO acl_grants SELECT 'g' || i, 'ci-' || (i % 100), 'remote/' || i, 'read', 'allow', NULL FROM `+series, rows)
		execute(t, s, `INSERT INTO acl_bindings SELECT 'b' || i, 'ci-' || (i % 100), 'reader', 'remote/' || i FROM `+series, rows)
		execute(t, s, `INSERT INTO auth_token_lines SELECT 'token-' || i, NULL, '', 'ci', NULL FROM `+series, rows)
		execute(t, s, `INSERT INTO auth_feed SELECT i, '', '{}' FROM `+series, rows)
		if s.Shared() {
			execute(t, s, `ANALYZE`)
		}
		byPrincipal, principalArgs := auditQuery(client.AuditFilter{Principal: "nobody"}, 0, 10)
		byActor, actorArgs := auditQuery(client.AuditFilter{Actor: "nobody"}, 0, 10)
		nextRecords, nextArgs := auditQuery(client.AuditFilter{}, 5000, 10)
		later := noon.Add(time.Hour)
		for _, c := range []struct {
			name, index, query string
			args               []any
		}{
			{"a token by its hash", "token_sha256", selectTokenByHash, []any{"hash-1"}},
			{"all tokens", "auth_tokens_principal", listTokens, []any{"ci-5", "token-5", lastText, 10}},
			{"one account's tokens", "auth_tokens_principal", listTokens, []any{"ci-5", "", "ci-5", 10}},
			{"all grants", "acl_grants_content", listGrants, []any{"ci-5", "remote/5", "allow", "read", lastText, 10}},
			{"one account's grants", "acl_grants_content", listGrants, []any{"ci-5", "", "", "", "ci-5", 10}},
			{"all bindings", "acl_bindings_content", listBindings, []any{"ci-5", "reader", "remote/5", lastText, 10}},
			{"the feed", "seq", selectFeed, []any{rows, FeedPage}},
			{"records of a principal", "auth_audit_principal", byPrincipal, principalArgs},
			{"records of an actor", "auth_audit_actor", byActor, actorArgs},
			{"a later page of records", "id", nextRecords, nextArgs},
			{"a sweep of no tokens", "auth_tokens_expiry", s.Sweep.query("auth_tokens", "expires_at"), []any{noon, sweepChunk}},
			{"a sweep of all tokens", "auth_tokens_expiry", s.Sweep.query("auth_tokens", "expires_at"), []any{later, sweepChunk}},
			{"a sweep of records", "auth_audit_at", s.Sweep.query("auth_audit", "at"), []any{later, sweepChunk}},
		} {
			if steps := plan(t, s, c.query, c.args...); wholeTable.MatchString(steps) || !strings.Contains(steps, c.index) {
				t.Errorf("%s:\n%s", c.name, steps)
			}
		}
		for q := mints; q < queues && s.Shared(); q++ {
			query, args, err := statementFor(q, []*job{{token: newToken("ci")}, {token: newToken("ci")}})
			if check(t, err); strings.Contains(plan(t, s, query, args...), "Seq Scan on auth_token") {
				t.Errorf("a batch reads a whole table:\n%s", plan(t, s, query, args...))
			}
		}
		if steps := plan(t, s, selectTokens+` WHERE label = $1`, "x"); !wholeTable.MatchString(steps) {
			t.Errorf("a scan is not recognised as one:\n%s", steps)
		}
	})
}
