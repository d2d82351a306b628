package store

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func fullToken() Token {
	row := newToken("ci")
	row.Label, row.Scope, row.ParentID = "job 7", []string{"read:remote/a/*", "create:remote/b"}, "parent"
	row.MaxExpiresAt = noon.Add(24*time.Hour + time.Millisecond)
	return row
}

func TestATokenComesBackAsItWasStored(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		endless := newToken("ci")
		endless.ExpiresAt = time.Time{}
		for _, want := range []Token{addToken(t, s, fullToken()), addToken(t, s, endless)} {
			byID, idErr := s.Token(t.Context(), want.ID)
			byHash, hashErr := s.TokenByHash(t.Context(), want.Hash)
			if check(t, errors.Join(idErr, hashErr)); !reflect.DeepEqual(byID, want) || !reflect.DeepEqual(byHash, want) {
				t.Errorf("got %+v and %+v, want %+v", byID, byHash, want)
			}
		}
		if _, err := s.TokenByHash(t.Context(), token.Sum(token.New())); !errors.Is(err, ErrNotFound) {
			t.Errorf("an unknown token: %v", err)
		}
	})
}

func TestATakenIDOrHashIsRefusedWithoutARecord(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		first, sameID, sameHash := addToken(t, s, newToken("ci")), newToken("ci"), newToken("ci")
		sameID.ID, sameHash.Hash = first.ID, first.Hash
		for _, row := range []Token{sameID, sameHash} {
			if err := s.addOne(t.Context(), row, record("token.mint")); !errors.Is(err, ErrExists) {
				t.Errorf("got %v", err)
			}
		}
		if n := count(t, s, "auth_audit"); n != 1 {
			t.Errorf("%d records", n)
		}
	})
}

func TestRenewalAndRevocationReachTheFeed(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, row := t.Context(), addToken(t, s, newToken("ci"))
		_, at := load(t, s)
		check(t, s.SetExpiry(ctx, row, noon.Add(time.Minute), record("token.renew")))
		if s.Shared() {
			check(t, s.BeginRevoke(ctx, row))
			if got, err := s.Token(ctx, row.ID); err != nil || !got.Revoking {
				t.Errorf("got %+v, %v", got, err)
			}
		}
		check(t, s.DeleteToken(ctx, row, record("token.revoke")))
		if err := s.DeleteToken(ctx, row, record("token.revoke")); !errors.Is(err, ErrNotFound) {
			t.Errorf("deleting twice: %v", err)
		}
		entries, err := s.Feed(ctx, at)
		check(t, err)
		if len(entries) != 2 || slices.ContainsFunc(entries, func(e Entry) bool { return !slices.Equal(e.Forget, []token.Hash{row.Hash}) }) {
			t.Errorf("the feed holds %+v", entries)
		}
		expired, late := addToken(t, s, newToken("ci")), record("token.renew")
		late.At = expired.ExpiresAt
		if err := s.SetExpiry(ctx, expired, noon.Add(2*time.Hour), late); !errors.Is(err, ErrNotFound) {
			t.Errorf("renewing an expired token: %v", err)
		}
		if n := count(t, s, "auth_audit"); n != 4 {
			t.Errorf("%d records, want two mints, a renewal and a revocation", n)
		}
	})
}

func TestOnlyUnusedSuccessorsAreDropped(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		parent, used, unused := addToken(t, s, newToken("ci")), newToken("ci"), newToken("ci")
		used.ParentID, unused.ParentID = parent.ID, parent.ID
		addToken(t, s, unused)
		check(t, s.Adopt(t.Context(), addToken(t, s, used)))
		check(t, s.Write(t.Context(), func(tx *Tx) error {
			_, dropped, err := tx.DropSuccessors(t.Context(), parent.ID)
			if !slices.Equal(dropped, []string{unused.ID}) {
				t.Errorf("dropped %v", dropped)
			}
			return err
		}))
	})
}

// seedTokens adds the tokens token-1 to token-n, which 100 accounts share.
func seedTokens(t *testing.T, s *Store, n int, expiry time.Time) {
	t.Helper()
	execute(t, s, `INSERT INTO auth_tokens (id, principal, owner_id, kind, token_sha256, revoke_sha256, label, scope, expires_at, created_at)
		SELECT 'token-' || i, 'ci-' || (i % 100), '1', 'dynamic', 'hash-' || i, '', '', '', $2, $2 FROM `+series, n, expiry)
}

func TestTheLastUseNeverMovesBack(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		rows := []Token{addToken(t, s, newToken("ci")), addToken(t, s, newToken("ci"))}
		ids := slices.Concat([]string{rows[0].ID}, slices.Repeat([]string{"gone"}, 300), []string{rows[1].ID})
		addToken(t, s, newToken("idle"))
		check(t, s.TouchTokens(t.Context(), ids, noon))
		check(t, s.TouchTokens(t.Context(), ids, noon.Add(-time.Second)))
		for _, row := range rows {
			if got, err := s.Token(t.Context(), row.ID); err != nil || !got.LastUsedAt.Equal(noon) {
				t.Errorf("last used at %v, %v", got.LastUsedAt, err)
			}
		}
		if n := count(t, s, "auth_tokens WHERE last_used_at IS NULL"); n != 1 {
			t.Errorf("%d tokens are unused", n)
		}
	})
}

func TestTheSweepTakesAllThatHasExpiredAndNothingElse(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		const expired = 2*sweepChunk + 1
		seedTokens(t, s, expired, noon.Add(-time.Millisecond).In(time.FixedZone("east", 10*3600)))
		endless := newToken("ci")
		endless.ExpiresAt = time.Time{}
		addToken(t, s, endless)
		addToken(t, s, newToken("ci"))
		if swept, err := s.Sweep.Tokens(t.Context(), noon); err != nil || swept != expired || count(t, s, "auth_tokens") != 2 {
			t.Errorf("swept %d, %v", swept, err)
		}
	})
}

// Callers pick ids. A write that met the later token would tell servers to forget the earlier one's
// hash, and a deleted token would live on in their memory.
func TestAWriteThatWasHeldUpSparesALaterTokenWithTheSameID(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, earlier, later := t.Context(), addToken(t, s, newToken("ci")), newToken("other")
		check(t, s.DeleteToken(ctx, earlier, record("token.revoke")))
		later.ID, later.ParentID = earlier.ID, "parent"
		addToken(t, s, later)

		require.ErrorIs(t, s.SetExpiry(ctx, earlier, noon.Add(time.Minute), record("token.renew")), ErrNotFound)
		require.ErrorIs(t, s.Adopt(ctx, earlier), ErrNotFound)
		require.ErrorIs(t, s.BeginRevoke(ctx, earlier), ErrNotFound)
		require.ErrorIs(t, s.DeleteToken(ctx, earlier, record("token.revoke")), ErrNotFound)
		stored, err := s.Token(ctx, later.ID)
		check(t, err)
		require.Equal(t, later, stored)
	})
}
