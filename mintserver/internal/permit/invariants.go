package permit

import (
	"cmp"
	"errors"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// mostToTry is the most changes that are tried on the model itself, while every decision waits.
const mostToTry = 5000

// keepAdministrator refuses changes after which no enabled account or user would hold all of admin/*.
func keepAdministrator(memory Memory, changes []model.Change) error {
	relevant := slices.DeleteFunc(slices.Clone(changes), func(c model.Change) bool {
		return c.Trust != nil || c.Grant != nil && !c.Grant.Pattern.IsAdmin() && !c.Grant.Pattern.UsesScope() && c.Grant.Effect == acl.Allow
	})
	if !slices.ContainsFunc(relevant, model.Change.MayNarrow) {
		return nil
	}
	var kept bool
	memory.Read(func(m *model.Model) { kept = !touchesEveryAdministrator(m, relevant) })
	switch {
	case kept:
	case len(relevant) > mostToTry:
		var contents []model.Change
		memory.Read(func(m *model.Model) { contents = m.Contents() })
		kept = model.Build(append(contents, relevant...)).HasAdministrator()
	default:
		memory.Try(func(m *model.Model) { kept = hasAdministratorAfter(m, relevant) })
	}
	if kept {
		return nil
	}
	return refusal.Conflict(client.CodeLastAdministrator,
		"this would leave no administrator: first give another account or user all capabilities on admin/*")
}

// touchesEveryAdministrator is false if there is none to lose.
func touchesEveryAdministrator(m *model.Model, changes []model.Change) (found bool) {
	touched := map[acl.Principal]bool{}
	for _, c := range changes {
		if c.Member != nil {
			touched[c.Member.Member] = true
		} else {
			touched[c.Holder()] = true
		}
	}
	for o := range m.Administrators() {
		if found = slices.ContainsFunc(m.Sources([]*model.Owner{o}, nil), func(p acl.Principal) bool { return touched[p] }); !found {
			break
		}
	}
	return found
}

// hasAdministratorAfter tries changes on the model and takes them back, which readers never see.
func hasAdministratorAfter(m *model.Model, changes []model.Change) bool {
	undo := make([]model.Change, len(changes))
	for i, c := range changes {
		undo[i] = m.Stored(c)
		m.Apply(c)
	}
	kept := m.HasAdministrator()
	for _, c := range slices.Backward(undo) {
		m.Apply(c)
	}
	return kept
}

// checkConsistent refuses changes that would leave a reference to nothing, which a later account
// or role of that name would inherit.
func (d *Draft) checkConsistent(changes []model.Change) error {
	after := map[acl.Principal]bool{}
	for _, c := range changes {
		if p := c.Principal(); p != "" {
			after[p] = !c.Remove
		}
	}
	exists := func(p acl.Principal) bool {
		if present, changed := after[p]; changed {
			return present
		}
		return d.Owners[p] != nil || d.Groups[p] != nil || d.Roles[p] != nil
	}
	for _, c := range changes {
		if c.Remove {
			continue
		}
		if _, about, detail := model.Describe(c, c); token.Redact(string(about)+" "+detail) != string(about)+" "+detail {
			return refusal.Invalid("body", refusal.ErrHoldsToken)
		}
		for _, p := range c.References() {
			if !exists(p) {
				return d.MissingHolder(p)
			}
		}
	}
	if err := d.checkScopeMatters(changes); err != nil {
		return err
	}
	return cmp.Or(d.checkCertificateNames(changes), d.checkTrustCount(changes))
}

// checkScopeMatters refuses to give a scope to a role that is not written for one, such as admin:
// it would be left with little or nothing of what its name promises.
func (d *Draft) checkScopeMatters(changes []model.Change) error {
	check := d.ScopeCheck(changes)
	for _, c := range changes {
		if err := check(c); err != nil {
			return err
		}
	}
	return nil
}

// ScopeCheck returns the check that a scope matters, for any one of the changes.
func (d *Draft) ScopeCheck(changes []model.Change) func(model.Change) error {
	added, verdicts := additions(changes), map[acl.Principal]error{}
	return func(c model.Change) error {
		if c.Binding == nil || c.Remove || c.Binding.Scope == acl.Everywhere {
			return nil
		}
		role := c.Binding.Role
		err, checked := verdicts[role]
		if !checked {
			grants := slices.Concat(d.Policy.GrantsOf(role), added.Grants[role])
			holdsRoles := len(d.Policy.BindingsOf(role))+len(added.Bindings[role]) > 0
			if len(grants) > 0 && !holdsRoles && !slices.ContainsFunc(grants, func(g acl.Grant) bool { return g.Pattern.UsesScope() }) {
				err = refusal.Invalid("scope", errors.New("no grant of the role "+role.Name()+" holds {scope}, so it is not made for a scope: bind it without one, or bind another role"))
			}
			verdicts[role] = err
		}
		return err
	}
}

// checkCertificateNames keeps each certificate name to one account.
func (d *Draft) checkCertificateNames(changes []model.Change) error {
	changed, claimed := map[acl.Principal]bool{}, map[string]bool{}
	for _, c := range changes {
		changed[c.Principal()] = true
	}
	for _, c := range changes {
		if c.Account == nil || c.Remove {
			continue
		}
		for _, name := range c.Account.CertificateNames {
			if holder := d.Certificates[name]; claimed[name] || holder != nil && !changed[holder.Account.Name] {
				return refusal.Conflict(client.CodeAlreadyExists, "certificate_names: another account lists %q", name)
			}
			claimed[name] = true
		}
	}
	return nil
}
