package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// ErrExists says that a token's id is taken.
var ErrExists = errors.New("exists")

// Token is a token's row. Zero times stand for none.
type Token struct {
	ID            string
	Principal     acl.Principal
	OwnerID       string
	Kind          client.TokenKind
	Hash          token.Hash
	RevokeHash    token.Hash
	Label         string
	Scope         []string
	ParentID      string // the token this one is to succeed, until its first use
	PredecessorID string // the token whose rotation made this one; not read by [Store.TokenByHash]
	FirstID       string // the token with which its line began, if it is in one; likewise
	Revoking      bool   // a revoke has begun, so the token must not be cached
	ExpiresAt     time.Time
	MaxExpiresAt  time.Time
	CreatedAt     time.Time
	LastUsedAt    time.Time
}

// Expired reports whether the token has ended by now.
func (t Token) Expired(now time.Time) bool { return !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt) }

//nolint:gosec // queries, not credentials
const (
	tokenColumns = `id, principal, owner_id, kind, token_sha256, revoke_sha256, label, scope, COALESCE(parent_id, ''),
		revoking, expires_at, max_expires_at, created_at, last_used_at`
	noLine       = `, '', ''`
	selectTokens = `SELECT ` + tokenColumns + `, COALESCE(predecessor_id, ''), COALESCE(first_id, '')
		FROM auth_tokens LEFT JOIN auth_token_lines ON token_id = id`
	selectTokenByHash = `SELECT ` + tokenColumns + noLine + ` FROM auth_tokens WHERE token_sha256 = $1`
	listTokens        = selectTokens + ` WHERE (principal, id) > ($1, $2) AND principal <= $3 ORDER BY principal, id LIMIT $4`
	insertToken       = `INSERT INTO auth_tokens (id, principal, owner_id, kind, token_sha256, revoke_sha256, label, scope, parent_id,
		expires_at, max_expires_at, created_at) SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12
		WHERE NOT EXISTS (SELECT 1 FROM auth_token_lines WHERE token_id = $1) ON CONFLICT DO NOTHING`
	// Callers pick ids, so the hash keeps a write that was held up from meeting a later token with the same id.
	thisToken   = ` WHERE id = $1 AND token_sha256 = $2`
	deleteToken = `DELETE FROM auth_tokens` + thisToken

	sweepChunk = 1000
)

func scanToken(rows *sql.Rows) (t Token, err error) {
	err = rows.Scan(&t.ID, &t.Principal, &t.OwnerID, &t.Kind, hashColumn{&t.Hash}, hashColumn{&t.RevokeHash}, &t.Label,
		linesColumn{&t.Scope}, &t.ParentID, &t.Revoking,
		timeColumn{&t.ExpiresAt}, timeColumn{&t.MaxExpiresAt}, timeColumn{&t.CreatedAt}, timeColumn{&t.LastUsedAt},
		&t.PredecessorID, &t.FirstID)
	return t, err
}

// TokenByHash finds a token, expired or not.
func (s *Store) TokenByHash(ctx context.Context, hash token.Hash) (Token, error) {
	return queryOne(ctx, s.lookups.session(), scanToken, selectTokenByHash, hashText(hash))
}

// Token finds a token by its id, expired or not.
func (s *Reader) Token(ctx context.Context, id string) (Token, error) {
	return queryOne(ctx, s.reads.session(), scanToken, selectTokens+` WHERE id = $1`, id)
}

// TokenKey is a token's place in [Reader.Tokens].
func TokenKey(t Token) Key { return Key{string(t.Principal), t.ID} }

// PastTokensOf is the key that follows all of a principal's tokens.
func PastTokensOf(p acl.Principal) Key { return Key{string(p), lastText} }

// Tokens returns up to limit tokens that follow a key, of one principal or of all, expired or not.
func (s *Reader) Tokens(ctx context.Context, only acl.Principal, after Key, limit int) ([]Token, error) {
	from, last := span(only, after)
	return queryAll(ctx, s.reads.session(), scanToken, listTokens, from[0], from[1], last, limit)
}

// InsertToken stores a token. It returns [ErrExists] if the id or the hash is taken. An id stays
// taken while a line remembers it: callers pick ids, and could otherwise splice or cut lines.
func (tx *Tx) InsertToken(ctx context.Context, t Token, record model.Audit) error {
	inserted, err := tx.insertToken(ctx, t)
	if err != nil {
		return err
	}
	if !inserted {
		return ErrExists
	}
	return tx.Audit(ctx, record)
}

