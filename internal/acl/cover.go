package acl

import (
	"cmp"
	"slices"
)

// coverBudget bounds the search for grants that fill the holes left by exceptions.
// When it runs out the answer is no.
const coverBudget = 4096

// Covers decides whether c is allowed on every resource in r. It never says yes wrongly. It says no
// where only several allows side by side, none of which holds all of r, would add up to it.
func (s *Subject) Covers(r Region, c Capability, scope Scope) Decision {
	q := coverQuery{sets: s.own, capability: c, self: s.self, adminOnly: r.shape.guarded(), budget: coverBudget}
	q.work = cmp.Or(s.budget, &Budget{})
	d := q.covers(r, nil)
	inScope := scope.contains(r, c, s.self)
	if d.Allowed && !inScope {
		d = Decision{Grant: d.Grant, OutOfScope: true}
	}
	if d.Allowed || q.adminOnly || len(s.public) == 0 {
		return d
	}
	q.sets, q.budget = s.public, coverBudget
	if inScope {
		q.sets = slices.Concat(s.public, s.own)
	}
	if public := q.covers(r, nil); public.Allowed || d.Grant == nil {
		public.OnlyAnonymous = public.Allowed
		return public
	}
	return d
}

type coverQuery struct {
	sets       []*ruleSet
	capability Capability
	self       string
	adminOnly  bool
	budget     int
	work       *Budget
}

// covers looks for a set with an allow that holds all of target, and whose overriding exceptions
// are in turn covered. filling lists the exceptions whose holes are being filled already.
func (q *coverQuery) covers(target Region, filling []*Grant) Decision {
	var refusal Decision
	if q.budget--; q.budget < 0 {
		return refusal
	}
	for _, set := range q.sets {
		allow := q.strongestAllow(set, target)
		if allow == nil {
			continue
		}
		if refusal.Grant = q.openHole(set, allow, target, filling); refusal.Grant == nil {
			return Decision{Allowed: true, Grant: allow}
		}
	}
	return refusal
}

func (q *coverQuery) strongestAllow(set *ruleSet, target Region) *Grant {
	var best *Grant
	set.root.walk(target.shape.example(), len(target.shape.segments) > 0, func(g *Grant) {
		if g.Effect == Allow && g.counts(q.capability, q.self, q.adminOnly) && g.beats(best, q.self) && g.holds(target, q.self) {
			best = g
		}
	})
	return best
}

// openHole returns an exception that takes part of target from allow, and that nothing gives back.
func (q *coverQuery) openHole(set *ruleSet, allow *Grant, region Region, filling []*Grant) *Grant {
	excepts, target := set.excepts, region.shape
	if target.guarded() {
		excepts = set.adminExcepts
	}
	_, named := target.namesFrom()
	for except := range excepts {
		if q.work.used++; q.work.Spent() {
			return except
		}
		// A region may lie partly outside the auth API, where every exception counts.
		if !except.counts(q.capability, q.self, false) {
			continue
		}
		if named && except.overrulesRespelt(allow, region, q.self) {
			return except
		}
		if !except.beats(allow, q.self) {
			continue
		}
		hole := except.Pattern.shapeFor(q.self)
		if !hole.overlaps(target) {
			continue
		}
		if hole.contains(target) || slices.Contains(filling, except) {
			return except
		}
		if !q.covers(Region{shape: hole, effect: Except}, append(filling, except)).Allowed {
			return except
		}
	}
	return nil
}

// MayManage reports whether the subject's admin/grants/… right with capability c covers grants on
// everything in r.
//
// A grant on admin/grants/P passes on the right over P, so it takes the right over P. A wildcard
// that can stand for "grants" there, as in admin/*, takes that right as well as its own: otherwise
// a holder could step round its own exceptions.
func (s *Subject) MayManage(r Region, c Capability, scope Scope) bool {
	prefix := []segment{{prefix: "admin"}, {prefix: "grants"}}
	target := r.shape
	for {
		passesOn := target.guarded() && (len(target.segments) == 1 || target.segments[1].matches("grants"))
		inner := shape{segments: target.segments[min(2, len(target.segments)):], rest: target.rest}
		if passesOn && len(target.segments) > 1 && target.segments[1] == prefix[1] && (inner.rest || len(inner.segments) > 0) {
			target = inner
			continue
		}
		right := Region{shape: shape{slices.Concat(prefix, target.segments), target.rest}, effect: r.effect}
		if !s.Covers(right, c, scope).Allowed {
			return false
		}
		if !passesOn || !inner.rest && len(inner.segments) == 0 {
			return true
		}
		target = inner
	}
}

// IsAdministrator reports whether the subject holds every capability on all of admin/*.
func (s *Subject) IsAdministrator() bool {
	everything := Subtree("admin")
	for _, c := range All.List() {
		if !s.Covers(everything, c, nil).Allowed {
			return false
		}
	}
	return true
}
