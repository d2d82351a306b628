package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// TokenRef names a token that exists, or that is gone and still remembered for its successors.
type TokenRef struct {
	ID        string
	Principal acl.Principal
}

// leadsNowhere picks the rows of tokens that are gone and have no successor on record.
const leadsNowhere = `NOT EXISTS (SELECT 1 FROM auth_tokens WHERE id = auth_token_lines.token_id)
	AND NOT EXISTS (SELECT 1 FROM auth_token_lines later WHERE later.predecessor_id = auth_token_lines.token_id)`

// InsertSuccessor is [Tx.InsertToken] for a token that succeeds parent, and puts both in one line.
func (tx *Tx) InsertSuccessor(ctx context.Context, parent, t Token, record model.Audit) error {
	if err := tx.InsertToken(ctx, t, record); err != nil {
		return err
	}
	const insert = `INSERT INTO auth_token_lines (token_id, predecessor_id, first_id, account, sha256)
		VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING`
	first := parent.FirstID
	if first == "" {
		first = parent.ID
		if _, err := tx.exec(ctx, insert, parent.ID, nullable(""), first, string(parent.Principal), hashText(parent.Hash)); err != nil {
			return err
		}
	}
	_, err := tx.exec(ctx, insert, t.ID, parent.ID, first, string(t.Principal), hashText(t.Hash))
	return err
}

// FindToken finds a token by its id, even if only its line remembers it.
func (s *Reader) FindToken(ctx context.Context, id string) (TokenRef, error) {
	return s.findToken(ctx, "id", "token_id", id)
}

// FindTokenByHash is [Reader.FindToken] by the token's hash.
func (s *Reader) FindTokenByHash(ctx context.Context, hash token.Hash) (TokenRef, error) {
	return s.findToken(ctx, "token_sha256", "sha256", hashText(hash))
}

func (s *Reader) findToken(ctx context.Context, column, lineColumn, value string) (TokenRef, error) {
	scan := func(rows *sql.Rows) (ref TokenRef, err error) {
		err = rows.Scan(&ref.ID, &ref.Principal)
		return ref, err
	}
	ref, err := queryOne(ctx, s.reads.session(), scan, `SELECT id, principal FROM auth_tokens WHERE `+column+` = $1`, value)
	if errors.Is(err, ErrNotFound) {
		return queryOne(ctx, s.reads.session(), scan, `SELECT token_id, account FROM auth_token_lines WHERE `+lineColumn+` = $1`, value)
	}
	return ref, err
}

// Line returns a token and its successors, as far as they are alive at a time.
func (s *Store) Line(ctx context.Context, from TokenRef, now time.Time) ([]Token, error) {
	return s.onLine(ctx, from, now, selectTokens+` WHERE %s`, func(*Tx, []Token) error { return nil })
}

// BeginRevokeLine is [Store.BeginRevoke] for all that [Store.Line] returns.
func (s *Store) BeginRevokeLine(ctx context.Context, from TokenRef, now time.Time) error {
	_, err := s.onLine(ctx, from, now, `UPDATE auth_tokens SET revoking = TRUE WHERE %s RETURNING `+tokenColumns+noLine, func(tx *Tx, line []Token) error {
		tx.forget(line)
		return nil
	})
	return err
}

// DeleteLine deletes and returns all that [Store.Line] would.
func (s *Store) DeleteLine(ctx context.Context, from TokenRef, now time.Time, records func(deleted []Token) []model.Audit) ([]Token, error) {
	return s.onLine(ctx, from, now, `DELETE FROM auth_tokens WHERE %s RETURNING `+tokenColumns+noLine, func(tx *Tx, line []Token) error {
		tx.forget(line)
		for _, record := range records(line) {
			if err := tx.Audit(ctx, record); err != nil {
				return err
			}
		}
		return nil
	})
}

func (tx *Tx) forget(tokens []Token) {
	for _, t := range tokens {
		tx.entry.Forget = append(tx.entry.Forget, t.Hash)
	}
}

// onLine runs a statement, with %s for its condition, on a token and its successors. It returns
// [ErrNotFound] if none is alive. Rotations take the same lock, so each comes wholly before or after.
func (s *Store) onLine(ctx context.Context, from TokenRef, now time.Time, statement string, then func(*Tx, []Token) error) (line []Token, err error) {
	const chunk = 200
	run := func(tx *Tx) error {
		all, err := tx.lineIDs(ctx, from)
		if err != nil {
			return err
		}
		line = nil
		for ids := range slices.Chunk(all, chunk) {
			args, places := []any{string(from.Principal), now}, []string(nil)
			for _, id := range ids {
				args = append(args, id)
				places = append(places, fmt.Sprintf("$%d", len(args)))
			}
			condition := `principal = $1 AND (expires_at IS NULL OR expires_at > $2) AND id IN (` + strings.Join(places, ", ") + `)`
			some, err := queryAll(ctx, tx.session, scanToken, fmt.Sprintf(statement, condition), args...)
			if err != nil {
				return err
			}
			line = append(line, some...)
		}
		if len(line) == 0 {
			return ErrNotFound
		}
		slices.SortFunc(line, func(a, b Token) int { return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID)) })
		return then(tx, line)
	}
	for {
		// A batch that holds two of these rows in the other order must not make a revoke fail.
		if err = s.Write(ctx, run); !lostRace(err) {
			return line, err
		}
	}
}

// lineIDs follows the line here and not in SQL, where PostgreSQL may read the whole table at each
// step. A thief could then make a line too long to be revoked.
func (tx *Tx) lineIDs(ctx context.Context, from TokenRef) ([]string, error) {
	successors := map[string][]string{}
	const links = `SELECT predecessor_id, token_id FROM auth_token_lines WHERE account = $1 AND predecessor_id IS NOT NULL`
	err := tx.each(ctx, links, []any{string(from.Principal)}, func(rows *sql.Rows) error {
		var predecessor, id string
		err := rows.Scan(&predecessor, &id)
		if id != from.ID { // format 2 let an id be used again, so a line from then may be a ring
			successors[predecessor] = append(successors[predecessor], id)
		}
		return err
	})
	ids := []string{from.ID}
	for i := 0; i < len(ids); i++ {
		ids = append(ids, successors[ids[i]]...)
	}
	return ids, err
}
