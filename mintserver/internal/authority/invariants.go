package authority

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// keepAdministrator refuses changes after which no enabled account or user would hold all of admin/*.
// It tries them on the model and takes them back, which readers never see.
func (a *Authority) keepAdministrator(changes []store.Change) error {
	relevant := slices.DeleteFunc(slices.Clone(changes), func(c store.Change) bool {
		return c.Grant != nil && !c.Grant.Pattern.IsAdmin() && !c.Grant.Pattern.UsesScope() && c.Grant.Effect == acl.Allow
	})
	if !slices.ContainsFunc(relevant, mayNarrow) {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	undo := make([]store.Change, len(relevant))
	for i, c := range relevant {
		undo[i] = a.model.stored(c)
		a.model.apply(c)
	}
	kept := a.model.hasAdministrator()
	for _, c := range slices.Backward(undo) {
		a.model.apply(c)
	}
	if kept || !a.model.hasAdministrator() {
		return nil
	}
	return conflict(client.CodeLastAdministrator,
		"this would leave no administrator: first give another account or user all capabilities on admin/*")
}

// mayNarrow leaves out a login's change of groups: the provider has the last word on those.
func mayNarrow(c store.Change) bool {
	switch {
	case c.Grant != nil:
		return c.Remove == (c.Grant.Effect == acl.Allow)
	case c.Account != nil:
		return c.Remove || c.Account.Disabled
	case c.User != nil:
		return c.Remove || c.User.Disabled
	case c.Role != nil:
		return c.Remove || c.Role.Disabled
	}
	return c.Remove
}

// checkConsistent refuses changes that would leave a reference to nothing, which a later account
// or role of that name would inherit.
func (d *draft) checkConsistent(changes []store.Change) error {
	after := map[acl.Principal]bool{}
	for _, c := range changes {
		if p := principalOf(c); p != "" {
			after[p] = !c.Remove
		}
	}
	exists := func(p acl.Principal) bool {
		if present, changed := after[p]; changed {
			return present
		}
		return d.owners[p] != nil || d.groups[p] != nil || d.roles[p] != nil
	}
	for _, c := range changes {
		if c.Remove {
			continue
		}
		if _, about, detail := describe(c, c); token.Redact(string(about)+" "+detail) != string(about)+" "+detail {
			return invalid("body", errHoldsToken)
		}
		for _, p := range references(c) {
			if !exists(p) {
				return missing(p)
			}
		}
	}
	if err := d.checkScopeMatters(changes); err != nil {
		return err
	}
	return d.checkCertificateNames(changes)
}

// references returns what must exist for c. Users and a provider's groups may be named ahead of a login.
func references(c store.Change) []acl.Principal {
	var named, required []acl.Principal
	switch {
	case c.Member != nil:
		named, required = []acl.Principal{c.Member.Member}, []acl.Principal{c.Member.Group}
	case c.Binding != nil:
		named = []acl.Principal{c.Binding.Principal, c.Binding.Role}
	case c.Grant != nil:
		named = []acl.Principal{c.Grant.Principal}
	}
	for _, p := range named {
		if p.Kind() == acl.KindAccount || p.Kind() == acl.KindRole {
			required = append(required, p)
		}
	}
	return required
}

func missing(p acl.Principal) *client.Error {
	switch p.Kind() {
	case acl.KindUser:
		return notFound(client.CodeUserNotFound, "no user %q has logged in", p.Name())
	case acl.KindGroup:
		return notFound(client.CodeGroupNotFound, "there is no group %q: create it first", p.Name())
	case acl.KindRole:
		return notFound(client.CodeRoleNotFound, "there is no role %q: create it first", p.Name())
	default:
		return notFound(client.CodeAccountNotFound, "there is no service account %q: create it first", p.Name())
	}
}
