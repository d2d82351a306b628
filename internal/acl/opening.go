package acl

import (
	"cmp"
	"iter"
	"slices"
	"strings"
)

// Opening is a part of a region that a principal's rules leave open.
type Opening struct {
	Region Region
	// Except are the holes in Region. Another opening may fill one in part.
	Except     []Region
	Capability Capability
	// Holder has the grant or the binding, and Grantee the grant: Holder again, or a role.
	Holder, Grantee Principal
}

// Contains reports whether o is certain to leave open all that other does.
func (o Opening) Contains(other Opening) bool {
	return o.Capability == other.Capability && o.Region.Contains(other.Region) && !slices.ContainsFunc(o.Except, func(hole Region) bool {
		shared, meets := hole.shape.meet(other.Region.shape)
		return meets && !slices.ContainsFunc(other.Except, func(its Region) bool { return its.shape.contains(shared) })
	})
}

// Meets reports whether a token with this scope may be able to use any of o.
func (s Scope) Meets(o Opening) bool {
	return len(s) == 0 || slices.ContainsFunc(s, func(entry ScopeEntry) bool {
		shared, meets := entry.Pattern.widest().meet(o.Region.shape)
		return meets && entry.Capabilities.Has(o.Capability) && !slices.ContainsFunc(o.Except, func(hole Region) bool { return hole.shape.contains(shared) })
	})
}

// Contains reports whether all of other lies in r, as both are spelt.
func (r Region) Contains(other Region) bool { return r.shape.contains(other.shape) }

// RegionFor is what p matches for the user self.
func (p Pattern) RegionFor(self string) Region { return p.shapeFor(self).region() }

// Survey finds the openings in one region. It is valid while the policy does not change, and is not
// for concurrent use. Once its budget is spent, its answers are incomplete.
type Survey struct {
	policy *Policy
	region Region
	budget *Budget
	near   map[*ruleSet][]*Grant // those that can bear on the region, so that a group's are sifted once
}

// Survey returns a survey of r.
func (p *Policy) Survey(r Region, budget *Budget) *Survey {
	return &Survey{policy: p, region: r, budget: budget, near: map[*ruleSet][]*Grant{}}
}

// Openings returns what one principal's own grants and roles leave open to the user self, or with
// the empty string to an account. With [SelfPlaceholder] for self, it stays in the answer.
func (s *Survey) Openings(holder Principal, self string) (openings []Opening) {
	for _, set := range s.policy.rules(nil, holder, self) {
		var allows, excepts []*Grant
		for _, g := range s.sift(set) {
			if !g.Pattern.appliesTo(self) {
				continue
			}
			if g.Effect == Allow {
				allows = append(allows, g)
			} else {
				excepts = append(excepts, g)
			}
		}
		for _, allow := range allows {
			if s.budget.used += len(excepts); s.budget.Spent() {
				return nil
			}
			if o, open := s.open(set, allow, excepts, self); open && (holder != Anonymous || !o.Region.shape.guarded()) {
				o.Holder = holder
				openings = append(openings, o)
			}
		}
	}
	slices.SortFunc(openings, func(a, b Opening) int {
		return cmp.Or(cmp.Compare(a.Region.text, b.Region.text), cmp.Compare(a.Grantee, b.Grantee), cmp.Compare(a.Capability, b.Capability),
			slices.CompareFunc(a.Except, b.Except, compareRegions))
	})
	return openings
}

func compareRegions(a, b Region) int { return cmp.Compare(a.text, b.text) }

func (s *Survey) sift(set *ruleSet) []*Grant {
	near, sifted := s.near[set]
	if !sifted {
		for _, g := range set.grants {
			if g.Pattern.widest().overlaps(s.region.shape) {
				near = append(near, g)
			}
		}
		s.near[set] = near
	}
	return near
}

// open returns what the exceptions that beat an allow leave of it.
func (s *Survey) open(set *ruleSet, allow *Grant, excepts []*Grant, self string) (o Opening, open bool) {
	part, meets := allow.Pattern.shapeFor(self).meet(s.region.shape)
	adminOnly := part.guarded()
	if !meets || adminOnly && (!allow.Pattern.IsAdmin() || !s.region.shape.guarded()) {
		return o, false
	}
	o = Opening{Region: part.region(), Capability: allow.Capability, Grantee: allow.Principal}
	for _, except := range excepts {
		if !except.counts(allow.Capability, self, adminOnly) || !except.beats(allow, self) {
			continue
		}
		if hole, meets := except.Pattern.shapeFor(self).meet(part); meets {
			o.Except = append(o.Except, hole.region())
		}
	}
	slices.SortFunc(o.Except, compareRegions)
	o.Except = slices.CompactFunc(o.Except, func(a, b Region) bool { return a.text == b.text })
	// Whatever exceptions take the top of the part and an arbitrary name below it, take all of it.
	examples := []shape{{segments: part.segments}}
	if part.rest {
		examples = append(examples, shape{segments: append(slices.Clone(part.segments), segment{star: true})})
	}
	return o, slices.ContainsFunc(examples, func(example shape) bool {
		if slices.ContainsFunc(o.Except, func(hole Region) bool { return hole.shape.contains(example) }) {
			return false
		}
		g := set.deciding(example.example(), allow.Capability, self, adminOnly) // which knows other spellings too
		return g != nil && g.Effect == Allow
	})
}

// Simplify leaves out the openings that another contains, the later of two that are alike, and the
// holes that another fills.
func (s *Survey) Simplify(openings []Opening) (kept []Opening) {
	for i, o := range openings {
		if s.budget.used += len(openings) * (1 + len(o.Except)); s.budget.Spent() {
			return nil
		}
		redundant := false
		for j, other := range openings {
			redundant = redundant || j != i && other.Contains(o) && (j < i || !o.Contains(other))
		}
		if redundant {
			continue
		}
		o.Except = slices.DeleteFunc(slices.Clone(o.Except), func(hole Region) bool {
			return slices.ContainsFunc(openings, func(other Opening) bool { return other.Contains(Opening{Region: hole, Capability: o.Capability}) })
		})
		kept = append(kept, o)
	}
	// With its holes filled, an opening may contain those that filled them.
	all := slices.Clone(kept)
	return slices.DeleteFunc(kept, func(o Opening) bool {
		return slices.ContainsFunc(all, func(other Opening) bool { return other.Contains(o) && !o.Contains(other) })
	})
}

// Exceptions yields, in no order, every exception in the policy.
func (p *Policy) Exceptions() iter.Seq[Grant] {
	return func(yield func(Grant) bool) {
		for _, h := range p.holders {
			for g := range h.own.excepts {
				if !yield(*g) {
					return
				}
			}
		}
	}
}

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
