package acl

import (
	"slices"
	"strings"
)

// Delegated returns the repositories and namespaces whose grants one principal may add to because
// a grant or a role of its own names them, as the role owner does. Those with {self} are left out.
func (p *Policy) Delegated(who Principal) (scopes []BindingScope) {
	for _, set := range p.rules(nil, who, "") {
		for g := range set.all() {
			text, delegated := strings.CutPrefix(g.Pattern.text, grantsPrefix)
			text, whole := strings.CutSuffix(text, "/*")
			if !delegated || !whole || g.Capability != Create || g.Effect != Allow || g.Pattern.selfs > 0 || strings.Contains(text, "*") {
				continue
			}
			scope, err := ParseBindingScope(text)
			if err == nil && who != Anonymous && set.deciding(grantsPrefix+text+"/\x00", Create, "", true).Effect == Allow {
				scopes = append(scopes, scope)
			}
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// ReadsAccessOf reports whether the subject may read the grants of some place in which one principal
// has an allow, its own or a role's. self is as for [Survey.Openings].
func (s *Subject) ReadsAccessOf(holder Principal, self string, scope Scope) bool {
	sets := s.policy.rules(nil, holder, self)
	if len(sets) == 0 {
		return false
	}
	for _, place := range s.grantsRead() {
		lead := leadOf(place.text)
		for _, set := range sets {
			for _, g := range set.grants {
				if g.Effect != Allow || !mayMeet(g.Pattern.text, lead) || !g.Pattern.appliesTo(self) {
					continue
				}
				if part, meets := g.Pattern.shapeFor(self).meet(place.shape); meets && s.Decide(grantsPrefix+part.example(), Read, scope).Allowed {
					return true
				}
			}
		}
	}
	return false
}

// grantsRead returns the places whose grants an allow lets the subject read, exceptions aside.
func (s *Subject) grantsRead() (places []Region) {
	all := Subtree(strings.TrimSuffix(grantsPrefix, "/")).shape
	for _, set := range s.own {
		for _, g := range set.grants {
			if g.Effect != Allow || g.Capability != Read || !g.Pattern.IsAdmin() {
				continue
			}
			if right, meets := g.Pattern.shapeFor(s.self).meet(all); meets {
				places = append(places, shape{right.segments[len(all.segments):], right.rest}.region())
			}
		}
	}
	return places
}
