package manage_test

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// node is a server without HTTP, which takes an identity token as verified.
type node struct {
	*authority.Authority
	*manage.Manager
	t          *testing.T
	reports    *manage.Reports
	admin      authority.Caller
	db, secret string
}

func openNode(t *testing.T, db, secret string) *node {
	s, err := store.Open(t.Context(), db, store.Serve)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	a, err := authority.Open(t.Context(), s, authority.Options{Logger: slog.New(slog.DiscardHandler), MaxStaleness: time.Minute, CacheSize: 1000})
	require.NoError(t, err)
	t.Cleanup(a.Close)
	require.NoError(t, a.Bootstrap(t.Context(), func() (string, error) { return secret, nil }))
	n := &node{Authority: a, Manager: manage.New(a, &s.Reader), t: t, reports: manage.NewReports(a, &s.Reader), db: db, secret: secret}
	n.admin = n.as(secret)
	return n
}

// onBothDatabases gives a test two replicas, which on SQLite are one, and the account ci with the trust acme.
func onBothDatabases(t *testing.T, test func(t *testing.T, a, b *node)) {
	t.Parallel()
	run := func(t *testing.T, a, b *node) {
		_, err := a.CreateAccount(t.Context(), a.admin, client.AccountSpec{Name: "ci"})
		require.NoError(t, err)
		a.put(acme())
		test(t, a, b)
	}
	t.Run("sqlite", func(t *testing.T) {
		n := openNode(t, filepath.Join(t.TempDir(), "aapi.db"), token.New())
		run(t, n, n)
	})
	t.Run("postgres", func(t *testing.T) {
		first := openNode(t, pgtest.URL(t), token.New())
		run(t, first, openNode(t, first.db, first.secret))
	})
}

func (n *node) as(secret string) authority.Caller {
	n.t.Helper()
	caller, err := n.Authenticate(n.t.Context(), secret, netip.Addr{})
	require.NoError(n.t, err)
	return caller
}

func (n *node) put(spec client.TrustSpec) {
	n.t.Helper()
	_, _, err := n.PutTrust(n.t.Context(), n.admin, spec.Name, spec)
	require.NoError(n.t, err)
}

func (n *node) matched(name string) (e authority.Exchange) {
	n.ReadPolicy(func(m *model.Model) { e = authority.Exchange{Trust: m.Trusts[name], Job: "run 7"} })
	return e
}

func (n *node) exchange(name string) client.ExchangedToken {
	n.t.Helper()
	issued, err := n.Tokens.Exchange(n.t.Context(), n.matched(name))
	require.NoError(n.t, err)
	return issued
}

// expect checks that a token works, and is listed and found, or none of these.
func (n *node) expect(alive bool, id, secret, why string) {
	n.t.Helper()
	works := n.as(secret).Authenticated()
	page, err := n.reports.Tokens(n.t.Context(), n.admin, client.TokenFilter{}, manage.Window{Search: id})
	require.NoError(n.t, err)
	_, err = n.Tokens.Token(n.t.Context(), n.admin, id)
	_, lineErr := n.Tokens.Line(n.t.Context(), n.admin, id)
	gone := func(err error) bool { return client.HasCode(err, client.CodeTokenNotFound) }
	require.Equal(n.t, [4]bool{alive, alive, alive, alive}, [4]bool{works, len(page.Items) == 1, !gone(err), !gone(lineErr)}, why)
}

