package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// On PostgreSQL a batch of token writes is one statement that is its own transaction, with its audit
// records and its entry in the feed. It costs one round trip, holds no lock across the network, and
// needs nothing of its connection that a pooler could lose.

//nolint:gosec // queries, not credentials
const (
	// Each statement starts with its jobs' records and tokens, and defines changed as the ids of the rows it changed.
	withJobs = `WITH job AS (SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::text[], $9::text[])
		WITH ORDINALITY AS job (at, actor, actor_token_id, address, action, about, detail, id, sha256, n)), `
	thenRecord = `, recorded AS (INSERT INTO auth_audit (at, actor, actor_token_id, address, action, principal, detail)
		SELECT at::timestamptz, actor, actor_token_id, address, action, about, detail FROM job
		WHERE action <> '' AND id IN (SELECT id FROM changed) ORDER BY n)
		SELECT id, ` + durably + ` FROM changed`
	// The array leads the planner to the index. The hash keeps a write that was held up on its way
	// from meeting a later token with the same id.
	isJobsToken = `t.id = ANY ($8::text[]) AND t.id = job.id AND t.token_sha256 = job.sha256`

	mintAll = withJobs + `changed AS (INSERT INTO auth_tokens (id, token_sha256, principal, owner_id, kind, revoke_sha256, label, scope,
			parent_id, expires_at, max_expires_at, created_at)
		SELECT id, sha256, principal, owner_id, kind, revoke_sha256, label, scope,
			NULLIF(parent_id, ''), NULLIF(expires_at, '')::timestamptz, NULLIF(max_expires_at, '')::timestamptz, created_at::timestamptz
		FROM job JOIN unnest($10::text[], $11::text[], $12::text[], $13::text[], $14::text[], $15::text[], $16::text[], $17::text[], $18::text[], $19::text[])
			WITH ORDINALITY AS t (principal, owner_id, kind, revoke_sha256, label, scope, parent_id, expires_at, max_expires_at, created_at, n) USING (n)
		WHERE id NOT IN (SELECT token_id FROM auth_token_lines WHERE token_id = ANY ($8::text[]))
		ON CONFLICT DO NOTHING RETURNING id)` + thenRecord

	// Asking for the head's number makes its row the first to be locked, as it is for every writer of the feed.
	noticeAll = withJobs + withEntry + `$10, $11` + fromHead + `,
		changed AS (UPDATE auth_tokens t SET revoking = revoking OR expiry = '', expires_at = COALESCE(NULLIF(expiry, '')::timestamptz, expires_at)
		FROM job JOIN unnest($12::text[]) WITH ORDINALITY AS renewal (expiry, n) USING (n)
		WHERE (SELECT seq FROM head) > 0 AND ` + isJobsToken + ` AND (expiry = '' OR expires_at > NULLIF(job.at, '')::timestamptz)
		RETURNING t.id)` + thenRecord

	deleteAll = withJobs + `changed AS (DELETE FROM auth_tokens t USING job WHERE ` + isJobsToken + ` RETURNING t.id)` + thenRecord
	adoptAll  = withJobs + `changed AS (UPDATE auth_tokens t SET parent_id = NULL FROM job WHERE ` + isJobsToken + ` RETURNING t.id)` + thenRecord
)

// writeAtOnce runs a batch on PostgreSQL. It is spoilt if it is known to have been rolled back.
func (s *Store) writeAtOnce(ctx context.Context, q queue, jobs []*job) (spoilt bool, err error) {
	query, args, err := statementFor(q, jobs)
	if err != nil {
		return false, err
	}
	for {
		changed := map[string]bool{}
		err := s.writes.session().each(ctx, query, args, func(rows *sql.Rows) error {
			var id string
			err := rows.Scan(&id, new(string))
			changed[id] = true
			return err
		})
		if lostRace(err) {
			continue
		}
		for _, j := range jobs {
			j.changed = changed[j.token.ID]
		}
		failure, answered := errors.AsType[*pgconn.PgError](err)
		return answered && failure.SeverityUnlocalized == "ERROR", err
	}
}

func statementFor(q queue, jobs []*job) (query string, args []any, err error) {
	var common, own arrays
	var entry Entry
	for _, j := range jobs {
		t := j.token
		common.add(append(auditRow(j.record), t.ID, hashText(t.Hash))...)
		switch q {
		case mints:
			own.add(string(t.Principal), t.OwnerID, string(t.Kind), hashText(t.RevokeHash), t.Label, lines(t.Scope),
				t.ParentID, timeText(t.ExpiresAt), timeText(t.MaxExpiresAt), timeText(t.CreatedAt))
		case notices:
			own.add(timeText(j.expiry))
			entry.Forget = append(entry.Forget, t.Hash)
		}
	}
	args = common.args()
	if q == notices {
		text, err := entry.encode()
		if err != nil {
			return "", nil, err
		}
		args = append(args, rand.Text(), text)
	}
	return [queues]string{mints: mintAll, notices: noticeAll, deletions: deleteAll, adoptions: adoptAll}[q], append(args, own.args()...), nil
}
