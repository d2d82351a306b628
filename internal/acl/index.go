package acl

import (
	"iter"
	"slices"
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

type node struct {
	// Most nodes have one literal child, which is kept without the cost of a map.
	firstName string
	first     *node
	literals  map[string]*node
	any       *node // the child for a bare *
	globs     *globs
	exact     []*Grant // patterns that end here
	rest      []*Grant // patterns that match from here down
}

// globs holds the children for segments such as team-* and *.tar. A segment is looked up once for
// each pair of prefix and suffix lengths in use.
type globs struct {
	children map[segment]*node
	lengths  []affixLengths
}

type affixLengths struct{ prefix, suffix, users int }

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

func (n *node) add(s shape, g *Grant) {
	for _, seg := range s.segments {
		child := n.child(seg)
		if child == nil {
			child = &node{}
			n.link(seg, child)
		}
		n = child
	}
	list := n.list(s.rest)
	*list = append(*list, g)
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

func (n *node) remove(path []segment, rest bool, g *Grant) {
	if len(path) == 0 {
		list := n.list(rest)
		*list = slices.DeleteFunc(*list, func(other *Grant) bool { return other == g })
		return
	}
	child := n.child(path[0])
	if child == nil {
		return // two keys of one grant can be the same
	}
	child.remove(path[1:], rest, g)
	if child.first == nil && child.any == nil && child.globs == nil && len(child.literals)+len(child.exact)+len(child.rest) == 0 {
		n.unlink(path[0])
	}
}

func (n *node) list(rest bool) *[]*Grant {
	if rest {
		return &n.rest
	}
	return &n.exact
}

func (n *node) literal(name string) *node {
	if n.first != nil && n.firstName == name {
		return n.first
	}
	if n.literals == nil {
		return nil
	}
	return n.literals[name]
}

func (n *node) child(seg segment) *node {
	switch {
	case !seg.star:
		return n.literal(seg.prefix)
	case seg == segment{star: true}:
		return n.any
	case n.globs != nil:
		return n.globs.children[seg]
	}
	return nil
}

func (n *node) link(seg segment, child *node) {
	switch {
	case !seg.star && n.first == nil:
		n.firstName, n.first = seg.prefix, child
	case !seg.star:
		if n.literals == nil {
			n.literals = map[string]*node{}
		}
		n.literals[seg.prefix] = child
	case seg == segment{star: true}:
		n.any = child
	default:
		if n.globs == nil {
			n.globs = &globs{children: map[segment]*node{}}
		}
		n.globs.children[seg] = child
		n.globs.count(seg, +1)
	}
}

func (n *node) unlink(seg segment) {
	switch {
	case !seg.star && n.first != nil && n.firstName == seg.prefix:
		n.firstName, n.first = "", nil
	case !seg.star:
		delete(n.literals, seg.prefix)
	case seg == segment{star: true}:
		n.any = nil
	default:
		delete(n.globs.children, seg)
		n.globs.count(seg, -1)
		if len(n.globs.children) == 0 {
			n.globs = nil
		}
	}
}

func (g *globs) count(seg segment, by int) {
	for i, l := range g.lengths {
		if l.prefix == len(seg.prefix) && l.suffix == len(seg.suffix) {
			if g.lengths[i].users += by; g.lengths[i].users == 0 {
				g.lengths = slices.Delete(g.lengths, i, i+1)
			}
			return
		}
	}
	g.lengths = append(g.lengths, affixLengths{len(seg.prefix), len(seg.suffix), by})
}

// walk visits the grants whose widest shape matches path; more is false once path is used up.
// Those with {self} have still to be matched against the caller.
func (n *node) walk(path string, more bool, visit func([]*Grant)) {
	for n != nil {
		if len(n.rest) > 0 {
			visit(n.rest)
		}
		if !more {
			visit(n.exact)
			return
		}
		name := path
		if at := strings.IndexByte(path, '/'); at >= 0 {
			name, path = path[:at], path[at+1:]
		} else {
			more = false
		}
		if n.any != nil {
			n.any.walk(path, more, visit)
		}
		if n.globs != nil {
			for _, l := range n.globs.lengths {
				if l.prefix+l.suffix <= len(name) {
					n.globs.children[segment{name[:l.prefix], name[len(name)-l.suffix:], true}].walk(path, more, visit)
				}
			}
		}
		n = n.literal(name)
	}
}

// deciding returns the most specific grant that matches, or nil.
func (r *ruleSet) deciding(resource string, c Capability, self string, adminOnly bool) *Grant {
	var best *Grant
	r.root.walk(resource, true, func(grants []*Grant) {
		for _, g := range grants {
			if g.counts(c, self, adminOnly) && (g.Pattern.selfs == 0 || g.Pattern.Matches(resource, self)) && g.beats(best, self) {
				best = g
			}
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