func (tx *Tx) insertToken(ctx context.Context, t Token) (bool, error) {
	if err := tx.store.File.needRoom(); err != nil {
		return false, err
	}
	inserted, err := tx.exec(ctx, insertToken, t.ID, string(t.Principal), t.OwnerID, string(t.Kind), hashText(t.Hash),
		hashText(t.RevokeHash), t.Label, lines(t.Scope), nullable(t.ParentID), t.ExpiresAt, t.MaxExpiresAt, t.CreatedAt)
	return inserted == 1, err
}

// AddTokens is [Tx.InsertToken] for each of the tokens, in a transaction shared with other token writes.
// Each has an outcome of its own.
func (s *Store) AddTokens(ctx context.Context, tokens []Token, record func(Token) model.Audit) []error {
	jobs, outcomes := make([]*job, len(tokens)), make([]error, len(tokens))
	for i, t := range tokens {
		jobs[i] = &job{token: t, record: record(t), inTurn: func(ctx context.Context, tx *Tx) (bool, error) { return tx.insertToken(ctx, t) }}
	}
	s.enqueue(ctx, mints, jobs...)
	for i, j := range jobs {
		outcomes[i] = j.await(ErrExists)
	}
	return outcomes
}

// DropSuccessors deletes the successors of a token that have never been used, which no server has
// cached. It returns the token and their ids, or [ErrNotFound] if the token itself is gone.
func (tx *Tx) DropSuccessors(ctx context.Context, parentID string) (parent Token, dropped []string, err error) {
	if parent, err = queryOne(ctx, tx.session, scanToken, selectTokens+` WHERE id = $1`, parentID); err != nil {
		return parent, nil, err
	}
	dropped, err = queryAll(ctx, tx.session, scanValue[string], `DELETE FROM auth_tokens WHERE parent_id = $1 RETURNING id`, parentID)
	return parent, dropped, err
}

// Adopt records a successor's first use, after which another rotation leaves it alone.
func (s *Store) Adopt(ctx context.Context, t Token) error {
	return s.changeToken(ctx, adoptions, &job{token: t}, `UPDATE auth_tokens SET parent_id = NULL`+thisToken)
}

// SetExpiry moves the expiry of a token that is still alive at the time of record.
func (s *Store) SetExpiry(ctx context.Context, t Token, expiry time.Time, record model.Audit) error {
	if err := s.File.needRoom(); err != nil {
		return err
	}
	return s.changeToken(ctx, notices, &job{token: t, record: record, expiry: expiry},
		`UPDATE auth_tokens SET expires_at = $3`+thisToken+` AND expires_at > $4`, expiry, record.At)
}

// BeginRevoke tells all servers to drop a token from their caches and keep it out.
func (s *Store) BeginRevoke(ctx context.Context, t Token) error {
	return s.changeToken(ctx, notices, &job{token: t}, `UPDATE auth_tokens SET revoking = TRUE`+thisToken)
}

// DeleteToken deletes a token. On a shared database [Store.BeginRevoke] must have come first.
func (s *Store) DeleteToken(ctx context.Context, t Token, record model.Audit) error {
	return s.changeToken(ctx, deletions, &job{token: t, record: record}, deleteToken)
}

// changeToken returns [ErrNotFound] if the job changed nothing. query is how SQLite does it, and
// args follow those of thisToken.
func (s *Store) changeToken(ctx context.Context, q queue, j *job, query string, args ...any) error {
	j.inTurn = func(ctx context.Context, tx *Tx) (bool, error) {
		changed, err := tx.exec(ctx, query, append([]any{j.token.ID, hashText(j.token.Hash)}, args...)...)
		if changed > 0 && q != adoptions {
			tx.entry.Forget = append(tx.entry.Forget, j.token.Hash)
		}
		return changed > 0, err
	}
	s.enqueue(ctx, q, j)
	return j.await(ErrNotFound)
}

// TouchTokens records that tokens were used at a time.
func (s *Store) TouchTokens(ctx context.Context, ids []string, at time.Time) error {
	const chunk = 200
	for len(ids) > 0 {
		args, places := []any{at}, []string(nil)
		for _, id := range ids[:min(chunk, len(ids))] {
			args = append(args, id)
			places = append(places, fmt.Sprintf("$%d", len(args)))
		}
		ids = ids[len(places):]
		picked := `SELECT id FROM auth_tokens WHERE id IN (` + strings.Join(places, ", ") + `) AND (last_used_at IS NULL OR last_used_at < $1)`
		if _, err := s.writes.session().exec(ctx, `UPDATE auth_tokens SET last_used_at = $1 WHERE id `+s.among(picked), args...); err != nil {
			return err
		}
	}
	return nil
}
