package store

import (
	"errors"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func TestALineIsRememberedAsLongAsASuccessorLives(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, line := t.Context(), []Token{addToken(t, s, newToken("ci"))}
		for range 3 {
			parent, err := s.Token(ctx, line[len(line)-1].ID)
			check(t, err)
			next := newToken("ci")
			check(t, s.Write(ctx, func(tx *Tx) error { return tx.InsertSuccessor(ctx, parent, next, record("token.rotate")) }))
			line = append(line, next)
		}
		for _, step := range []struct{ revoked, remembered int }{{0, 4}, {1, 4}, {3, 3}, {2, 0}} {
			check(t, s.DeleteToken(ctx, line[step.revoked], record("token.revoke")))
			check(t, s.Sweep.Lines(ctx))
			_, err := s.FindTokenByHash(ctx, line[0].Hash)
			if n := count(t, s, "auth_token_lines"); n != step.remembered || errors.Is(err, ErrNotFound) != (n == 0) {
				t.Errorf("after revoking number %d, %d are remembered, and the first gives %v", step.revoked, n, err)
			}
		}
	})
}

func TestALongLineIsDeletedWhole(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		const length = 20_000
		execute(t, s, `INSERT INTO auth_tokens (id, principal, owner_id, kind, token_sha256, revoke_sha256, label, scope, created_at)
			SELECT 't' || i, 'ci', '1', 'static', substr(i || $3, 1, 64), $3, '', '', $2 FROM `+series, length, noon,
			"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa")
		execute(t, s, `INSERT INTO auth_token_lines SELECT 't' || i, 't' || (i - 1), 't1', 'ci', NULL FROM `+series, length)
		deleted, err := s.DeleteLine(t.Context(), TokenRef{"t2", "ci"}, noon, func([]Token) []model.Audit { return nil })
		if check(t, err); len(deleted) != length-1 || count(t, s, "auth_tokens") != 1 {
			t.Errorf("deleted %d", len(deleted))
		}
	})
}
