package mintserver_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// onBothDatabases runs a test on one server with SQLite, and on two replicas with PostgreSQL.
func onBothDatabases(t *testing.T, test func(t *testing.T, operator, other *replica)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) {
		r := startGatewayReplica(t)
		r.CloseAnonymous(t)
		r.Account(t, "ci", "read:remote/hub/*")
		test(t, r, r)
	})
	t.Run("replicas", func(t *testing.T) {
		all := startReplicas(t, oneDatabase(t, 2))
		test(t, all[0], all[1])
	})
}

func (r *replica) static() client.IssuedToken {
	return sure(r.Admin.CreateToken(r.t.Context(), client.CreateTokenRequest{ServiceAccount: "ci"}))(r.t)
}

// rotate returns a successor that has been used, and so is cached.
func (r *replica) rotate(from client.IssuedToken) client.IssuedToken {
	next := sure(r.Client(r.t, from.Token).Rotate(r.t.Context(), client.RotateRequest{}))(r.t)
	r.expect("a successor", next.Token, http.StatusOK)
	return next
}

func TestARevokeReachesEverySuccessorWhicheverTokensAreGone(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, operator, other *replica) {
		ctx := t.Context()
		for gone := range 8 { // each subset of the first three of the line
			before := other.static()
			sibling, leaked := other.rotate(before), other.rotate(before)
			second := other.rotate(leaked)
			third := other.rotate(second)
			line := []client.IssuedToken{leaked, second, third, other.rotate(third), other.rotate(second)}
			var want []string
			for i, one := range line {
				if gone>>i&1 == 1 {
					other.must(other.Client(t, one.Token).Revoke(ctx, one.ID))
				} else {
					want = append(want, one.ID)
				}
			}
			if last := sure(operator.Admin.Token(ctx, line[3].ID))(t); last.PredecessorID != third.ID || last.LineID != before.ID {
				t.Errorf("the last of the line is %+v", last)
			}
			done := sure(operator.Admin.RevokeWithSuccessors(ctx, strings.ToUpper(leaked.ID)))(t)
			if slices.Sort(want); done.ID != leaked.ID || !slices.Equal(done.Revoked, want) {
				t.Errorf("revoked %+v, want %v", done, want)
			}
			for _, one := range line {
				other.expect("a successor after the revoke", one.Token, http.StatusUnauthorized)
				if records := sure(client.Collect(operator.Admin.Audit(ctx, client.AuditFilter{Action: "token.revoke", Text: "id=" + one.ID})))(t); len(records) != 1 {
					t.Errorf("its revoke has the records %+v", records)
				}
			}
			other.expect("the predecessor", before.Token, http.StatusOK)
			other.expect("another successor of the predecessor", sibling.Token, http.StatusOK)
			if _, err := operator.Admin.RevokeWithSuccessors(ctx, leaked.ID); !client.HasCode(err, client.CodeTokenNotFound) {
				t.Errorf("a second revoke: %v", err)
			}
		}
	})
}

func TestRotatingCannotOutrunARevoke(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, operator, other *replica) {
		for round := range 10 {
			leaked, running := other.static(), make(chan struct{}, 1000)
			held := [][]string{{other.rotate(leaked).Token}, {other.rotate(leaked).Token}}
			var rotating sync.WaitGroup
			for i, r := range []*replica{operator, other} {
				rotating.Go(func() {
					defer func() { running <- struct{}{} }()
					for range 400 {
						next, err := r.Client(t, held[i][len(held[i])-1]).Rotate(t.Context(), client.RotateRequest{})
						if err != nil {
							return
						}
						held[i] = append(held[i], next.Token)
						other.pull(next.Token)
						running <- struct{}{}
					}
				})
			}
			for range min(round, 2) {
				<-running
			}
			_, err := operator.Admin.RevokeWithSuccessors(t.Context(), leaked.ID)
			rotating.Wait()
			operator.must(err)
			for _, secret := range slices.Concat(held...) {
				operator.expect("after the revoke", secret, http.StatusUnauthorized)
				other.expect("after the revoke", secret, http.StatusUnauthorized)
			}
		}
	})
}

