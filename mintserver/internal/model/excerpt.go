package model

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// principals is a set that can grow while its list is walked.
type principals struct {
	list []acl.Principal
	has  map[acl.Principal]bool
}

func (s *principals) add(more ...acl.Principal) {
	if s.has == nil {
		s.has = map[acl.Principal]bool{}
	}
	for _, p := range more {
		if !s.has[p] {
			s.list, s.has[p] = append(s.list, p), true
		}
	}
}

func (s *principals) hasAny(these ...acl.Principal) bool {
	return slices.ContainsFunc(these, func(p acl.Principal) bool { return s.has[p] })
}

// Sources returns the owners, and every class, group and role through which they have rights or would
// have after some changes. No change to any other principal bears on them.
func (m *Model) Sources(owners []*Owner, changes []Change) []acl.Principal {
	added := map[acl.Principal][]acl.Principal{}
	for _, c := range changes {
		switch {
		case c.Member != nil:
			added[c.Member.Member] = append(added[c.Member.Member], c.Member.Group)
		case c.Binding != nil:
			added[c.Binding.Principal] = append(added[c.Binding.Principal], c.Binding.Role)
		}
	}
	var sources principals
	sources.add(acl.Anonymous, acl.Authenticated)
	for _, o := range owners {
		sources.add(o.Identity.Principal, o.Identity.Class)
		sources.add(o.Identity.Groups...)
	}
	for i := 0; i < len(sources.list); i++ {
		p := sources.list[i]
		sources.add(slices.Concat(added[p], m.Policy.GroupsOf(p))...)
		for _, b := range m.Policy.BindingsOf(p) {
			sources.add(b.Role)
		}
	}
	return sources.list
}

// Excerpt returns as much of [Model.Contents] as it takes to decide for some owners, and for
// anonymous, after some changes.
func (m *Model) Excerpt(owners []*Owner, changes []Change) (part []Change) {
	for _, o := range owners {
		part = append(part, Change{Account: o.Account, User: o.User})
	}
	for _, p := range m.Sources(owners, changes) {
		if p.IsBuiltin() {
			continue
		}
		if role := m.Roles[p]; role != nil {
			part = append(part, Change{Role: role})
		}
		for _, group := range m.Policy.GroupsOf(p) {
			part = append(part, Change{Member: &Member{Group: group, Member: p}})
		}
		for _, b := range m.Policy.BindingsOf(p) {
			part = append(part, Change{Binding: &b})
		}
		for _, g := range m.Policy.GrantsOf(p) {
			part = append(part, Change{Grant: &g})
		}
	}
	return part
}

// Build returns a new model with the changes applied.
func Build(changes []Change) *Model {
	m := New()
	for _, c := range changes {
		m.Apply(c)
	}
	return m
}
