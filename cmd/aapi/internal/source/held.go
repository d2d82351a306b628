package source

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// narrowedTTL is how long a narrowed token outlives a process that was killed.
const narrowedTTL = 5 * time.Minute

// Held is a token that the user has already.
type Held struct {
	Token  Token
	Server *client.Client
}

// Get returns the token itself or, for a scope, a new one of the same account.
func (h Held) Get(ctx context.Context, scope []string) (Token, error) {
	if len(scope) == 0 {
		return h.Token, nil
	}
	holder, err := h.Server.WithToken(h.Token.Secret)
	if err != nil {
		return Token{}, err
	}
	who, err := holder.Whoami(ctx)
	if err != nil {
		return Token{}, err
	}
	if who.Token == nil || who.Token.ServiceAccount == "" {
		return Token{}, errors.New("--scope: a personal token cannot make a narrower one: use aapi login --scope, or set ARTIFACTAPI_VAULT_PATH")
	}
	ctx, done := outlasting(ctx)
	defer done()
	began := time.Now()
	issued, err := holder.Mint(ctx, client.MintRequest{
		ServiceAccount: who.Token.ServiceAccount, TTLSeconds: int64(narrowedTTL / time.Second), Scope: scope, Label: "aapi exec",
	})
	if client.HasCode(err, client.CodeForbidden) {
		err = fmt.Errorf("--scope: this token may not mint a narrower one, so set ARTIFACTAPI_VAULT_PATH: %w", err)
	}
	if err != nil {
		return Token{}, err
	}
	life := narrowedTTL
	if end := who.Token.ExpiresAt; end != nil {
		life = min(life, end.Sub(began))
	}
	return Token{Secret: issued.Token, ID: issued.ID, Expires: began.Add(life), Lease: minted{holder, issued}}, nil
}

// minted is a token that its minter renews at the server.
type minted struct {
	minter *client.Client
	issued client.IssuedToken
}

func (m minted) Renew(ctx context.Context) (Renewal, error) {
	began := time.Now()
	renewal, err := m.minter.Renew(ctx, m.issued.ID, client.RenewRequest{TTLSeconds: int64(narrowedTTL / time.Second)})
	if client.HasCode(err, client.CodeTokenNotFound) || client.HasCode(err, client.CodeUnauthenticated) || client.HasCode(err, client.CodeForbidden) {
		err = FinalError{err}
	}
	return Renewal{Expires: began.Add(time.Duration(renewal.TTLSeconds) * time.Second)}, err
}

func (m minted) Revoke(ctx context.Context) error {
	return revokeWithSecret(ctx, m.minter, m.issued.ID, m.issued.RevokeSecret)
}

func revokeWithSecret(ctx context.Context, server *client.Client, id, secret string) error {
	if err := server.RevokeWithSecret(ctx, id, secret); !client.HasCode(err, client.CodeTokenNotFound) {
		return err
	}
	return nil
}

// RevokeItself ends a token with its own authority, which takes no right. One that the server no longer
// accepts counts as ended.
func RevokeItself(ctx context.Context, server *client.Client, secret, id string) error {
	holder, err := server.WithToken(secret)
	if err == nil {
		err = holder.Revoke(ctx, id)
	}
	if client.HasCode(err, client.CodeUnauthenticated) || client.HasCode(err, client.CodeTokenNotFound) {
		return nil
	}
	return err
}
