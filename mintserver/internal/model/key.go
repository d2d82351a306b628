package model

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Key names the thing that a change touches.
type Key struct {
	principal acl.Principal
	member    Member
	binding   acl.Binding
	grant     acl.Grant
	trust     string
}

// Key names what c touches.
func (c Change) Key() Key {
	switch {
	case c.Member != nil:
		return Key{member: *c.Member}
	case c.Binding != nil:
		return Key{binding: *c.Binding}
	case c.Grant != nil:
		return Key{grant: *c.Grant}
	case c.Trust != nil:
		return Key{trust: c.Trust.Name}
	}
	return Key{principal: c.Principal()}
}

// Principal returns the account, user, group or role that c puts or removes, if it is one of those.
func (c Change) Principal() acl.Principal {
	switch {
	case c.Account != nil:
		return c.Account.Name
	case c.User != nil:
		return c.User.Principal
	case c.Group != nil:
		return c.Group.Principal
	case c.Role != nil:
		return c.Role.Principal
	}
	return ""
}

// Holder returns the principal that a change is, or is part of.
func (c Change) Holder() acl.Principal {
	switch {
	case c.Member != nil:
		return c.Member.Group
	case c.Binding != nil:
		return c.Binding.Principal
	case c.Grant != nil:
		return c.Grant.Principal
	case c.Trust != nil:
		return c.Trust.Account
	}
	return c.Principal()
}

// References returns what must exist for c. Users and a provider's groups may be named ahead of a login.
func (c Change) References() []acl.Principal {
	var named, required []acl.Principal
	switch {
	case c.Member != nil:
		named, required = []acl.Principal{c.Member.Member}, []acl.Principal{c.Member.Group}
	case c.Binding != nil:
		named = []acl.Principal{c.Binding.Principal, c.Binding.Role}
	case c.Grant != nil:
		named = []acl.Principal{c.Grant.Principal}
	case c.Trust != nil:
		named = []acl.Principal{c.Trust.Account}
	}
	for _, p := range named {
		if p.Kind() == acl.KindAccount || p.Kind() == acl.KindRole {
			required = append(required, p)
		}
	}
	return required
}

// MayNarrow reports whether c can take access away. It leaves out a login's change of groups: the
// provider has the last word on those.
func (c Change) MayNarrow() bool {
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
