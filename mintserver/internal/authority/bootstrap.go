package authority

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

var errSetUp = errors.New("the database has been set up already")

// Bootstrap sets up a new database, once in its life: it has the account admin, and unless
// StartClosed it is open to anonymous. firstToken supplies that account's token; it runs before the
// commit, so a token that it could not hand over is never the only way in.
func (a *Authority) Bootstrap(ctx context.Context, firstToken func() (string, error)) error {
	err := a.restoreAdmin(ctx, "bootstrap", !a.options.StartClosed, func(isNew bool) (string, error) {
		if !isNew {
			return "", errSetUp
		}
		return firstToken()
	})
	if errors.Is(err, errSetUp) {
		return a.replica.Settle(ctx) // the replica that set it up may not have settled yet
	}
	return err
}

// Recover gives the account admin a new token. It first brings the account back, enabled and with
// all capabilities, whatever has been done to it.
func (a *Authority) Recover(ctx context.Context) (string, error) {
	secret := token.New()
	err := a.restoreAdmin(ctx, "recover", false, func(isNew bool) (string, error) {
		if isNew {
			return "", refusal.Conflict(client.CodeConflict, "no server has used this database, so there is nothing to recover: check that it is the right one")
		}
		return secret, nil
	})
	if err != nil {
		return "", err
	}
	if !a.store.Shared() {
		time.Sleep(2 * replica.MaxPollInterval) // a server that has the file learns of changes by polling
	}
	return secret, nil
}

// restoreAdmin commits the account admin with a token. newSecret is told whether the database is new.
func (a *Authority) restoreAdmin(ctx context.Context, occasion string, open bool, newSecret func(isNew bool) (string, error)) error {
	actor := a.anonymous(netip.Addr{})
	actor.Principal = acl.Principal("(" + occasion + ")")
	account := &model.Account{OwnerID: rand.Text(), Description: "Administrator", CreatedAt: a.Now()}
	var secret string
	_, err := a.commit(ctx, actor, edit{
		prepare: func(ctx context.Context, tx *store.Tx) (permit.Request, error) {
			isNew, err := tx.ClaimBootstrap(ctx)
			if err == nil {
				secret, err = newSecret(isNew)
			}
			return permit.RestoreAdmin(account, open), err
		},
		finish: func(ctx context.Context, tx *store.Tx) error {
			row, _ := a.Tokens.newToken(model.AccountOwner(account), client.TokenStatic, "")
			row.Hash, row.Label = token.Sum(secret), occasion
			return tx.InsertToken(ctx, row, actor.tokenRecord("token.create", row))
		},
	})
	return err
}
