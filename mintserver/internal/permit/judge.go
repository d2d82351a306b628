package permit

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Everything is the region of all artifacts.
var Everything = acl.MustPattern("*").Region()

// Judge decides whether a caller may make the changes of one draft. Rights are those from before
// the draft, so no change can authorize another.
type Judge struct {
	*Draft
	created    map[acl.Principal]bool
	added      acl.Additions
	scopes     map[acl.Principal][]acl.BindingScope
	managesAll acl.Capabilities
	keySets    map[string]map[string]int // by issuer, how many trusts hold each text of keys
}

func (d *Draft) permit() error {
	if !d.Actor.Authenticated() {
		return refusal.Unauthenticated()
	}
	j := d.NewJudge()
	for i := range d.asked {
		if err := j.Permit(&d.asked[i]); err != nil {
			return err
		}
	}
	return nil
}

// NewJudge returns the judge of what the draft asks for so far.
func (d *Draft) NewJudge() *Judge {
	j := &Judge{
		Draft: d, created: map[acl.Principal]bool{},
		added: additions(d.asked), scopes: map[acl.Principal][]acl.BindingScope{}, keySets: map[string]map[string]int{},
	}
	for _, c := range acl.All.List() {
		if d.Manages(Everything, c) {
			j.managesAll |= acl.Capabilities(c)
		}
	}
	for _, c := range d.asked {
		if p := c.Principal(); p != "" && !c.Remove && d.Stored(c).Remove {
			j.created[p] = true
		}
	}
	return j
}

