package model

import "github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"

// ReportedGroups returns, in no order, the users whom an identity provider reports in each group.
// It looks at every user.
func (m *Model) ReportedGroups() map[acl.Principal][]acl.Principal {
	members := map[acl.Principal][]acl.Principal{}
	for p, o := range m.Owners {
		for _, group := range o.Identity.Groups {
			members[group] = append(members[group], p)
		}
	}
	return members
}

// IdentityOf returns what is known of a principal: an owner's identity, or else its name alone.
func (m *Model) IdentityOf(p acl.Principal) acl.Identity {
	if o := m.Owners[p]; o != nil {
		return o.Identity
	}
	return acl.Identity{Principal: p}
}

// After returns as much of the model as it takes to decide for some principals, with changes applied.
func (m *Model) After(changes []Change, about []acl.Principal) *Model {
	owners := make([]*Owner, len(about))
	for i, p := range about {
		if owners[i] = m.Owners[p]; owners[i] == nil {
			owners[i] = &Owner{Identity: acl.Identity{Principal: p}}
		}
	}
	var sources principals
	sources.add(m.Sources(owners, changes)...)
	after := Build(m.Excerpt(owners, changes))
	for _, p := range sources.list {
		if group := m.Groups[p]; group != nil {
			after.Groups[p] = group
		}
	}
	for _, c := range changes {
		if sources.hasAny(c.Holder()) {
			after.Apply(c)
		}
	}
	return after
}
