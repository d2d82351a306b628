package acl

import (
	"cmp"
	"slices"
)

// Grants returns the grants that apply, sorted. Those of roles have their scopes filled in, and are
// cut down to them.
func (s *Subject) Grants() []Grant {
	var grants []Grant
	withExceptions := map[Principal][]*ruleSet{}
	for _, set := range slices.Concat(s.own, s.public) {
		if set.role != "" {
			withExceptions[set.role] = append(withExceptions[set.role], set)
		} else {
			grants = slices.AppendSeq(grants, set.all())
		}
	}
	for _, sets := range withExceptions {
		grants = appendTelling(grants, sets, s.self)
	}
	for i := range grants {
		grants[i].cutFrom, grants[i].asWritten = nil, false
	}
	SortGrants(grants)
	return slices.Compact(grants)
}

// appendTelling appends the grants of one role's bindings, less those that would mislead in a single
// list: a grant that is overruled wherever it matches, which cutting to a scope can disguise, and
// an exception whose hole another binding fills.
func appendTelling(grants []Grant, sets []*ruleSet, self string) []Grant {
	var merged ruleSet
	setsOf := map[Grant][]*ruleSet{}
	for _, set := range sets {
		for g := range set.all() {
			merged.add(g)
			setsOf[g] = append(setsOf[g], set)
		}
	}
	for g, own := range setsOf {
		target, strongest := g.Pattern.shapeFor(self), map[*ruleSet]*Grant{}
		merged.root.walk(target.example(), len(target.segments) > 0, func(other *Grant) {
			if !other.counts(g.Capability, self, target.guarded()) || !other.Pattern.shapeFor(self).contains(target) {
				return
			}
			for _, set := range setsOf[*other] {
				if other.beats(strongest[set], self) {
					strongest[set] = other
				}
			}
		})
		tells := slices.ContainsFunc(own, func(set *ruleSet) bool { return cmp.Or(strongest[set], &g).Effect == g.Effect })
		for _, other := range strongest {
			tells = tells && (g.Effect == Allow || other.Effect == Except)
		}
		if tells || !g.Pattern.appliesTo(self) {
			grants = append(grants, g)
		}
	}
	return grants
}

// Bindings returns the bindings that apply, those that come through other roles included.
func (s *Subject) Bindings() []Held {
	var all []Held
	w, listed := walk{viewer: viewer{self: s.self}, policy: s.policy}, map[Held]bool{}
	for _, who := range s.Principals() {
		for _, b := range s.policy.BindingsOf(who) {
			for _, h := range w.from(Everywhere, b) {
				if h.fill = Everywhere; !listed[h] {
					listed[h], all = true, append(all, h)
				}
			}
		}
	}
	return all
}

// WithoutScopes returns a subject that has, of each role that s holds in a scope, the grants that
// name their resources outright. What it allows and s does not, a scope has cut off.
func (s *Subject) WithoutScopes() *Subject {
	loose, taken := &Subject{policy: s.policy, version: s.version, self: s.self, budget: s.budget}, map[Principal]bool{}
	for _, h := range s.Bindings() {
		if h.Within == Everywhere || taken[h.Role] {
			continue
		}
		taken[h.Role] = true
		set := &ruleSet{}
		for _, g := range s.policy.GrantsOf(h.Role) {
			if !g.Pattern.UsesScope() {
				set.add(g)
			}
		}
		loose.own = append(loose.own, set)
	}
	return loose
}
