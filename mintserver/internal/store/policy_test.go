package store

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// writeWith stores a change, and runs meanwhile before the first attempt publishes. It returns the attempts.
func writeWith(t *testing.T, s *Store, c model.Change, meanwhile func()) (attempts int) {
	t.Helper()
	check(t, s.WritePolicy(t.Context(), PolicyWrite{
		CatchUp: func(context.Context) (int64, error) {
			_, at := load(t, s)
			return at.Seq, nil
		},
		Do: func(tx *Tx) error {
			err := tx.apply(t.Context(), c)
			if attempts++; attempts == 1 {
				meanwhile()
			}
			return err
		},
	}))
	return attempts
}

func TestAChangeOfPolicyIsMadeAgainOnlyIfAnotherHasCutIn(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	row := addToken(t, s, newToken("ci"))
	revoke := func() { check(t, s.BeginRevoke(t.Context(), row)) }
	for name, tt := range map[string]struct {
		meanwhile func()
		attempts  int
	}{
		"nothing":        {func() {}, 1},
		"revokes":        {func() { revoke(); revoke() }, 1},
		"a change":       {func() { revoke(); apply(t, s, readGrant("ci", "remote/other")); revoke() }, 2},
		"a large change": {func() { apply(t, s, bulkChange()) }, 2},
		"a trimmed entry": {func() {
			execute(t, s, `UPDATE auth_head SET seq = seq + 1`)
			revoke()
		}, 2},
	} {
		c := readGrant("ci", "remote/"+name)
		if attempts := writeWith(t, s, c, tt.meanwhile); attempts != tt.attempts {
			t.Errorf("after %s: %d attempts", name, attempts)
		}
		_, err := s.Grant(t.Context(), c.Grant.ID())
		check(t, err)
	}
}

func TestAnAccountThatIsBeingRemovedDoesNotHoldUpItsTokensRevoke(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.URL(t))
	row := addToken(t, s, newToken("ci"))
	addToken(t, s, newToken("ci"))
	writeWith(t, s, model.Change{Remove: true, Account: &model.Account{Name: "ci"}}, func() {
		check(t, errors.Join(s.BeginRevoke(t.Context(), row), s.DeleteToken(t.Context(), row, record("token.revoke"))))
	})
	if left := count(t, s, "auth_tokens"); left != 0 {
		t.Errorf("%d tokens are left", left)
	}
}

func TestAChangeOfPolicySurvivesADeadlockWithTheFirstRelease(t *testing.T) {
	t.Parallel()
	location := pgtest.URL(t)
	s := open(t, location)
	rival := make(chan error, 1)
	attempts := writeWith(t, s, readGrant("ci", "remote/a"), func() {
		go func() {
			rival <- s.Write(t.Context(), func(tx *Tx) error {
				_, err := tx.exec(t.Context(), `SET LOCAL deadlock_timeout = '1min'`) // so that it is not the one to give way
				return errors.Join(err, tx.apply(t.Context(), readGrant("ci", "remote/a")))
			})
		}()
		pgtest.AwaitBlocked(t, location, 1)
	})
	if check(t, <-rival); attempts != 2 {
		t.Errorf("%d attempts", attempts)
	}
}

func TestTokensToForgetAreNeverLeftOutOfTheFeed(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		_, from := load(t, s)
		many := make([]token.Hash, maxEntrySize/64)
		apply(t, s, bulkChange())
		check(t, s.Write(t.Context(), func(tx *Tx) error {
			tx.entry.Forget = many
			return nil
		}))
		_, to := load(t, s)
		check(t, s.BeginRevoke(t.Context(), addToken(t, s, newToken("ci"))))
		if got, err := s.Forgotten(t.Context(), from, to); err != nil || !slices.Equal(got, many) {
			t.Errorf("got %d tokens, %v", len(got), err)
		}
		for _, elsewhere := range []Position{{to.Seq, "another history"}, {to.Seq + 5, to.Stamp}} {
			if _, err := s.Forgotten(t.Context(), from, elsewhere); !errors.Is(err, ErrFeedBroken) {
				t.Errorf("up to %v: %v", elsewhere, err)
			}
		}
	})
}
