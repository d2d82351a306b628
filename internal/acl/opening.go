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

// Self is what {self} stands for in the rules of p: an id, nothing, or for one of many users itself.
func (p Principal) Self() string {
	switch {
	case p.Kind() == KindUser:
		return p.Name()
	case p.Kind() == KindAccount, p == Anonymous, p == AuthenticatedService:
		return ""
	}
	return SelfPlaceholder
}

// RegionFor is what p matches for the user self.
func (p Pattern) RegionFor(self string) Region { return p.shapeFor(self).region() }

// What the steps of a survey cost, counted in comparisons with an exception.
const (
	grantsPerWeighing   = 16 // most are passed over by their first letters
	weighingsPerOpening = 4
)

// Survey finds the openings in one region. It is valid while the policy does not change, and is not
// for concurrent use. Once its budget is spent, its answers are incomplete.
type Survey struct {
	policy       *Policy
	region       Region
	capabilities Capabilities
	budget       *Budget
	near         map[*ruleSet]*sifted // so that a group's rules are weighed once for all its members
}

// sifted is what of one set of rules can bear on a survey.
type sifted struct {
	allows, excepts []*Grant
	personal        []*Grant  // the allows whose opening depends on who asks
	common          []Opening // those of the others
}

// Survey returns a survey of some capabilities in r.
func (p *Policy) Survey(r Region, capabilities Capabilities, budget *Budget) *Survey {
	return &Survey{policy: p, region: r, capabilities: capabilities, budget: budget, near: map[*ruleSet]*sifted{}}
}

// Openings returns what one principal's own grants and roles leave open to the user self, or with
// the empty string to an account. With [SelfPlaceholder] for self, it stays in the answer.
func (s *Survey) Openings(holder Principal, self string) []Opening {
	return s.openings(holder, self, nil)
}

// Personal is [Survey.Openings] less those that no {self} bears on.
func (s *Survey) Personal(holder Principal, self string) []Opening {
	return s.openings(holder, self, s.policy.rules(nil, holder, ""))
}

// Meets reports whether an allow that is a principal's own, and not a role's, meets the region.
func (s *Survey) Meets(holder Principal) bool {
	h := s.policy.holders[holder]
	return h != nil && len(s.sift(&h.own).allows) > 0
}

// openings leaves out the common ones of the sets in shared.
func (s *Survey) openings(holder Principal, self string, shared []*ruleSet) (openings []Opening) {
	for i, set := range s.policy.rules(nil, holder, self) {
		near := s.sift(set)
		if i >= len(shared) || shared[i] != set {
			openings = append(openings, near.common...)
		}
		openings = append(openings, s.openAll(set, near.personal, near.excepts, self)...)
	}
	if s.budget.used += weighingsPerOpening * len(openings); s.budget.Spent() {
		return nil
	}
	for i := range openings {
		openings[i].Holder = holder
	}
	openings = slices.DeleteFunc(openings, func(o Opening) bool { return holder == Anonymous && o.Region.shape.guarded() })
	slices.SortFunc(openings, func(a, b Opening) int {
		return cmp.Or(compareRegions(a.Region, b.Region), cmp.Compare(a.Grantee, b.Grantee), cmp.Compare(a.Capability, b.Capability),
			slices.CompareFunc(a.Except, b.Except, compareRegions))
	})
	return openings
}

func compareRegions(a, b Region) int { return cmp.Compare(a.text, b.text) }

func (s *Survey) sift(set *ruleSet) *sifted {
	near := s.near[set]
	if near != nil {
		return near
	}
	near = &sifted{}
	if s.budget.used += len(set.grants) / grantsPerWeighing; s.budget.Spent() {
		return near
	}
	personalHoles, lead := false, leadOf(s.region.text)
	for _, g := range set.grants {
		personalHoles = personalHoles || g.Effect == Except && g.Pattern.selfs > 0
		switch {
		case !s.capabilities.Has(g.Capability) || !mayMeet(g.Pattern.text, lead) || !g.Pattern.widest().overlaps(s.region.shape):
		case g.Effect == Allow:
			near.allows = append(near.allows, g)
		default:
			near.excepts = append(near.excepts, g)
		}
	}
	var common []*Grant
	for _, g := range near.allows {
		if personalHoles || g.Pattern.selfs > 0 {
			near.personal = append(near.personal, g)
		} else {
			common = append(common, g)
		}
	}
	near.common, s.near[set] = s.openAll(set, common, near.excepts, ""), near
	return near
}

// leadOf is text with which all that a pattern matches begins.
func leadOf(pattern string) string {
	if end := strings.IndexAny(pattern, "*{"); end >= 0 {
		pattern = pattern[:end]
	}
	return strings.TrimSuffix(pattern, "/")
}

// mayMeet is false if a pattern is certain to match nothing that begins with lead.
func mayMeet(pattern, lead string) bool {
	for i := range min(len(pattern), len(lead)) {
		if c := pattern[i]; c != lead[i] {
			return c == '*' || c == '{' // neither is in lead
		}
	}
	return true
}

func (s *Survey) openAll(set *ruleSet, allows, excepts []*Grant, self string) (openings []Opening) {
	for _, allow := range allows {
		if s.budget.used += weighingsPerOpening + len(excepts); s.budget.Spent() {
			return nil
		}
		if !allow.Pattern.appliesTo(self) {
			continue
		}
		if o, open := s.open(set, allow, excepts, self); open {
			openings = append(openings, o)
		}
	}
	return openings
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
	around := s.index(openings)
	for i, o := range openings {
		if around(o, func(j int) bool { return j < i || !o.Contains(openings[j]) }) {
			continue
		}
		o.Except = slices.DeleteFunc(slices.Clone(o.Except), func(hole Region) bool {
			return around(Opening{Region: hole, Capability: o.Capability}, func(int) bool { return true })
		})
		kept = append(kept, o)
	}
	// With its holes filled, an opening may contain those that filled them.
	all := slices.Clone(kept)
	around = s.index(all)
	return slices.DeleteFunc(kept, func(o Opening) bool { return around(o, func(j int) bool { return !o.Contains(all[j]) }) })
}

// index returns the function that tells whether one of the openings contains another, and passes a
// test of its place. It compares only those that begin as the other does.
func (s *Survey) index(openings []Opening) func(Opening, func(int) bool) bool {
	byLead := map[string][]int{}
	var lengths []int
	for i, o := range openings {
		lead := leadOf(o.Region.text)
		byLead[lead], lengths = append(byLead[lead], i), append(lengths, len(lead))
	}
	slices.Sort(lengths)
	lengths = slices.Compact(lengths)
	return func(o Opening, test func(int) bool) bool {
		for _, n := range lengths {
			if n > len(o.Region.text) || s.budget.Spent() {
				break
			}
			if slices.ContainsFunc(byLead[o.Region.text[:n]], func(j int) bool {
				s.budget.used += 1 + len(openings[j].Except)
				return openings[j].Contains(o) && test(j)
			}) {
				return true
			}
		}
		return false
	}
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
