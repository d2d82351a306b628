package acl

import (
	"slices"
	"strings"
)

// node is one segment in a trie of patterns. Nodes are most of a large policy's memory, and most
// have one literal child or none, so all that others need is kept apart.
type node struct {
	firstName string
	first     *node
	forks     *forks
	exact     ring // patterns that end here
	rest      ring // patterns that match from here down
}

// forks are a node's other children.
type forks struct {
	literals map[string]*node
	any      *node // the child for a bare *
	globs    *globs
}

// globs holds the children for segments such as team-* and *.tar. A segment is looked up once for
// each pair of prefix and suffix lengths in use.
type globs struct {
	children map[segment]*node
	lengths  []affixLengths
}

type affixLengths struct{ prefix, suffix, users int }

// ring holds grants in the order in which they came. It takes one word, where a slice takes three.
type ring struct{ last *ringEntry }

type ringEntry struct {
	grant *Grant
	next  *ringEntry // after the last, the first
}

func (r *ring) add(g *Grant) {
	e := &ringEntry{grant: g}
	if e.next = e; r.last != nil {
		e.next, r.last.next = r.last.next, e
	}
	r.last = e
}

// remove takes g out once, if it is there.
func (r *ring) remove(g *Grant) {
	for before := r.last; before != nil; {
		switch e := before.next; {
		case e.grant != g && e == r.last:
			return
		case e.grant != g:
			before = e
		case e == before:
			r.last = nil
			return
		default:
			if before.next = e.next; e == r.last {
				r.last = before
			}
			return
		}
	}
}

func (r ring) each(visit func(*Grant)) {
	for e := r.last; e != nil; {
		e = e.next
		if visit(e.grant); e == r.last {
			return
		}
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
	n.list(s.rest).add(g)
}

// remove undoes one add.
func (n *node) remove(path []segment, rest bool, g *Grant) {
	if len(path) == 0 {
		n.list(rest).remove(g)
		return
	}
	child := n.child(path[0])
	child.remove(path[1:], rest, g)
	if *child == (node{}) {
		n.unlink(path[0])
	}
}

func (n *node) list(rest bool) *ring {
	if rest {
		return &n.rest
	}
	return &n.exact
}

func (n *node) literal(name string) *node {
	if n.first != nil && n.firstName == name {
		return n.first
	}
	if n.forks == nil {
		return nil
	}
	return n.forks.literals[name]
}

func (n *node) child(seg segment) *node {
	switch {
	case !seg.star:
		return n.literal(seg.prefix)
	case n.forks == nil:
	case seg == segment{star: true}:
		return n.forks.any
	case n.forks.globs != nil:
		return n.forks.globs.children[seg]
	}
	return nil
}

func (n *node) link(seg segment, child *node) {
	if !seg.star && n.first == nil {
		n.firstName, n.first = seg.prefix, child
		return
	}
	if n.forks == nil {
		n.forks = &forks{}
	}
	switch f := n.forks; {
	case !seg.star:
		if f.literals == nil {
			f.literals = map[string]*node{}
		}
		f.literals[seg.prefix] = child
	case seg == segment{star: true}:
		f.any = child
	default:
		if f.globs == nil {
			f.globs = &globs{children: map[segment]*node{}}
		}
		f.globs.children[seg] = child
		f.globs.count(seg, +1)
	}
}

func (n *node) unlink(seg segment) {
	if !seg.star && n.first != nil && n.firstName == seg.prefix {
		n.firstName, n.first = "", nil
		return
	}
	f := n.forks
	switch {
	case !seg.star:
		delete(f.literals, seg.prefix)
	case seg == segment{star: true}:
		f.any = nil
	default:
		delete(f.globs.children, seg)
		f.globs.count(seg, -1)
		if len(f.globs.children) == 0 {
			f.globs = nil
		}
	}
	if len(f.literals) == 0 && f.any == nil && f.globs == nil {
		n.forks = nil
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
func (n *node) walk(path string, more bool, visit func(*Grant)) {
	for n != nil {
		n.rest.each(visit)
		if !more {
			n.exact.each(visit)
			return
		}
		if n.first == nil && n.forks == nil {
			return
		}
		name := path
		if at := strings.IndexByte(path, '/'); at >= 0 {
			name, path = path[:at], path[at+1:]
		} else {
			more = false
		}
		if f := n.forks; f != nil {
			if f.any != nil {
				f.any.walk(path, more, visit)
			}
			if f.globs != nil {
				for _, l := range f.globs.lengths {
					if l.prefix+l.suffix <= len(name) {
						f.globs.children[segment{name[:l.prefix], name[len(name)-l.suffix:], true}].walk(path, more, visit)
					}
				}
			}
		}
		n = n.literal(name)
	}
}
