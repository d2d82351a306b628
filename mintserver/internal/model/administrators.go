package model

import (
	"iter"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

var auditTrail = acl.MustPattern(acl.AuditResource)

// noteGrant keeps track of the allows to delete the audit trail. Every administrator has one, and
// hardly anyone else, so they lead to the administrators without a look at each account.
func (m *Model) noteGrant(g acl.Grant, present bool) {
	if g.Effect == acl.Allow && g.Capability == acl.Delete && strings.HasPrefix(g.Pattern.String(), "admin/") && g.Pattern.Overlaps(auditTrail) {
		set(m.adminGrants, g, true, present)
	}
}

// HasAdministrator reports whether an enabled account or user holds all of admin/*.
func (m *Model) HasAdministrator() bool {
	for range m.Administrators() {
		return true
	}
	return false
}

// Administrators yields the enabled accounts and users that hold all of admin/*, some of them twice.
// Readers may call it side by side.
func (m *Model) Administrators() iter.Seq[*Owner] {
	return func(yield func(*Owner) bool) {
		for o := range m.candidates {
			if o == nil || o.Disabled {
				continue
			}
			// The single question is cheap, and rules out nearly everyone.
			if s := m.SubjectOf(o); s.Decide(acl.AuditResource, acl.Delete, nil).Allowed && s.IsAdministrator() {
				if m.lastAdministrator.Store(o); !yield(o) {
					return
				}
			}
		}
	}
}

// candidates yields whoever is reached by one of adminGrants, or nil for a principal that is no owner.
func (m *Model) candidates(yield func(*Owner) bool) {
	if last := m.lastAdministrator.Load(); last != nil && !yield(m.Owners[last.Identity.Principal]) {
		return
	}
	var holders principals
	for g := range m.adminGrants {
		holders.add(g.Principal)
	}
	unlisted := false // a class or a provider's group has no list of its members
	for i := 0; i < len(holders.list); i++ {
		switch p := holders.list[i]; p.Kind() {
		case acl.KindRole:
			for _, b := range m.Policy.BindingsGiving(p) {
				holders.add(b.Principal)
			}
		case acl.KindGroup, acl.KindClass:
			holders.add(m.Policy.Members(p)...)
			unlisted = true
		default:
			if !yield(m.Owners[p]) {
				return
			}
		}
	}
	if !unlisted {
		return
	}
	for _, o := range m.Owners {
		if (holders.hasAny(acl.Authenticated, o.Identity.Class) || holders.hasAny(o.Identity.Groups...)) && !yield(o) {
			return
		}
	}
}