func TestOnlyALiveTokenOrItsManagerEndsALine(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, r, _ *replica) {
		ctx, retired := t.Context(), r.static()
		current := r.rotate(retired)
		r.must(r.Admin.Revoke(ctx, retired.ID))
		stranger, byText := r.Client(t, r.Account(t, "stranger")), client.RevokeByTextRequest{Token: retired.Token, Successors: true}
		refused := func(code client.Code) func(client.Revocation, error) {
			return func(_ client.Revocation, err error) {
				t.Helper()
				if !client.HasCode(err, code) {
					t.Errorf("got %v, want %s", err, code)
				}
			}
		}
		refused(client.CodeForbidden)(stranger.RevokeWithSuccessors(ctx, retired.ID))
		refused(client.CodeForbidden)(stranger.RevokeByText(ctx, byText))
		refused(client.CodeUnauthenticated)(r.Client(t, retired.Token).RevokeByText(ctx, byText))
		refused(client.CodeInvalid)(r.Admin.RevokeByText(ctx, client.RevokeByTextRequest{Token: retired.ID}))

		// Taking the id of the token that is gone would put another token at the head of its line.
		_, rotateErr := stranger.Rotate(ctx, client.RotateRequest{ID: retired.ID})
		_, mintErr := r.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "stranger", TTLSeconds: 60, ID: retired.ID})
		if !client.HasCode(rotateErr, client.CodeAlreadyExists) || !client.HasCode(mintErr, client.CodeAlreadyExists) {
			t.Errorf("reusing the id: %v and %v", rotateErr, mintErr)
		}
		r.expect("after all that was refused", current.Token, http.StatusOK)

		next := r.rotate(current)
		sure(r.Client(t, current.Token).RevokeWithSuccessors(ctx, current.ID))(t)
		r.expect("after its predecessor ended the line", next.Token, http.StatusUnauthorized)
	})
}

// Format 2 forgot a token's predecessor at its first use, but the audit trail did not.
func TestLinesOfFormat2AreRebuiltFromTheAuditTrail(t *testing.T) {
	t.Parallel()
	const dir, static = "testdata/format-2", "STATIC" // each database has an id of its own for that token
	const first, second = "00000000-0000-7000-8000-000000000001", "00000000-0000-7000-8000-000000000002"
	rotated := func(id int, from, to string) string {
		return fmt.Sprintf(`INSERT INTO auth_audit SELECT %d, at, actor, '%s', address, action, principal, 'id=%s kind=static' FROM auth_audit 
			WHERE action = 'token.rotate' AND id > 0;`, id, from, to)
	}
	for name, c := range map[string]struct{ history, leaked, line string }{
		"used, after two that are gone": {`UPDATE auth_tokens SET parent_id = NULL;` + rotated(-2, first, second) + rotated(-1, second, static), first, first},
		"unused, with no audit trail":   {`DELETE FROM auth_audit`, static, static},
		"with an id that came round":    {rotated(-2, static, first) + rotated(-1, first, static), first, static},
	} {
		for _, driver := range []string{"sqlite", "pgx"} {
			t.Run(name+"/"+driver, func(t *testing.T) {
				location := sqliteFixture(t, dir)
				if driver == "pgx" {
					location = pgtest.URL(t)
					pgtest.Exec(t, location, string(sure(os.ReadFile(dir+"/postgres.sql"))(t)))
				}
				db := sure(sql.Open(driver, location))(t)
				var successor, parent string
				fixtureStep(t, db.QueryRow(`SELECT id, parent_id FROM auth_tokens WHERE parent_id IS NOT NULL`).Scan(&successor, &parent))
				fill := strings.NewReplacer(static, parent).Replace
				sure(db.Exec(fill(c.history)))(t)
				fixtureStep(t, db.Close())
				r := startGatewayReplica(t, func(c *mintserver.Config) { c.DB = location })
				admin := r.Client(t, fixtureToken("admin"))
				if got := sure(admin.Token(t.Context(), successor))(t); got.PredecessorID != parent || got.LineID != fill(c.line) {
					t.Errorf("the successor is %+v", got)
				}
				if done := sure(admin.RevokeWithSuccessors(t.Context(), fill(c.leaked)))(t); !slices.Equal(done.Revoked, []string{parent, successor}) {
					t.Errorf("revoked %v", done.Revoked)
				}
			})
		}
	}
}
