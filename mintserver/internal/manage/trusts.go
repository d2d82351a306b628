package manage

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

func specOf(t *model.Trust) trust.Spec {
	return trust.Spec{Name: t.Name, Description: t.Description, Account: t.Account, Rule: t.Rule}
}

func trustToWire(t *model.Trust) client.Trust {
	wire := client.Trust{TrustSpec: specOf(t).Wire(), CreatedAt: t.CreatedAt}
	for _, w := range t.Warnings() {
		wire.Warnings = append(wire.Warnings, w.Field+": "+w.Message)
	}
	return wire
}

// describeTrust also warns of an older trust that leaves this one no tokens.
func describeTrust(caller authority.Caller, t *model.Trust) client.Trust {
	wire := trustToWire(t)
	if why := authority.Read(caller, func(v permit.View) string { return outranked(v, t, nil) }); why != "" {
		wire.Warnings = append(wire.Warnings, "claims: "+why)
	}
	return wire
}

// trustToStore returns a spec as it is to be stored. It keeps the id of the trust that it replaces,
// and so that trust's tokens, only if it allows all that they were given.
func trustToStore(m *model.Model, spec trust.Spec, ownerID string, now time.Time) *model.Trust {
	t := &model.Trust{Name: spec.Name, ID: rand.Text(), Description: spec.Description, Account: spec.Account, OwnerID: ownerID, Rule: spec.Rule, CreatedAt: now}
	if old := m.Trusts[t.Name]; old != nil {
		t.CreatedAt, t.History = old.CreatedAt, old.History.After(old.Rule, t.Rule, now)
		if old.OwnerID == ownerID && t.Covers(old.Rule) {
			t.ID = old.ID
		}
	}
	return t
}

// CreateTrust makes a trust whose name must be new.
func (m *Manager) CreateTrust(ctx context.Context, caller authority.Caller, spec client.TrustSpec) (client.Trust, error) {
	t, _, err := m.putTrust(ctx, caller, spec, false)
	return t, err
}

// PutTrust makes a trust or replaces all of it.
func (m *Manager) PutTrust(ctx context.Context, caller authority.Caller, name string, spec client.TrustSpec) (t client.Trust, created bool, err error) {
	if spec.Name != name {
		return t, false, refusal.Invalid("name", errors.New("must be the one in the path: a trust cannot be renamed"))
	}
	return m.putTrust(ctx, caller, spec, true)
}

func (m *Manager) putTrust(ctx context.Context, caller authority.Caller, in client.TrustSpec, replace bool) (_ client.Trust, created bool, err error) {
	spec, wrong := trust.Parse(in)
	p := refusal.Problems(wrong)
	if p.Add("description", refusal.CheckDescription(spec.Description)); len(p) > 0 {
		return client.Trust{}, false, p.Err()
	}
	var stored *model.Trust
	_, err = m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		account, err := d.Find(string(spec.Account), acl.Account, acl.Write, acl.Create)
		if err != nil {
			return err
		}
		if created = d.Trusts[spec.Name] == nil; !created && !replace {
			return refusal.Conflict(client.CodeAlreadyExists, "the trust %q exists already", spec.Name)
		}
		stored = trustToStore(d.Model, spec, account.Account.OwnerID, m.authority.Now())
		d.Add(model.Change{Trust: stored})
		return nil
	})
	if err != nil {
		return client.Trust{}, false, err
	}
	return describeTrust(caller, stored), created, nil
}

// Trust returns one trust.
func (m *Manager) Trust(_ context.Context, caller authority.Caller, name string) (client.Trust, error) {
	t, err := authority.Inspect(caller, func(v permit.View) (*model.Trust, error) { return v.FindTrust(name, acl.Read) })
	if err != nil {
		return client.Trust{}, err
	}
	return describeTrust(caller, t), nil
}

// Trusts lists the trusts of the accounts that the caller may read.
func (m *Manager) Trusts(_ context.Context, caller authority.Caller, filter client.TrustFilter, w Window) (client.Page[client.Trust], error) {
	account, err := refusal.Optional(acl.Account)(filter.ServiceAccount)
	if err != nil {
		return client.Page[client.Trust]{}, refusal.Invalid("service_account", err)
	}
	page, err := authority.Inspect(caller, func(v permit.View) (client.Page[*model.Trust], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.Trusts)), func(name string) (*model.Trust, bool) {
			t := v.Trusts[name]
			return t, (account == "" || t.Account == account) && (filter.Issuer == "" || t.Issuer == filter.Issuer) && v.SeesTrust(t) &&
				w.finds(slices.AppendSeq([]string{t.Name, t.Description, t.Issuer, string(t.Account)}, maps.Values(t.Claims))...)
		})
	})
	return client.Page[client.Trust]{Items: convert(page.Items, trustToWire), Next: page.Next}, err
}

// DeleteTrust deletes a trust, which ends every token that came from it.
func (m *Manager) DeleteTrust(ctx context.Context, caller authority.Caller, name string) error {
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		t, err := d.FindTrust(name, acl.Write, acl.Create)
		d.Add(model.Change{Remove: true, Trust: t})
		return err
	})
	return err
}

// trustsReaching names the trusts of an account whose widest scope passes a test.
func trustsReaching(v permit.View, account acl.Principal, reaches func(acl.Scope) bool) []string {
	var names []string
	for _, t := range v.TrustsOfAccount(account) {
		if reaches(t.Reach()) {
			names = append(names, t.Name)
		}
	}
	slices.Sort(names)
	return names
}

func trustFindings(m *model.Model) (findings []client.Finding) {
	for _, name := range slices.Sorted(maps.Keys(m.Trusts)) {
		if loose := m.Trusts[name].Looseness(); loose != nil {
			findings = append(findings, client.Finding{
				Code: client.FindingLooseTrust,
				Risk: fmt.Sprintf("in the trust %s, %s", name, loose.Risk),
				Cure: loose.Cure,
			})
		}
	}
	return findings
}