func TestNarrowingATrustEndsItsTokensForGood(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, a, b *node) {
		ctx := t.Context()
		_, err := a.CreateAccount(ctx, a.admin, client.AccountSpec{Name: "other"})
		require.NoError(t, err)
		edit := func(change func(*client.TrustSpec)) func() {
			return func() {
				spec := acme()
				change(&spec)
				a.put(spec)
			}
		}
		sibling := acme()
		sibling.Name = "sibling"
		a.put(sibling)
		bystander := b.exchange("sibling")
		for why, c := range map[string]struct {
			ends   bool
			change func()
		}{
			"nothing":         {false, edit(func(*client.TrustSpec) {})},
			"the description": {false, edit(func(s *client.TrustSpec) { s.Description = "Builds" })},
			"a wider claim":   {false, edit(func(s *client.TrustSpec) { s.Claims["ref"] = "*" })},
			"a claim more":    {true, edit(func(s *client.TrustSpec) { s.Claims["environment"] = "prod" })},
			"the scope":       {true, edit(func(s *client.TrustSpec) { s.Scope = []string{"read:remote/builds/{claims.repository}/*"} })},
			"a shorter life":  {true, edit(func(s *client.TrustSpec) { s.TTLSeconds = 60 })},
			"the account":     {true, edit(func(s *client.TrustSpec) { s.ServiceAccount = "other" })},
			"the keys":        {true, edit(func(s *client.TrustSpec) { s.KeysURL = "https://keys.example.com" })},
			"deletion":        {true, func() { require.NoError(t, a.DeleteTrust(ctx, a.admin, "acme")) }},
		} {
			a.put(acme())
			before, issued := b.matched("acme"), b.exchange("acme")
			a.expect(true, issued.ID, issued.AccessToken, why)
			c.change()
			b.expect(!c.ends, issued.ID, issued.AccessToken, why)
			a.expect(!c.ends, issued.ID, issued.AccessToken, why)
			if c.ends {
				a.put(acme())
				b.expect(false, issued.ID, issued.AccessToken, why+", undone")
				_, err := b.Tokens.Exchange(ctx, before)
				require.True(t, client.HasCode(err, client.CodeUnauthenticated), "%s: a match from before gave %v", why, err)
			}
		}
		b.expect(true, bystander.ID, bystander.AccessToken, "another trust of the account")
	})
}

func TestAnExchangeThatRacesWithADeletionGivesNothing(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, a, b *node) {
		var racers, started sync.WaitGroup
		var issued [4][]string
		var ended [len(issued)]error
		var deleted atomic.Bool
		match := b.matched("acme")
		for i := range issued {
			started.Add(1)
			racers.Go(func() {
				begun := sync.OnceFunc(started.Done)
				defer begun()
				for last := false; ended[i] == nil && !last; {
					last = deleted.Load()
					var one client.ExchangedToken
					if one, ended[i] = b.Tokens.Exchange(t.Context(), match); ended[i] == nil {
						issued[i] = append(issued[i], one.AccessToken)
						begun()
					}
				}
			})
		}
		started.Wait()
		err := a.DeleteTrust(t.Context(), a.admin, "acme")
		deleted.Store(true)
		racers.Wait()
		require.NoError(t, err)
		a.put(acme())
		for i, secrets := range issued {
			require.True(t, client.HasCode(ended[i], client.CodeUnauthenticated), ended[i])
			last := secrets[len(secrets)-1]
			require.False(t, a.as(last).Authenticated() || b.as(last).Authenticated())
		}
		page, err := a.reports.Tokens(t.Context(), a.admin, client.TokenFilter{ServiceAccount: "ci"}, manage.Window{})
		require.NoError(t, err)
		require.Empty(t, page.Items)
	})
}

func TestATrustGoesWithItsAccount(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, a, b *node) {
		ctx := t.Context()
		match, issued := b.matched("acme"), b.exchange("acme")
		_, err := a.UpdateAccount(ctx, a.admin, "ci", client.AccountUpdate{Disabled: new(true)})
		require.NoError(t, err)
		require.False(t, b.as(issued.AccessToken).Authenticated())
		_, err = b.Tokens.Exchange(ctx, match)
		require.True(t, client.HasCode(err, client.CodeUnauthenticated), err)

		require.NoError(t, a.DeleteAccount(ctx, a.admin, "ci"))
		_, err = a.CreateAccount(ctx, a.admin, client.AccountSpec{Name: "ci"})
		require.NoError(t, err)
		require.Nil(t, b.matched("acme").Trust)
		b.expect(false, issued.ID, issued.AccessToken, "under a new account of that name")
		page, err := b.reports.Audit(ctx, b.admin, client.AuditFilter{Action: "trust.delete", Principal: "ci"}, manage.Window{})
		require.NoError(t, err)
		require.Len(t, page.Items, 1)
	})
}

