package api_test

import (
	"slices"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func mint(t *testing.T, c *client.Client, account string, ttl int64) (client.IssuedToken, error) {
	return c.Mint(t.Context(), client.MintRequest{ServiceAccount: account, TTLSeconds: ttl})
}

func TestADynamicTokenLivesUntilItIsRevoked(t *testing.T) {
	s, ctx := closed(t), t.Context()
	s.Account(t, "ci")
	vault := s.Client(t, s.Account(t, "vault", "write:admin/principals/*", "except write:admin/principals/admin"))
	issued := ok(vault.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 60, MaxTTLSeconds: 600, Label: "job 1"}))
	described := ok(vault.Token(ctx, issued.ID))
	if !alive(t, s, issued.Token) || described.Kind != client.TokenDynamic || described.Label != "job 1" || described.ExpiresAt.Sub(described.CreatedAt) != time.Minute {
		t.Fatalf("got %+v", described)
	}
	if renewal := ok(vault.Renew(ctx, issued.ID, client.RenewRequest{TTLSeconds: 9999})); renewal.ExpiresAt.Sub(described.CreatedAt) != 10*time.Minute {
		t.Errorf("a renewal passed the maximum: %+v", renewal)
	}
	wantCode(t, "minting for admin", errOf(mint(t, vault, "admin", 60)), client.CodeForbidden)
	wantCode(t, "minting for nobody", errOf(mint(t, vault, "nobody", 60)), client.CodeAccountNotFound)
	wantCode(t, "a static token", errOf(vault.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "ci"})), client.CodeForbidden)
	wantCode(t, "changing the account", errOf(vault.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: new(true)})), client.CodeForbidden)
	wantCode(t, "a grant", grant(t, vault, "ci", "read:*"), client.CodeForbidden)
	wantCode(t, "the same id", errOf(vault.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 1, ID: issued.ID})), client.CodeAlreadyExists)

	wantCode(t, "a stranger's revoke", s.Client(t, s.Account(t, "other")).Revoke(ctx, issued.ID), client.CodeForbidden)
	wantCode(t, "the revoke", vault.Revoke(ctx, issued.ID), "")
	if alive(t, s, issued.Token) {
		t.Error("a revoked token works")
	}
	wantCode(t, "a second revoke", vault.Revoke(ctx, issued.ID), client.CodeTokenNotFound)
	wantCode(t, "a late renewal", errOf(vault.Renew(ctx, issued.ID, client.RenewRequest{TTLSeconds: 60})), client.CodeTokenNotFound)
}

func TestAnExpiredTokenStaysDead(t *testing.T) {
	s := closed(t)
	issued := ok(mint(t, s.Admin, "admin", 3600))
	if !alive(t, s, issued.Token) {
		t.Fatal("a new token does not work")
	}
	renewal := ok(s.Admin.Renew(t.Context(), issued.ID, client.RenewRequest{TTLSeconds: 1})) // shortens the cached token too
	time.Sleep(time.Until(renewal.ExpiresAt))
	if alive(t, s, issued.Token) {
		t.Error("an expired token works")
	}
	wantCode(t, "renewing", errOf(s.Admin.Renew(t.Context(), issued.ID, client.RenewRequest{TTLSeconds: 60})), client.CodeTokenNotFound)
	if listed := ok(client.Collect(s.Admin.Tokens(t.Context(), client.TokenFilter{}))); len(listed) != 1 {
		t.Errorf("listed %+v", listed)
	}
}

func TestARevokeSecretRevokesOneTokenAndNothingElse(t *testing.T) {
	s, ctx := closed(t), t.Context()
	first, second, nobody := ok(mint(t, s.Admin, "admin", 60)), ok(mint(t, s.Admin, "admin", 60)), s.Client(t, "")
	if raw(t, s, "Bearer "+first.RevokeSecret, "GET /whoami", "").status != 401 {
		t.Error("a revoke secret authenticates")
	}
	for _, wrong := range []string{second.RevokeSecret, first.Token, ""} {
		wantCode(t, "a wrong secret", nobody.RevokeWithSecret(ctx, first.ID, wrong), client.CodeForbidden)
	}
	wantCode(t, "the right one", nobody.RevokeWithSecret(ctx, first.ID, first.RevokeSecret), "")
	if alive(t, s, first.Token) || !alive(t, s, second.Token) {
		t.Error("the wrong token is gone")
	}
}

