package authority

import (
	"context"
	"crypto/rand"
	"net/netip"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const adminAccount acl.Principal = "admin"

// Bootstrap sets up a new database, once in its life: it has the account admin, and unless
// StartClosed it is open to anonymous. firstToken supplies that account's token; it runs before the
// commit, so a token that it could not hand over is never the only way in.
func (a *Authority) Bootstrap(ctx context.Context, firstToken func() (string, error)) error {
	return a.write(ctx, func(tx *store.Tx) error {
		if first, err := tx.ClaimBootstrap(ctx); err != nil || !first {
			return err
		}
		secret, err := firstToken()
		if err != nil {
			return err
		}
		var open []acl.Grant
		if !a.options.StartClosed {
			open = acl.Grants(acl.Anonymous, acl.MustPattern("*"), acl.All, acl.Allow)
		}
		return a.restoreAdmin(ctx, tx, "bootstrap", secret, open)
	})
}

// Recover gives the account admin a new token. It first brings the account back, enabled and with
// all capabilities, whatever has been done to it.
func (a *Authority) Recover(ctx context.Context) (string, error) {
	secret := token.New()
	err := a.write(ctx, func(tx *store.Tx) error {
		if first, err := tx.ClaimBootstrap(ctx); err != nil {
			return err
		} else if first {
			return conflict(client.CodeConflict, "no server has used this database, so there is nothing to recover: check that it is the right one")
		}
		return a.restoreAdmin(ctx, tx, "recover", secret, nil)
	})
	if err != nil {
		return "", err
	}
	if !a.store.Shared() {
		time.Sleep(2 * maxPollInterval) // a server that has the file learns of changes by polling
	}
	return secret, nil
}

func (a *Authority) restoreAdmin(ctx context.Context, tx *store.Tx, occasion, secret string, also []acl.Grant) error {
	actor := a.anonymous(netip.Addr{})
	actor.Principal = acl.Principal("(" + occasion + ")")
	account := store.Account{Name: adminAccount, OwnerID: rand.Text(), Description: "Administrator", CreatedAt: a.Now()}
	changes, err := a.rehearse(actor, func(d *draft) error {
		d.trusted = true
		if o := d.owners[adminAccount]; o != nil {
			account = *o.account
			account.Disabled = false
		}
		d.add(store.Change{Account: &account})
		for _, g := range d.policy.GrantsOf(adminAccount) {
			if g.Effect == acl.Except {
				d.add(store.Change{Remove: true, Grant: &g})
			}
		}
		for _, pattern := range []string{"*", "admin/*"} {
			also = append(also, acl.Grants(adminAccount, acl.MustPattern(pattern), acl.All, acl.Allow)...)
		}
		for _, g := range also {
			d.add(store.Change{Grant: &g})
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := a.apply(ctx, tx, actor, changes); err != nil {
		return err
	}
	row, _ := a.newToken(accountOwner(&account), client.TokenStatic, "")
	row.Hash, row.Label = token.Sum(secret), occasion
	return tx.InsertToken(ctx, row, actor.tokenRecord("token.create", row))
}
