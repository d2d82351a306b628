package acl

import (
	"fmt"
	"slices"
	"strings"
)

// MayCutOff reports whether [Policy.CutOff] can find anything for b, in any policy.
func (b Binding) MayCutOff() bool { return b.Scope != Everywhere && !b.Role.IsBuiltin() }

// CutOff returns, sorted, the allows that b's role names outside b's scope, where b gives nothing.
// Of the role's own it returns those that lie outside even in part. Of the roles that it holds it
// returns only what lies wholly outside, since to hold admin inside a scope is to want it cut down.
func (p *Policy) CutOff(b Binding) []Pattern {
	if !b.MayCutOff() {
		return nil
	}
	var lost []Pattern
	w := walk{viewer: viewer{anyone: true}, policy: p}
	areas := b.Scope.areas()
	for _, h := range w.from(Everywhere, b) {
		for _, g := range p.GrantsOf(h.Role) {
			if g.Effect != Allow || g.Pattern.UsesScope() {
				continue
			}
			parts := w.confine(nil, g, areas)
			whole := slices.ContainsFunc(parts, func(part Grant) bool { return part.Pattern.Contains(g.Pattern) })
			if len(parts) == 0 || !whole && h.Role == b.Role {
				lost = append(lost, g.Pattern)
			}
		}
		for _, inner := range p.BindingsOf(h.Role) {
			if inner.Scope == Everywhere || p.disabled[inner.Role] {
				continue
			}
			if _, meets := w.common(b.Scope, inner.Scope); !meets {
				lost = append(lost, inner.Scope.Contents())
			}
		}
	}
	slices.SortFunc(lost, func(a, b Pattern) int { return strings.Compare(a.text, b.text) })
	return slices.CompactFunc(lost, func(a, b Pattern) bool { return a.text == b.text })
}

// CutOffCure says what to do about the result of [Policy.CutOff].
const CutOffCure = "if that access is needed, move it to another role and bind that without a scope; if not, take it from this role"

// CutOffWarning words the result of [Policy.CutOff], less any patterns that the reader may not see.
func (b Binding) CutOffWarning(lost []Pattern) string {
	return fmt.Sprintf("this binding of %s gives nothing outside %s, though the role also names %s: %s", b.Role.Name(), b.Scope, NamePatterns(lost), CutOffCure)
}

// NamePatterns lists the first few patterns in a sentence.
func NamePatterns(patterns []Pattern) string {
	const most = 5
	var names []string
	for _, p := range patterns[:min(len(patterns), most)] {
		names = append(names, p.text)
	}
	switch {
	case len(patterns) == 0:
		return "other places"
	case len(patterns) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(patterns)-most)
	}
	return strings.Join(names, ", ")
}
