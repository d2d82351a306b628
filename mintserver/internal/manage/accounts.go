package manage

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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

const maxCertificateNames = 64

func accountToWire(a *model.Account) client.Account {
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
		if err := refusal.CheckLabel(name); err != nil {
			return nil, err
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}

// newAccount checks a spec and returns the account that it would create.
func (m *Manager) newAccount(p *refusal.Problems, prefix string, spec client.AccountSpec) *model.Account {
	p.Add(prefix+"description", refusal.CheckDescription(spec.Description))
	return &model.Account{
		Name: refusal.Parse(p, prefix+"name", acl.Account, spec.Name), OwnerID: rand.Text(), CreatedAt: m.authority.Now(),
		Description: spec.Description, Disabled: spec.Disabled,
		CertificateNames: refusal.Parse(p, prefix+"certificate_names", parseCertificateNames, spec.CertificateNames),
	}
}

// CreateAccount makes a service account.
func (m *Manager) CreateAccount(ctx context.Context, caller authority.Caller, spec client.AccountSpec) (client.Account, error) {
	var p refusal.Problems
	account := m.newAccount(&p, "", spec)
	if err := p.Err(); err != nil {
		return client.Account{}, err
	}
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error { return d.Create(model.Change{Account: account}) })
	return accountToWire(account), err
}

// Account returns one service account.
func (m *Manager) Account(_ context.Context, caller authority.Caller, name string) (client.Account, error) {
	return authority.Inspect(caller, func(v permit.View) (client.Account, error) {
		c, err := v.Find(name, acl.Account, acl.Read)
		if err != nil {
			return client.Account{}, err
		}
		return accountToWire(c.Account), nil
	})
}

// Accounts lists the service accounts that the caller may read.
func (m *Manager) Accounts(_ context.Context, caller authority.Caller, w Window) (client.Page[client.Account], error) {
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.Account], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.Owners)), func(p acl.Principal) (client.Account, bool) {
			account := v.Owners[p].Account
			if account == nil || !v.May(acl.Read, p.AdminResource()) {
				return client.Account{}, false
			}
			return accountToWire(account), w.finds(string(p), account.Description)
		})
	})
}

// UpdateAccount changes the fields that update names.
func (m *Manager) UpdateAccount(ctx context.Context, caller authority.Caller, name string, update client.AccountUpdate) (client.Account, error) {
	var account model.Account
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(name, acl.Account, acl.Write, acl.Create)
		if err != nil {
			return err
		}
		account = *c.Account
		override(&account.Description, update.Description)
		override(&account.Disabled, update.Disabled)
		override(&account.CertificateNames, update.CertificateNames)
		var p refusal.Problems
		p.Add("description", refusal.CheckDescription(account.Description))
		account.CertificateNames = refusal.Parse(&p, "certificate_names", parseCertificateNames, account.CertificateNames)
		d.Add(model.Change{Account: &account})
		return p.Err()
	})
	return accountToWire(&account), err
}

// DeleteAccount deletes a service account with its tokens, trusts, grants, bindings and memberships.
func (m *Manager) DeleteAccount(ctx context.Context, caller authority.Caller, name string) error {
	return m.removePrincipal(ctx, caller, name, acl.Account)
}