func TestTokensFollowTheirAccount(t *testing.T) {
	s, ctx := closed(t), t.Context()
	secret := s.Account(t, "ci", "read:remote/*")
	ok(s.Admin.CreateGroup(ctx, client.GroupSpec{Name: "g", Members: []string{"ci"}}))
	wantCode(t, "binding", bind(t, s.Admin, "ci", "owner", "remote/a"), "")
	for _, disabled := range []bool{true, false} {
		if ok(s.Admin.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: &disabled})); alive(t, s, secret) == disabled {
			t.Errorf("disabled = %t, and so is alive", disabled)
		}
		if err := errOf(mint(t, s.Admin, "ci", 60)); client.HasCode(err, client.CodeAccountDisabled) != disabled {
			t.Errorf("disabled = %t, and minting gives %v", disabled, err)
		}
	}
	wantCode(t, "deleting", s.Admin.DeleteAccount(ctx, "ci"), "")
	successor := ok(s.Client(t, s.Account(t, "ci")).Whoami(ctx))
	if alive(t, s, secret) || len(successor.Grants)+len(successor.Groups)+len(successor.Roles) != 0 {
		t.Errorf("a new account of the same name inherited something: %+v", successor)
	}
}

func TestRotation(t *testing.T) {
	s, ctx := closed(t), t.Context()
	s.Account(t, "ci")
	first := ok(s.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "ci", TTLSeconds: new(int64(600)), Scope: []string{"read:remote/a/*"}}))
	c := s.Client(t, first.Token)
	lost, used := ok(c.Rotate(ctx, client.RotateRequest{})), ok(c.Rotate(ctx, client.RotateRequest{}))
	me := ok(s.Client(t, used.Token).Whoami(ctx))
	if !me.Token.ExpiresAt.Equal(*first.ExpiresAt) || !slices.Equal(me.Token.Scope, []string{"read:remote/a/*"}) {
		t.Errorf("the successor shed its limits: %+v", me.Token)
	}
	ok(c.Rotate(ctx, client.RotateRequest{}))
	wantCode(t, "revoking itself", c.Revoke(ctx, first.ID), "")
	if alive(t, s, lost.Token) || !alive(t, s, used.Token) || alive(t, s, first.Token) {
		t.Error("only the successor that was used should be left")
	}
	wantCode(t, "a dynamic token", errOf(s.Client(t, ok(mint(t, s.Admin, "ci", 60)).Token).Rotate(ctx, client.RotateRequest{})), client.CodeForbidden)
}

func TestATokenCannotShedItsScopeOrExpiry(t *testing.T) {
	s, ctx := closed(t), t.Context()
	scope := []string{"read:remote/a/*", "create,write:admin/principals/admin"}
	parent := ok(s.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "admin", TTLSeconds: 600, Scope: scope}))
	c := s.Client(t, parent.Token)
	for _, child := range []client.IssuedToken{ok(mint(t, c, "admin", 9999)), ok(c.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "admin"}))} {
		_, _ = s.Admin.Renew(ctx, child.ID, client.RenewRequest{TTLSeconds: 9999}) // refused for the static one
		if got := ok(s.Admin.Token(ctx, child.ID)); !slices.Equal(got.Scope, scope) || !got.ExpiresAt.Equal(*parent.ExpiresAt) {
			t.Errorf("got %+v", got)
		}
	}
	if renewal := ok(c.Renew(ctx, parent.ID, client.RenewRequest{TTLSeconds: 9999})); renewal.ExpiresAt.After(*parent.ExpiresAt) {
		t.Error("a token prolonged itself")
	}
	wantCode(t, "a wider scope", errOf(c.Mint(ctx, client.MintRequest{ServiceAccount: "admin", TTLSeconds: 9, Scope: []string{"read:remote/*"}})), client.CodeForbidden)
	wantCode(t, "a narrower scope", errOf(c.Mint(ctx, client.MintRequest{ServiceAccount: "admin", TTLSeconds: 9, Scope: []string{"read:remote/a/b"}})), "")
	wantCode(t, "a certificate", errOf(c.UpdateAccount(ctx, "admin", client.AccountUpdate{CertificateNames: &[]string{"me"}})), client.CodeForbidden)
	wantCode(t, "a grant", grant(t, c, "anonymous", "read:*"), client.CodeForbidden)
	wantCode(t, "another account", errOf(c.CreateAccount(ctx, client.AccountSpec{Name: "x"})), client.CodeForbidden)
}

func TestMintingCanRequireAClientCertificate(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *mintserver.Config) { c.MintRequiresClientCert = true })
	ctx, id := t.Context(), ok(s.Admin.Whoami(t.Context())).Token.ID
	wantCode(t, "mint", errOf(mint(t, s.Admin, "admin", 60)), client.CodeForbidden)
	wantCode(t, "create", errOf(s.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "admin"})), client.CodeForbidden)
	wantCode(t, "rotate", errOf(s.Admin.Rotate(ctx, client.RotateRequest{})), client.CodeForbidden)
	wantCode(t, "renew", errOf(s.Admin.Renew(ctx, id, client.RenewRequest{TTLSeconds: 1})), client.CodeForbidden)
	wantCode(t, "revoke", s.Admin.Revoke(ctx, id), "")
	if alive(t, s, token.New()) {
		t.Error("an unknown token works")
	}
}
