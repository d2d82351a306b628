package store

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func TestAFailedWriteLeavesNoRecordAndNoEntry(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		refusal := errors.New("refused")
		err := s.Write(t.Context(), func(tx *Tx) error {
			check(t, errors.Join(tx.apply(t.Context(), readGrant("ci", "remote/a")), tx.Audit(t.Context(), record("grant.add"))))
			return refusal
		})
		if loaded, at := load(t, s); !errors.Is(err, refusal) || len(loaded) != 0 || at.Seq != 0 || count(t, s, "auth_audit") != 0 {
			t.Errorf("got %v, and the store holds %v at %v", err, loaded, at)
		}
	})
}

func TestNoTokenChangesUnlessItsRecordIsStored(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		ctx, row := t.Context(), addToken(t, s, newToken("ci"))
		execute(t, s, `CREATE UNIQUE INDEX no_more_records ON auth_audit (actor)`)
		for name, err := range map[string]error{
			"mint":   s.addOne(ctx, newToken("ci"), record("token.mint")),
			"renew":  s.SetExpiry(ctx, row, noon.Add(time.Minute), record("token.renew")),
			"revoke": s.DeleteToken(ctx, row, record("token.revoke")),
		} {
			if err == nil {
				t.Errorf("%s succeeded", name)
			}
		}
		left, err := s.Tokens(ctx, "", Key{}, 10)
		if err != nil || len(left) != 1 || !left[0].ExpiresAt.Equal(row.ExpiresAt) {
			t.Errorf("left: %+v, %v", left, err)
		}
	})
}

func TestSearchAudit(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		for i, r := range []model.Audit{
			{Actor: "admin", Action: "token.mint", Principal: "ci", Detail: "label=Nightly_Build", ActorTokenID: "t1", Address: "192.0.2.1"},
			{Actor: "admin", Action: "tokens.other", Principal: "web", Detail: "label=nightly-build"},
			{Actor: "vault", Action: "token.revoke", Principal: "ci", Detail: `100% sure! \`},
		} {
			r.At = noon.Add(time.Duration(i) * time.Second)
			check(t, s.Write(t.Context(), func(tx *Tx) error { return tx.Audit(t.Context(), r) }))
		}
		for _, c := range []struct {
			name   string
			filter client.AuditFilter
			before int64
			want   []int64
		}{
			{"newest first", client.AuditFilter{}, 0, []int64{3, 2, 1}},
			{"a later page", client.AuditFilter{}, 3, []int64{2, 1}},
			{"by actor and principal", client.AuditFilter{Actor: "admin", Principal: "ci"}, 0, []int64{1}},
			{"an action's first part is a whole word", client.AuditFilter{Action: "Token"}, 0, []int64{3, 1}},
			{"a whole action", client.AuditFilter{Action: "token.mint"}, 0, []int64{1}},
			{"text in any letter case", client.AuditFilter{Text: "NIGHTLY"}, 0, []int64{2, 1}},
			{"an underscore is no wildcard", client.AuditFilter{Text: "y_b"}, 0, []int64{1}},
			{"nor is a percent sign", client.AuditFilter{Text: "%"}, 0, []int64{3}},
			{"escape characters are text", client.AuditFilter{Text: `! \`}, 0, []int64{3}},
			{"since includes and until excludes", client.AuditFilter{Since: noon.Add(time.Second), Until: noon.Add(2 * time.Second)}, 0, []int64{2}},
		} {
			records, err := s.SearchAudit(t.Context(), c.filter, c.before, 10)
			var got []int64
			for _, r := range records {
				got = append(got, r.ID)
			}
			if err != nil || !slices.Equal(got, c.want) {
				t.Errorf("%s: got %v, %v", c.name, got, err)
			}
		}
		first, err := s.SearchAudit(t.Context(), client.AuditFilter{}, 2, 1)
		if want := (client.AuditRecord{ID: 1, Time: noon, Actor: "admin", ActorTokenID: "t1", Address: "192.0.2.1",
			Action: "token.mint", Principal: "ci", Detail: "label=Nightly_Build"}); err != nil || first[0] != want {
			t.Errorf("got %+v, %v", first, err)
		}
	})
}

func seedAudit(t *testing.T, s *Store, n int, at time.Time) {
	t.Helper()
	execute(t, s, `INSERT INTO auth_audit (at, actor, actor_token_id, address, action, principal, detail)
		SELECT $2, 'vault', '', '', 'token.mint', 'ci-' || (i % 100), '' FROM `+series, n, at)
}

func TestRetentionGoesByTimeEvenIfAClockWasOnceAhead(t *testing.T) {
	eachStore(t, func(t *testing.T, s *Store) {
		seedAudit(t, s, sweepChunk, noon)
		seedAudit(t, s, sweepChunk+1, noon.Add(-time.Second))
		if swept, err := s.Sweep.Audit(t.Context(), noon); err != nil || swept != sweepChunk+1 || count(t, s, "auth_audit") != sweepChunk {
			t.Errorf("swept %d, %v", swept, err)
		}
	})
}
