package acl

import (
	"iter"
	"strings"
)

// ruleSet is the grants that are judged together, in a trie over path segments. A look-up costs by
// the depth of the resource, not by the number of grants.
type ruleSet struct {
	root    node
	grants  map[Grant]*Grant
	excepts map[*Grant]struct{}
	// adminExcepts are those of excepts that can match under admin/.
	adminExcepts map[*Grant]struct{}
	// respelt holds again, under [shape.otherKeys], the grants that another spelling would not find in root.
	respelt node
	// escapedExcepts counts the % signs in exceptions, which hold for any resource once decoded.
	escapedExcepts int
	// role is set if these are the grants of one binding, and have exceptions.
	role Principal
}

func (r *ruleSet) add(g Grant) {
	if r.grants[g] != nil {
		return
	}
	if r.grants == nil {
		r.grants = map[Grant]*Grant{}
	}
	r.grants[g] = &g
	s := g.Pattern.widest()
	if g.Effect == Except {
		if r.excepts == nil {
			r.excepts, r.adminExcepts = map[*Grant]struct{}{}, map[*Grant]struct{}{}
		}
		r.excepts[&g] = struct{}{}
		if len(s.segments) == 0 || s.segments[0].matches("admin") {
			r.adminExcepts[&g] = struct{}{}
		}
		r.escapedExcepts += strings.Count(g.Pattern.text, "%")
	}
	r.root.add(s, &g)
	for _, key := range s.otherKeys() {
		r.respelt.add(key, &g)
	}
}

func (r *ruleSet) remove(g Grant) {
	stored := r.grants[g]
	if stored == nil {
		return
	}
	delete(r.grants, g)
	delete(r.excepts, stored)
	delete(r.adminExcepts, stored)
	s := g.Pattern.widest()
	r.root.remove(s.segments, s.rest, stored)
	for _, key := range s.otherKeys() {
		r.respelt.remove(key.segments, key.rest, stored)
	}
	if g.Effect == Except {
		r.escapedExcepts -= strings.Count(g.Pattern.text, "%")
	}
}

func (r *ruleSet) all() iter.Seq[Grant] {
	return func(yield func(Grant) bool) {
		for g := range r.grants {
			if !yield(g) {
				return
			}
		}
	}
}

// deciding returns the most specific grant that matches, or nil.
func (r *ruleSet) deciding(resource string, c Capability, self string, adminOnly bool) *Grant {
	var best *Grant
	r.root.walk(resource, true, func(g *Grant) {
		if g.counts(c, self, adminOnly) && (g.Pattern.selfs == 0 || g.Pattern.Matches(resource, self)) && g.beats(best, self) {
			best = g
		}
	})
	if best != nil && len(r.excepts) == 0 {
		return best
	}
	return r.decidingRespelt(best, resource, c, self)
}

func (g *Grant) counts(c Capability, self string, adminOnly bool) bool {
	return g.Capability == c && g.Pattern.appliesTo(self) && (!adminOnly || g.Pattern.IsAdmin())
}
