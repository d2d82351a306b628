package authority

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

var everything = acl.MustPattern("*").Region()

// judge decides whether a caller may make the changes of one draft. Rights are those from before
// the draft, so no change can authorize another.
type judge struct {
	*draft
	created    map[acl.Principal]bool
	added      acl.Additions
	scopes     map[acl.Principal][]acl.BindingScope
	managesAll acl.Capabilities
}

func (d *draft) permit() error {
	if !d.caller.Authenticated() {
		return unauthenticated()
	}
	j := d.newJudge()
	for i := range d.asked {
		if err := j.permit(&d.asked[i]); err != nil {
			return err
		}
	}
	return nil
}

// newJudge returns the judge of what the draft asks for so far.
func (d *draft) newJudge() *judge {
	j := &judge{
		draft: d, created: map[acl.Principal]bool{},
		added: additions(d.asked), scopes: map[acl.Principal][]acl.BindingScope{},
	}
	for _, c := range acl.All.List() {
		if d.manages(everything, c) {
			j.managesAll |= acl.Capabilities(c)
		}
	}
	for _, c := range d.asked {
		if p := principalOf(c); p != "" && !c.Remove && d.stored(c).Remove {
			j.created[p] = true
		}
	}
	return j
}

// additions returns what changes give to roles.
func additions(changes []store.Change) acl.Additions {
	added := acl.Additions{Grants: map[acl.Principal][]acl.Grant{}, Bindings: map[acl.Principal][]acl.Binding{}}
	for _, c := range changes {
		switch role := holderOf(c); {
		case c.Remove || role.Kind() != acl.KindRole:
		case c.Grant != nil:
			added.Grants[role] = append(added.Grants[role], *c.Grant)
		case c.Binding != nil:
			added.Bindings[role] = append(added.Bindings[role], *c.Binding)
		}
	}
	return added
}

// direction is the capability on admin/grants/… that giving or taking access needs.
func direction(widens bool) acl.Capability {
	if widens {
		return acl.Create
	}
	return acl.Delete
}

func (j *judge) permit(c *store.Change) error {
	switch {
	case c.Grant != nil:
		return j.permitGrant(c)
	case c.Binding != nil:
		return j.permitBinding(*c.Binding, direction(!c.Remove))
	case c.Member != nil:
		if err := j.needToEdit(c.Member.Group); err != nil {
			return err
		}
		return j.needHeldBy(c.Member.Group, direction(!c.Remove))
	case c.Role != nil:
		return j.permitRole(*c)
	case c.Group != nil && c.Remove:
		if err := j.need(c.Group.Principal.AdminResource(), acl.Delete); err != nil {
			return err
		}
		return j.needHeldBy(c.Group.Principal, acl.Delete)
	case c.Group != nil:
		return j.needToEdit(c.Group.Principal)
	}
	return j.permitOwner(*c)
}

func (j *judge) permitOwner(c store.Change) error {
	p := principalOf(c)
	switch {
	case c.Remove:
		return j.need(p.AdminResource(), acl.Delete)
	case j.created[p] && c.Account != nil && len(c.Account.CertificateNames) == 0:
		return j.need(p.AdminResource(), acl.Create)
	case c.Account != nil && p == j.caller.Principal && j.caller.limited():
		// A certificate would be a way into the account without the token's scope and expiry.
		known := j.stored(c).Account.CertificateNames
		if slices.ContainsFunc(c.Account.CertificateNames, func(name string) bool { return !slices.Contains(known, name) }) {
			return forbidden("a token with a scope or an expiry cannot add a certificate name to its own account")
		}
	}
	return j.need(p.AdminResource(), acl.Write, acl.Create)
}

// needToEdit is for a group or a role: whoever may create one may also give it its first contents.
func (j *judge) needToEdit(p acl.Principal) error {
	if j.created[p] {
		return j.need(p.AdminResource(), acl.Create)
	}
	if err := j.need(p.AdminResource(), acl.Write); err != nil {
		return err
	}
	return unlessBuiltin(p)
}

func unlessBuiltin(p acl.Principal) error {
	if p.IsBuiltin() {
		return conflict(client.CodeConflict, "the role %s is built in and cannot be changed: make a role of your own", p.Name())
	}
	return nil
}

func (j *judge) permitRole(c store.Change) error {
	role := c.Role.Principal
	if c.Remove {
		if err := j.need(role.AdminResource(), acl.Delete); err != nil {
			return err
		}
		if err := unlessBuiltin(role); err != nil {
			return err
		}
	} else if err := j.needToEdit(role); err != nil || j.created[role] || j.stored(c).Role.Disabled == c.Role.Disabled {
		return err
	}
	for _, scope := range j.scopesOf(role) {
		if err := j.needConferred(scope, acl.Binding{Role: role}, direction(!c.Remove && !c.Role.Disabled)); err != nil {
			return err
		}
	}
	return nil
}

