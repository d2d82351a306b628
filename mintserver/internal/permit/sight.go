package permit

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// SeesGrant reports whether the caller may read a grant.
func (v View) SeesGrant(g acl.Grant) bool {
	if g.Principal.Kind() == acl.KindRole && v.SeesRole(g.Principal) {
		return true
	}
	return !g.Pattern.UsesScope() && v.Manages(g.Pattern.Region(), acl.Read)
}

// SeesBinding reports whether the caller may read a binding.
func (v View) SeesBinding(b acl.Binding) bool {
	if b.Scope != acl.Everywhere && v.Manages(b.Scope.Contents().Region(), acl.Read) {
		return true
	}
	return v.May(acl.Read, b.Role.AdminResource()) || v.Manages(Everything, acl.Read)
}

// SeesRole reports whether the caller may read a role. The built-in ones are no secret.
func (v View) SeesRole(role acl.Principal) bool {
	return role.IsBuiltin() || v.May(acl.Read, role.AdminResource())
}

// SeesChange reports whether the caller may read what a change touches.
func (v View) SeesChange(c model.Change) bool {
	switch {
	case c.Grant != nil:
		return v.SeesGrant(*c.Grant)
	case c.Binding != nil:
		return v.SeesBinding(*c.Binding)
	}
	return v.May(acl.Read, c.Holder().AdminResource())
}

// Visible returns the contents that belong in a policy file and that the caller may read.
func (v View) Visible() []model.Change {
	return slices.DeleteFunc(v.Contents(), func(c model.Change) bool { return c.User != nil || !v.SeesChange(c) })
}

// SeesTokensOf reports whether the caller may read a principal's tokens.
func (v View) SeesTokensOf(p acl.Principal) bool {
	return v.Actor.OwnsTokensOf(p) || v.May(acl.Write, p.AdminResource()) || v.May(acl.Read, p.AdminResource())
}
