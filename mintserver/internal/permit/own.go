package permit

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// These are all the changes that the server makes of its own accord. They need no right, so none takes
// a plan: each can do its one job and no more. Every other check of a review applies.

// AdminAccount is the account that a new database starts with.
const AdminAccount acl.Principal = "admin"

// RestoreAdmin brings back the account admin, enabled and with all capabilities. account is what to
// create if there is none, and holds the result after the review. open gives anonymous all artifacts.
func RestoreAdmin(account *model.Account, open bool) Request {
	return Request{own: true, plan: func(d *Draft) error {
		if o := d.Owners[AdminAccount]; o != nil {
			*account = *o.Account
		}
		account.Name, account.Disabled = AdminAccount, false
		d.Add(model.Change{Account: account})
		for _, g := range d.Policy.GrantsOf(AdminAccount) {
			if g.Effect == acl.Except {
				d.Add(model.Change{Remove: true, Grant: &g})
			}
		}
		allowAll := func(who acl.Principal, pattern string) {
			for _, g := range acl.Grants(who, acl.MustPattern(pattern), acl.All, acl.Allow) {
				d.Add(model.Change{Grant: &g})
			}
		}
		if open {
			allowAll(acl.Anonymous, "*")
		}
		allowAll(AdminAccount, "*")
		allowAll(AdminAccount, "admin/*")
		return nil
	}}
}

// RecordLogin stores a user as an identity provider has just described them, at a login or since.
func RecordLogin(describe func(*model.Model) (*model.User, error)) Request {
	return Request{own: true, plan: func(d *Draft) error {
		user, err := describe(d.Model)
		d.Add(model.Change{User: user})
		return err
	}}
}

// BindCreator gives the actor a role on the repository that it has created.
func BindCreator(role acl.Principal, repository acl.BindingScope) Request {
	return Request{own: true, plan: func(d *Draft) error {
		d.Add(model.Change{Binding: &acl.Binding{Principal: d.Actor.Principal, Role: role, Scope: repository}})
		return nil
	}}
}

// ForgetRepository removes the bindings scoped to a repository, and the grants that are tied to it.
func ForgetRepository(repository acl.BindingScope, tied []acl.Grant) Request {
	return Request{own: true, plan: func(d *Draft) error {
		for b := range d.Policy.Bindings() {
			if b.Scope.Within(repository) {
				d.Add(model.Change{Remove: true, Binding: &b})
			}
		}
		for _, g := range tied {
			d.Add(model.Change{Remove: true, Grant: &g})
		}
		return nil
	}}
}