// additions returns what changes give to roles.
func additions(changes []model.Change) acl.Additions {
	added := acl.Additions{Grants: map[acl.Principal][]acl.Grant{}, Bindings: map[acl.Principal][]acl.Binding{}}
	for _, c := range changes {
		switch role := c.Holder(); {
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

// Permit refuses a change that the actor may not make. It may tie a new grant to its repository.
func (j *Judge) Permit(c *model.Change) error {
	switch {
	case c.Grant != nil:
		return j.permitGrant(c)
	case c.Trust != nil:
		return j.permitTrust(*c)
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
		if err := j.Need(c.Group.Principal.AdminResource(), acl.Delete); err != nil {
			return err
		}
		return j.needHeldBy(c.Group.Principal, acl.Delete)
	case c.Group != nil:
		return j.needToEdit(c.Group.Principal)
	}
	return j.permitOwner(*c)
}

func (j *Judge) permitOwner(c model.Change) error {
	p := c.Principal()
	switch {
	case c.Remove:
		return j.Need(p.AdminResource(), acl.Delete)
	case j.created[p] && c.Account != nil && len(c.Account.CertificateNames) == 0:
		return j.Need(p.AdminResource(), acl.Create)
	case c.Account != nil && p == j.Actor.Principal && j.Actor.Limited:
		// A certificate would be a way into the account without the token's scope and expiry.
		known := j.Stored(c).Account.CertificateNames
		if slices.ContainsFunc(c.Account.CertificateNames, func(name string) bool { return !slices.Contains(known, name) }) {
			return refusal.Forbidden("a token with a scope or an expiry cannot add a certificate name to its own account")
		}
	}
	return j.Need(p.AdminResource(), acl.Write, acl.Create)
}

// needToEdit is for a group or a role: whoever may create one may also give it its first contents.
func (j *Judge) needToEdit(p acl.Principal) error {
	if j.created[p] {
		return j.Need(p.AdminResource(), acl.Create)
	}
	if err := j.Need(p.AdminResource(), acl.Write); err != nil {
		return err
	}
	return unlessBuiltin(p)
}

func unlessBuiltin(p acl.Principal) error {
	if p.IsBuiltin() {
		return refusal.Conflict(client.CodeConflict, "the role %s is built in and cannot be changed: make a role of your own", p.Name())
	}
	return nil
}

func (j *Judge) permitRole(c model.Change) error {
	role := c.Role.Principal
	if c.Remove {
		if err := j.Need(role.AdminResource(), acl.Delete); err != nil {
			return err
		}
		if err := unlessBuiltin(role); err != nil {
			return err
		}
	} else if err := j.needToEdit(role); err != nil || j.created[role] || j.Stored(c).Role.Disabled == c.Role.Disabled {
		return err
	}
	for _, scope := range j.scopesOf(role) {
		if err := j.needConferred(scope, acl.Binding{Role: role}, direction(!c.Remove && !c.Role.Disabled)); err != nil {
			return err
		}
	}
	return nil
}

func (j *Judge) permitGrant(c *model.Change) error {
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
		return j.needPatternsAs(g.Effect, direction(widens), g.Pattern)
	}
	for _, scope := range j.scopesOf(g.Principal) {
		if err := j.needPatternsAs(g.Effect, direction(widens), scope.Expand(g.Pattern)...); err != nil {
			return err
		}
	}
	return nil
}

// managesKindOf tells an administrator of all remotes or virtuals from the delegate of some. What a
// delegate grants ends with the repository, or a past owner could keep a way into its successor.
func (j *Judge) managesKindOf(repository acl.BindingScope) bool {
	return j.managesAll.Has(acl.Create) || j.Manages(acl.Subtree(repository.Kind()), acl.Create)
}

// permitBinding asks for more than what the role confers today, because a role that is empty, or
// harmless, may be given more tomorrow.
func (j *Judge) permitBinding(b acl.Binding, c acl.Capability) error {
	var err error
	switch {
	case b.Scope != acl.Everywhere:
		err = j.needPatterns(c, b.Scope.Contents())
	case !j.managesAll.Has(c):
		err = j.Need(b.Role.AdminResource(), acl.Write)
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
func (j *Judge) needFixedAllows(role acl.Principal) error {
	if j.managesAll.Has(acl.Create) {
		return nil
	}
	for _, g := range slices.Concat(j.Policy.GrantsOf(role), j.added.Grants[role]) {
		if g.Effect == acl.Allow && !g.Pattern.UsesScope() {
			if err := j.needPatterns(acl.Create, g.Pattern); err != nil {
				return err
			}
		}
	}
	return nil
}

// needConferred covers all that a binding gives inside outer, with what this draft adds to any role on the way.
func (j *Judge) needConferred(outer acl.BindingScope, b acl.Binding, c acl.Capability) error {
	if j.managesAll.Has(c) {
		return nil
	}
	return j.needPatterns(c, j.Policy.MayConfer(outer, b, j.added)...)
}

// needHeldBy covers all that membership of a group gives.
func (j *Judge) needHeldBy(group acl.Principal, c acl.Capability) error {
	if j.managesAll.Has(c) {
		return nil
	}
	for _, g := range j.Policy.GrantsOf(group) {
		if g.Effect == acl.Allow {
			if err := j.needPatterns(c, g.Pattern); err != nil {
				return err
			}
		}
	}
	for _, b := range j.Policy.BindingsOf(group) {
		if err := j.needConferred(acl.Everywhere, b, c); err != nil {
			return err
		}
	}
	return nil
}

func (j *Judge) needPatterns(c acl.Capability, patterns ...acl.Pattern) error {
	return j.needPatternsAs(acl.Allow, c, patterns...)
}

func (j *Judge) needPatternsAs(effect acl.Effect, c acl.Capability, patterns ...acl.Pattern) error {
	if j.managesAll.Has(c) {
		return nil
	}
	for _, p := range patterns {
		if err := j.NeedToManage(p.RegionAs(effect), c); err != nil {
			return err
		}
	}
	return nil
}

// scopesOf returns the scopes in which a role is held. Bindings that the draft adds are left out,
// since each of those is judged with all that the draft puts behind it.
func (j *Judge) scopesOf(role acl.Principal) []acl.BindingScope {
	scopes, known := j.scopes[role]
	if !known {
		scopes = j.Policy.ScopesOf(role)
		j.scopes[role] = scopes
	}
	return scopes
}
