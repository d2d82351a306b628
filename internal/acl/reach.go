package acl

import (
	"slices"
	"strings"
)

// Held is a binding as someone holds it, directly or through other roles.
type Held struct {
	Binding // as it is stored
	// Within is what its scope and those of all bindings on the way to it have in common.
	Within BindingScope
	// fill is what {scope} stands for: the nearest scope on the way. It is not Within, because a
	// narrower outer binding must not move {scope}/docs/*, or an exception, to another place.
	fill BindingScope
}

// placement is all of a [Held] that bears on what it gives.
type placement struct {
	role         Principal
	within, fill BindingScope
}

func (h Held) placement() placement { return placement{h.Role, h.Within, h.fill} }

// walk follows bindings from role to role, for one viewer.
type walk struct {
	viewer
	policy *Policy
	// added makes it a walk of all that might be held: with these additions, and with disabled roles.
	added *Additions
}

// from returns b, as held inside outer, and the bindings that its role holds in turn. It leaves out
// those that lie outside a binding on the way to them.
func (w *walk) from(outer BindingScope, b Binding) []Held {
	reached := w.enter(nil, Held{Within: outer, fill: outer}, b)
	seen, inner := map[placement]bool{}, map[Principal][]Binding{}
	for i := 0; i < len(reached); i++ {
		h := reached[i]
		if seen[h.placement()] {
			continue
		}
		seen[h.placement()] = true
		if _, listed := inner[h.Role]; !listed {
			inner[h.Role] = w.policy.BindingsOf(h.Role)
			if w.added != nil {
				inner[h.Role] = append(inner[h.Role], w.added.Bindings[h.Role]...)
			}
		}
		for _, b := range inner[h.Role] {
			reached = w.enter(reached, h, b)
		}
	}
	return reached
}

func (w *walk) enter(reached []Held, outer Held, b Binding) []Held {
	if w.policy.disabled[b.Role] && w.added == nil {
		return reached
	}
	if b.Scope == Everywhere {
		return append(reached, Held{b, outer.Within, outer.fill})
	}
	if within, meets := w.common(outer.Within, b.Scope); meets {
		return append(reached, Held{b, within, b.Scope})
	}
	return reached
}

// grants returns the grants of h's role with the scope filled in, and cut down to where h holds.
func (w *walk) grants(h Held) []Grant {
	written := w.policy.GrantsOf(h.Role)
	if w.added != nil {
		written = append(written, w.added.Grants[h.Role]...)
	}
	var grants []Grant
	areas := h.Within.areas()
	for _, g := range written {
		for _, g.Pattern = range h.fill.Expand(g.Pattern) {
			if h.Within == Everywhere {
				grants = append(grants, g)
			} else {
				grants = w.confine(grants, g, areas)
			}
		}
	}
	return grants
}

// conferred is what some bindings give. Each binding is judged alone, but those without exceptions
// cannot affect each other, so they share a set, and a caller with a thousand of them costs one look-up.
type conferred struct {
	sets   []*ruleSet
	shared *ruleSet
	placed map[placement]bool
}

// confer adds what b gives to the user self, or to an account if that is empty. With forAll it adds
// nothing, and returns false, if that depends on who the user is by more than {self} can express.
func (c *conferred) confer(p *Policy, b Binding, self string, forAll bool) bool {
	w := walk{viewer: viewer{self: self}, policy: p}
	reached := w.from(Everywhere, b)
	grants := make([][]Grant, len(reached))
	for i, h := range reached {
		if !c.placed[h.placement()] {
			grants[i] = w.grants(h)
		}
	}
	if forAll && w.consulted {
		return false
	}
	if c.placed == nil {
		c.placed = map[placement]bool{}
	}
	for i, h := range reached {
		if c.placed[h.placement()] || len(grants[i]) == 0 {
			continue
		}
		c.placed[h.placement()] = true
		set := c.setFor(h.Role, grants[i])
		for _, g := range grants[i] {
			g.asWritten = w.consulted && g.Effect == Allow && self != "" && strings.Contains(g.Pattern.text, self)
			set.add(g)
		}
	}
	return true
}

func (c *conferred) setFor(role Principal, grants []Grant) *ruleSet {
	if slices.ContainsFunc(grants, func(g Grant) bool { return g.Effect == Except }) {
		c.sets = append(c.sets, &ruleSet{role: role})
		return c.sets[len(c.sets)-1]
	}
	if c.shared == nil {
		c.shared = &ruleSet{}
		c.sets = slices.Insert(c.sets, 0, c.shared)
	}
	return c.shared
}

// Additions are the grants and bindings that roles are about to be given, by role.
type Additions struct {
	Grants   map[Principal][]Grant
	Bindings map[Principal][]Binding
}

// MayConfer returns the patterns of all allows that b could give when held inside outer: to any
// user, with every role enabled, and after the additions. Each is returned once.
func (p *Policy) MayConfer(outer BindingScope, b Binding, added Additions) []Pattern {
	w := walk{viewer: viewer{anyone: true}, policy: p, added: &added}
	var patterns []Pattern
	placed, listed := map[placement]bool{}, map[Pattern]bool{}
	for _, h := range w.from(outer, b) {
		if placed[h.placement()] {
			continue
		}
		placed[h.placement()] = true
		for _, g := range w.grants(h) {
			if g.Effect == Allow && !listed[g.Pattern] {
				listed[g.Pattern], patterns = true, append(patterns, g.Pattern)
			}
		}
	}
	return patterns
}

// ScopesOf returns, sorted, all that {scope} may stand for in a role's patterns: the scopes of its
// bindings, and where another role holds it without one, those of that role.
func (p *Policy) ScopesOf(role Principal) []BindingScope {
	var scopes []BindingScope
	seen := map[Principal]bool{role: true}
	for queue := []Principal{role}; len(queue) > 0; queue = queue[1:] {
		for b := range p.bindings[queue[0]] {
			if b.Scope != Everywhere || b.Principal.Kind() != KindRole {
				scopes = append(scopes, b.Scope)
			} else if !seen[b.Principal] {
				seen[b.Principal], queue = true, append(queue, b.Principal)
			}
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}