func TestNothingThatAnExchangedTokenMakesOutlivesIt(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, a, b *node) {
		ctx := t.Context()
		_, err := a.CreateAccount(ctx, a.admin, client.AccountSpec{Name: "other"})
		require.NoError(t, err)
		_, err = a.ChangeGrants(ctx, a.admin, client.GrantChanges{Add: servertest.Specs("ci", "read,create,write:admin/principals/*")})
		require.NoError(t, err)
		issued := b.exchange("acme")
		job := b.as(issued.AccessToken)
		require.Equal(t, "acme", job.Token().Trust)

		made := []client.IssuedToken{{ID: issued.ID, Token: issued.AccessToken, ExpiresAt: &issued.ExpiresAt}}
		for _, account := range []string{"ci", "other"} {
			static, err := b.Tokens.CreateToken(ctx, job, client.CreateTokenRequest{ServiceAccount: account})
			require.NoError(t, err)
			dynamic, err := b.Tokens.Mint(ctx, job, client.MintRequest{ServiceAccount: account, TTLSeconds: 86400})
			require.NoError(t, err)
			made = append(made, static, dynamic)
		}
		grandchild, err := a.Tokens.CreateToken(ctx, a.as(made[1].Token), client.CreateTokenRequest{ServiceAccount: "other"})
		require.NoError(t, err)
		made = append(made, grandchild)
		for _, one := range made {
			require.WithinDuration(t, issued.ExpiresAt, *one.ExpiresAt, time.Millisecond)
			_, err := a.Tokens.Renew(ctx, a.admin, one.ID, client.RenewRequest{TTLSeconds: 60})
			require.ErrorContains(t, err, "came from a trust cannot be renewed")
			_, err = a.Tokens.Rotate(ctx, a.as(one.Token), client.RotateRequest{})
			require.True(t, client.HasCode(err, client.CodeForbidden), err)
		}
		second := acme()
		second.Name = "second"
		_, err = b.CreateTrust(ctx, job, second)
		require.ErrorContains(t, err, "cannot make or widen a trust of its own account")

		require.NoError(t, a.DeleteTrust(ctx, a.admin, "acme"))
		for _, one := range made {
			b.expect(false, one.ID, one.Token, "after the trust")
		}
	})
}

func TestAReplicaThatStartsLaterHasTheSameTrusts(t *testing.T) {
	t.Parallel()
	first := openNode(t, pgtest.URL(t), token.New())
	p := client.Policy{Accounts: []client.PolicyAccount{{Name: "ci"}}, Trusts: []client.TrustSpec{acme(), acme(), acme()}}
	p.Trusts[1].Name, p.Trusts[1].Description, p.Trusts[1].Claims["a.b"], p.Trusts[2].Name = "odd", "two\nlines", `{"ü\'},`, "doomed"
	_, err := first.ApplyPolicy(t.Context(), first.admin, client.PolicyRequest{Policy: p})
	require.NoError(t, err)
	p.Trusts[0].TTLSeconds = 60
	first.put(p.Trusts[0])
	require.NoError(t, first.DeleteTrust(t.Context(), first.admin, "doomed"))
	issued := first.exchange("acme")

	later := openNode(t, first.db, first.secret)
	for _, name := range []string{"acme", "odd", "doomed"} {
		require.Equal(t, first.matched(name), later.matched(name))
	}
	later.expect(true, issued.ID, issued.AccessToken, "on a new replica")
	result, err := later.ApplyPolicy(t.Context(), later.admin, client.PolicyRequest{Policy: client.Policy{Trusts: p.Trusts[:2]}})
	require.NoError(t, err)
	require.Empty(t, result.Changes)
}

func TestEveryReplicaKnowsWhomATrustNamedBefore(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, a, b *node) {
		wider := acme()
		delete(wider.Claims, "ref")
		a.put(wider)
		history := a.matched("acme").Trust.History
		require.Len(t, history, 1)
		require.Equal(t, acme().Claims, history[0].Claims)
		require.Equal(t, history, b.matched("acme").Trust.History)
	})
}
