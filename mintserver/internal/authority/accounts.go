package authority

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const maxCertificateNames = 64

func accountToWire(a *store.Account) client.Account {
	return client.Account{
		Name: string(a.Name), Description: a.Description, Disabled: a.Disabled,
		CertificateNames: orEmpty(a.CertificateNames), CreatedAt: a.CreatedAt,
	}
}

// parseCertificateNames returns the names sorted and each once, or nil.
func parseCertificateNames(names []string) ([]string, error) {
	if len(names) > maxCertificateNames {
		return nil, fmt.Errorf("an account has %d at most", maxCertificateNames)
	}
	for _, name := range names {
		if name == "" || strings.TrimSpace(name) != name {
			return nil, errors.New("a name is not empty and has no space at either end")
		}
		if err := checkLabel(name); err != nil {
			return nil, err
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}

// checkCertificateNames keeps each certificate name to one account.
func (d *draft) checkCertificateNames(changes []store.Change) error {
	changed, claimed := map[acl.Principal]bool{}, map[string]bool{}
	for _, c := range changes {
		changed[principalOf(c)] = true
	}
	for _, c := range changes {
		if c.Account == nil || c.Remove {
			continue
		}
		for _, name := range c.Account.CertificateNames {
			if holder := d.certificates[name]; claimed[name] || holder != nil && !changed[holder.account.Name] {
				return conflict(client.CodeAlreadyExists, "certificate_names: another account lists %q", name)
			}
			claimed[name] = true
		}
	}
	return nil
}

// newAccount checks a spec and returns the account that it would create.
func (a *Authority) newAccount(p *Problems, prefix string, spec client.AccountSpec) *store.Account {
	p.Add(prefix+"description", checkDescription(spec.Description))
	return &store.Account{
		Name: parse(p, prefix+"name", acl.Account, spec.Name), OwnerID: rand.Text(), CreatedAt: a.Now(),
		Description: spec.Description, Disabled: spec.Disabled,
		CertificateNames: parse(p, prefix+"certificate_names", parseCertificateNames, spec.CertificateNames),
	}
}

// CreateAccount makes a service account.
func (a *Authority) CreateAccount(ctx context.Context, caller Caller, spec client.AccountSpec) (client.Account, error) {
	var p Problems
	account := a.newAccount(&p, "", spec)
	if err := p.Err(); err != nil {
		return client.Account{}, err
	}
	_, err := a.commit(ctx, caller, func(d *draft) error { return d.create(store.Change{Account: account}) })
	return accountToWire(account), err
}

// Account returns one service account.
func (a *Authority) Account(_ context.Context, caller Caller, name string) (client.Account, error) {
	return inspect(caller, func(v view) (client.Account, error) {
		c, err := v.find(name, acl.Account, acl.Read)
		if err != nil {
			return client.Account{}, err
		}
		return accountToWire(c.Account), nil
	})
}

// Accounts lists the service accounts that the caller may read.
func (a *Authority) Accounts(_ context.Context, caller Caller, w Window) (client.Page[client.Account], error) {
	return inspect(caller, func(v view) (client.Page[client.Account], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.owners)), func(p acl.Principal) (client.Account, bool) {
			account := v.owners[p].account
			if account == nil || !v.may(acl.Read, p.AdminResource()) {
				return client.Account{}, false
			}
			return accountToWire(account), w.finds(string(p), account.Description)
		})
	})
}

// UpdateAccount changes the fields that update names.
func (a *Authority) UpdateAccount(ctx context.Context, caller Caller, name string, update client.AccountUpdate) (client.Account, error) {
	var account store.Account
	_, err := a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(name, acl.Account, acl.Write, acl.Create)
		if err != nil {
			return err
		}
		account = *c.Account
		override(&account.Description, update.Description)
		override(&account.Disabled, update.Disabled)
		override(&account.CertificateNames, update.CertificateNames)
		var p Problems
		p.Add("description", checkDescription(account.Description))
		account.CertificateNames = parse(&p, "certificate_names", parseCertificateNames, account.CertificateNames)
		d.add(store.Change{Account: &account})
		return p.Err()
	})
	return accountToWire(&account), err
}

// DeleteAccount deletes a service account with its tokens, grants, bindings and memberships.
func (a *Authority) DeleteAccount(ctx context.Context, caller Caller, name string) error {
	return a.removePrincipal(ctx, caller, name, acl.Account)
}
