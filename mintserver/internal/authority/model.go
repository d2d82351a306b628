package authority

import (
	"sync/atomic"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// model is everything in the database but tokens and records. The values it points to never change:
// a change replaces them.
type model struct {
	policy       *acl.Policy
	owners       map[acl.Principal]*owner
	certificates map[string]*owner
	groups       map[acl.Principal]*store.Group
	roles        map[acl.Principal]*store.Role
	anonymous    *owner
}

// owner is an account or a user, or with neither the anonymous caller.
type owner struct {
	account  *store.Account
	user     *store.User
	id       string
	disabled bool
	identity acl.Identity
	subject  atomic.Pointer[acl.Subject]
}

func newModel() *model {
	m := &model{
		policy: acl.NewPolicy(), owners: map[acl.Principal]*owner{}, certificates: map[string]*owner{},
		groups: map[acl.Principal]*store.Group{}, roles: map[acl.Principal]*store.Role{}, anonymous: &owner{},
	}
	for _, role := range acl.BuiltinRoles() {
		m.roles[role.Principal] = &store.Role{Principal: role.Principal, Description: role.Description}
	}
	return m
}

func accountOwner(a *store.Account) *owner {
	return &owner{account: a, id: a.OwnerID, disabled: a.Disabled, identity: acl.Identity{Principal: a.Name, Class: acl.AuthenticatedService}}
}

func userOwner(u *store.User) *owner {
	identity := acl.Identity{Principal: u.Principal, Class: acl.Authenticated + ":" + acl.Principal(u.Provider)}
	for _, name := range u.Groups {
		if group, err := acl.Group(name); err == nil {
			identity.Groups = append(identity.Groups, group)
		}
	}
	return &owner{user: u, id: u.OwnerID, disabled: u.Disabled, identity: identity}
}

func (m *model) subject(o *owner) *acl.Subject {
	s := o.subject.Load()
	if s == nil || !s.Current(m.policy) {
		s = m.policy.Subject(o.identity)
		o.subject.Store(s)
	}
	return s
}

func (m *model) apply(c store.Change) {
	present := !c.Remove
	switch {
	case c.Account != nil:
		m.setOwner(accountOwner(c.Account), present)
	case c.User != nil:
		m.setOwner(userOwner(c.User), present)
	case c.Group != nil:
		set(m.groups, c.Group.Principal, c.Group, present)
	case c.Member != nil:
		m.policy.SetMember(c.Member.Group, c.Member.Member, present)
	case c.Role != nil:
		set(m.roles, c.Role.Principal, c.Role, present)
		m.policy.SetRoleDisabled(c.Role.Principal, present && c.Role.Disabled)
	case c.Binding != nil:
		m.policy.SetBinding(*c.Binding, present)
	case c.Grant != nil:
		m.policy.SetGrant(*c.Grant, present)
	}
}

func (m *model) setOwner(o *owner, present bool) {
	if old := m.owners[o.identity.Principal]; old != nil && old.account != nil {
		for _, name := range old.account.CertificateNames {
			if m.certificates[name] == old {
				delete(m.certificates, name)
			}
		}
	}
	set(m.owners, o.identity.Principal, o, present)
	if present && o.account != nil {
		for _, name := range o.account.CertificateNames {
			m.certificates[name] = o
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

// stored returns the change that would put back the present state of what c touches.
func (m *model) stored(c store.Change) store.Change {
	present := false
	switch {
	case c.Account != nil:
		if o := m.owners[c.Account.Name]; o != nil {
			c.Account, present = o.account, true
		}
	case c.User != nil:
		if o := m.owners[c.User.Principal]; o != nil {
			c.User, present = o.user, true
		}
	case c.Group != nil:
		if g := m.groups[c.Group.Principal]; g != nil {
			c.Group, present = g, true
		}
	case c.Role != nil:
		if r := m.roles[c.Role.Principal]; r != nil {
			c.Role, present = r, true
		}
	case c.Member != nil:
		present = m.policy.HasMember(c.Member.Group, c.Member.Member)
	case c.Binding != nil:
		present = m.policy.HasBinding(*c.Binding)
	case c.Grant != nil:
		present = m.policy.HasGrant(*c.Grant)
	}
	c.Remove = !present
	return c
}

func (m *model) hasAdministrator() bool {
	for _, o := range m.owners {
		// The single question is cheap, and rules out nearly everyone.
		if s := m.subject(o); !o.disabled && s.Decide(acl.AuditResource, acl.Delete, nil).Allowed && s.IsAdministrator() {
			return true
		}
	}
	return false
}
