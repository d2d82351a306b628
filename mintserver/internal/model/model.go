// Package model is the policy as plain data: accounts, users, groups, roles, bindings, grants and
// trusts, and the changes to them.
//
// Invariant: it does no I/O and takes no lock, and every change can be applied and undone.
package model

import (
	"sync/atomic"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Model is everything in the database but tokens and records. The values it points to never change:
// a change replaces them.
type Model struct {
	Policy       *acl.Policy
	Owners       map[acl.Principal]*Owner
	Certificates map[string]*Owner
	Groups       map[acl.Principal]*Group
	Roles        map[acl.Principal]*Role
	Trusts       map[string]*Trust // by name
	Anonymous    *Owner

	trustsByID        map[string]*Trust
	trustsByIssuer    map[string][]*Trust
	trustsByAccount   map[acl.Principal][]*Trust
	adminGrants       map[acl.Grant]bool
	lastAdministrator atomic.Pointer[Owner] // only a guess at where to look first
}

// Owner is an account or a user, or with neither the anonymous caller.
type Owner struct {
	Account  *Account
	User     *User
	ID       string
	Disabled bool
	Identity acl.Identity
	subject  atomic.Pointer[acl.Subject]
}

// New returns a model with nothing but the built-in roles.
func New() *Model {
	m := &Model{
		Policy: acl.NewPolicy(), Owners: map[acl.Principal]*Owner{}, Certificates: map[string]*Owner{},
		Groups: map[acl.Principal]*Group{}, Roles: map[acl.Principal]*Role{}, Anonymous: &Owner{},
		Trusts: map[string]*Trust{}, trustsByID: map[string]*Trust{},
		trustsByIssuer: map[string][]*Trust{}, trustsByAccount: map[acl.Principal][]*Trust{},
		adminGrants: map[acl.Grant]bool{},
	}
	for _, role := range acl.BuiltinRoles() {
		m.Roles[role.Principal] = &Role{Principal: role.Principal, Description: role.Description}
		for _, g := range role.Grants {
			m.noteGrant(g, true)
		}
	}
	return m
}

// AccountOwner returns an account as the owner of tokens.
func AccountOwner(a *Account) *Owner {
	return &Owner{Account: a, ID: a.OwnerID, Disabled: a.Disabled, Identity: acl.Identity{Principal: a.Name, Class: acl.AuthenticatedService}}
}

func userOwner(u *User) *Owner {
	identity := acl.Identity{Principal: u.Principal, Class: acl.Authenticated + ":" + acl.Principal(u.Provider)}
	for _, name := range u.Groups {
		if group, err := acl.Group(name); err == nil {
			identity.Groups = append(identity.Groups, group)
		}
	}
	return &Owner{User: u, ID: u.OwnerID, Disabled: u.Disabled, Identity: identity}
}

// SubjectOf returns all that applies to an owner, or with nil to anonymous. Readers may call it side by side.
func (m *Model) SubjectOf(o *Owner) *acl.Subject {
	if o == nil {
		o = m.Anonymous
	}
	s := o.subject.Load()
	if s == nil || !s.Current(m.Policy) {
		s = m.Policy.Subject(o.Identity)
		o.subject.Store(s)
	}
	return s
}

// Apply makes a change. Applying what [Model.Stored] said of it beforehand undoes it.
func (m *Model) Apply(c Change) {
	present := !c.Remove
	switch {
	case c.Account != nil:
		m.setOwner(AccountOwner(c.Account), present)
	case c.User != nil:
		m.setOwner(userOwner(c.User), present)
	case c.Group != nil:
		set(m.Groups, c.Group.Principal, c.Group, present)
	case c.Member != nil:
		m.Policy.SetMember(c.Member.Group, c.Member.Member, present)
	case c.Role != nil:
		set(m.Roles, c.Role.Principal, c.Role, present)
		m.Policy.SetRoleDisabled(c.Role.Principal, present && c.Role.Disabled)
	case c.Binding != nil:
		m.Policy.SetBinding(*c.Binding, present)
	case c.Grant != nil:
		m.Policy.SetGrant(*c.Grant, present)
		m.noteGrant(*c.Grant, present)
	case c.Trust != nil:
		m.setTrust(c.Trust, present)
	}
}

func (m *Model) setOwner(o *Owner, present bool) {
	if old := m.Owners[o.Identity.Principal]; old != nil && old.Account != nil {
		for _, name := range old.Account.CertificateNames {
			if m.Certificates[name] == old {
				delete(m.Certificates, name)
			}
		}
	}
	set(m.Owners, o.Identity.Principal, o, present)
	if present && o.Account != nil {
		for _, name := range o.Account.CertificateNames {
			m.Certificates[name] = o
		}
	}
}

func set[K comparable, V any](m map[K]V, key K, value V, present bool) {
	if present {
		m[key] = value
	} else {
		delete(m, key)
	}
}

// Stored returns the change that would put back the present state of what c touches.
func (m *Model) Stored(c Change) Change {
	present := false
	switch {
	case c.Account != nil:
		if o := m.Owners[c.Account.Name]; o != nil {
			c.Account, present = o.Account, true
		}
	case c.User != nil:
		if o := m.Owners[c.User.Principal]; o != nil {
			c.User, present = o.User, true
		}
	case c.Group != nil:
		if g := m.Groups[c.Group.Principal]; g != nil {
			c.Group, present = g, true
		}
	case c.Role != nil:
		if r := m.Roles[c.Role.Principal]; r != nil {
			c.Role, present = r, true
		}
	case c.Member != nil:
		present = m.Policy.HasMember(c.Member.Group, c.Member.Member)
	case c.Binding != nil:
		present = m.Policy.HasBinding(*c.Binding)
	case c.Grant != nil:
		present = m.Policy.HasGrant(*c.Grant)
	case c.Trust != nil:
		if t := m.Trusts[c.Trust.Name]; t != nil {
			c.Trust, present = t, true
		}
	}
	c.Remove = !present
	return c
}

// Contents returns the changes that would build the model, less the built-in roles.
func (m *Model) Contents() []Change {
	var all []Change
	for _, o := range m.Owners {
		all = append(all, Change{Account: o.Account, User: o.User})
	}
	for p, group := range m.Groups {
		all = append(all, Change{Group: group})
		for _, member := range m.Policy.Members(p) {
			all = append(all, Change{Member: &Member{Group: p, Member: member}})
		}
	}
	for p, role := range m.Roles {
		if !p.IsBuiltin() {
			all = append(all, Change{Role: role})
		}
	}
	for _, t := range m.Trusts {
		all = append(all, Change{Trust: t})
	}
	for b := range m.Policy.Bindings() {
		all = append(all, Change{Binding: &b})
	}
	for p := range m.Policy.Holders() {
		if p.IsBuiltin() {
			continue
		}
		for _, g := range m.Policy.GrantsOf(p) {
			all = append(all, Change{Grant: &g})
		}
	}
	return all
}