func (j *judge) permitGrant(c *store.Change) error {
	g := *c.Grant
	widens := c.Remove == (g.Effect == acl.Except)
	if g.Principal.Kind() == acl.KindRole {
		if err := j.needToEdit(g.Principal); err != nil {
			return err
		}
	}
	if !g.Pattern.UsesScope() {
		if repository, ok := g.Pattern.Repository(); ok && !c.Remove && widens && !j.managesKindOf(repository) {
			c.Repository = repository
		}
		return j.needPatterns(direction(widens), g.Pattern)
	}
	for _, scope := range j.scopesOf(g.Principal) {
		if err := j.needPatterns(direction(widens), scope.Expand(g.Pattern)...); err != nil {
			return err
		}
	}
	return nil
}

// managesKindOf tells an administrator of all remotes or virtuals from the delegate of some. What a
// delegate grants ends with the repository, or a past owner could keep a way into its successor.
func (j *judge) managesKindOf(repository acl.BindingScope) bool {
	return j.managesAll.Has(acl.Create) || j.manages(acl.Subtree(repository.Kind()), acl.Create)
}

// permitBinding asks for more than what the role confers today, because a role that is empty, or
// harmless, may be given more tomorrow.
func (j *judge) permitBinding(b acl.Binding, c acl.Capability) error {
	var err error
	switch {
	case b.Scope != acl.Everywhere:
		err = j.needPatterns(c, b.Scope.Contents())
	case !j.managesAll.Has(c):
		err = j.need(b.Role.AdminResource(), acl.Write)
	}
	if err == nil && c == acl.Create {
		err = j.needFixedAllows(b.Role)
	}
	if err != nil {
		return err
	}
	outer := []acl.BindingScope{acl.Everywhere}
	if b.Principal.Kind() == acl.KindRole {
		if err := j.needToEdit(b.Principal); err != nil {
			return err
		}
		// remote/*/docs/*, which {scope}/docs/* is everywhere, does not hold what it is in a namespace.
		if b.Scope == acl.Everywhere && !j.managesAll.Has(c) {
			outer = append(outer, j.scopesOf(b.Principal)...)
		}
	}
	for _, scope := range outer {
		if err := j.needConferred(scope, b, c); err != nil {
			return err
		}
	}
	return nil
}

// needFixedAllows covers the allows that a role names outright. A scope would cut them off, and a
// delegate is better refused than left to think that it has passed them on.
func (j *judge) needFixedAllows(role acl.Principal) error {
	if j.managesAll.Has(acl.Create) {
		return nil
	}
	for _, g := range slices.Concat(j.policy.GrantsOf(role), j.added.Grants[role]) {
		if g.Effect == acl.Allow && !g.Pattern.UsesScope() {
			if err := j.needPatterns(acl.Create, g.Pattern); err != nil {
				return err
			}
		}
	}
	return nil
}

// needConferred covers all that a binding gives inside outer, with what this draft adds to any role on the way.
func (j *judge) needConferred(outer acl.BindingScope, b acl.Binding, c acl.Capability) error {
	if j.managesAll.Has(c) {
		return nil
	}
	return j.needPatterns(c, j.policy.MayConfer(outer, b, j.added)...)
}

// needHeldBy covers all that membership of a group gives.
func (j *judge) needHeldBy(group acl.Principal, c acl.Capability) error {
	if j.managesAll.Has(c) {
		return nil
	}
	for _, g := range j.policy.GrantsOf(group) {
		if g.Effect == acl.Allow {
			if err := j.needPatterns(c, g.Pattern); err != nil {
				return err
			}
		}
	}
	for _, b := range j.policy.BindingsOf(group) {
		if err := j.needConferred(acl.Everywhere, b, c); err != nil {
			return err
		}
	}
	return nil
}

func (j *judge) needPatterns(c acl.Capability, patterns ...acl.Pattern) error {
	if j.managesAll.Has(c) {
		return nil
	}
	for _, p := range patterns {
		if err := j.needToManage(p.Region(), c); err != nil {
			return err
		}
	}
	return nil
}

// scopesOf returns the scopes in which a role is held. Bindings that the draft adds are left out,
// since each of those is judged with all that the draft puts behind it.
func (j *judge) scopesOf(role acl.Principal) []acl.BindingScope {
	scopes, known := j.scopes[role]
	if !known {
		scopes = j.policy.ScopesOf(role)
		j.scopes[role] = scopes
	}
	return scopes
}

// seesGrant reports whether the caller may read a grant.
func (v view) seesGrant(g acl.Grant) bool {
	if g.Principal.Kind() == acl.KindRole && v.seesRole(g.Principal) {
		return true
	}
	return !g.Pattern.UsesScope() && v.manages(g.Pattern.Region(), acl.Read)
}

// seesBinding reports whether the caller may read a binding.
func (v view) seesBinding(b acl.Binding) bool {
	if b.Scope != acl.Everywhere && v.manages(b.Scope.Contents().Region(), acl.Read) {
		return true
	}
	return v.may(acl.Read, b.Role.AdminResource()) || v.manages(everything, acl.Read)
}

// seesRole reports whether the caller may read a role. The built-in ones are no secret.
func (v view) seesRole(role acl.Principal) bool {
	return role.IsBuiltin() || v.may(acl.Read, role.AdminResource())
}
