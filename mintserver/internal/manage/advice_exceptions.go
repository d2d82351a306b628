package manage

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// scales weigh exceptions in one model, for one caller.
type scales struct {
	caller   permit.View
	model    *model.Model
	budget   *acl.Budget
	peopleIn func(acl.Principal) []acl.Principal
	fellows  map[acl.Principal][]acl.Principal // all else through which a group's members have rights
}

func newScales(v permit.View, m *model.Model, budget *acl.Budget) scales {
	return scales{v, m, budget, peopleIn(m), map[acl.Principal][]acl.Principal{}}
}

func (s scales) holdersFor(p acl.Principal) []acl.Principal {
	return s.model.Policy.Subject(s.model.IdentityOf(p)).Principals()
}

// overrides returns what an exception's principal is still allowed inside it, by a group, a class or a
// role. The principal's own narrower allows are left out: those are how an exception is meant to be refined.
func (s scales) overrides(except acl.Grant) (found []acl.Opening) {
	who, self := except.Principal, except.Principal.Self()
	for _, pattern := range acl.Everywhere.Expand(except.Pattern) {
		survey := s.model.Policy.Survey(pattern.RegionFor(self), acl.Capabilities(except.Capability), s.budget)
		holders := s.holdersFor(who)
		switch {
		case who.Kind() == acl.KindRole:
			holders = []acl.Principal{who} // all else depends on who holds it
		case who.Kind() == acl.KindGroup && !survey.Meets(who) && s.mayTellMembers(except):
			holders = s.fellowsOf(who) // with no allow to narrow, it was meant to shut its members out
		}
		for _, holder := range holders {
			found = append(found, slices.DeleteFunc(survey.Openings(holder, self), func(o acl.Opening) bool {
				// To read a role is not to read those inside it.
				return o.Grantee == who || who.Kind() == acl.KindRole && !s.caller.SeesRole(o.Grantee) && !s.caller.Manages(o.Region, acl.Read)
			})...)
		}
	}
	return found
}

// mayTellMembers holds too for a caller who would see a group's members listed on giving it an allow there.
func (s scales) mayTellMembers(except acl.Grant) bool {
	return s.caller.May(acl.Read, except.Principal.AdminResource()) || s.caller.Manages(except.Pattern.Region(), acl.Create)
}

func (s scales) fellowsOf(group acl.Principal) []acl.Principal {
	if s.fellows[group] == nil {
		all := s.holdersFor(group)
		for _, member := range s.peopleIn(group) {
			all = append(all, s.holdersFor(member)...)
		}
		slices.Sort(all)
		s.fellows[group] = slices.DeleteFunc(slices.Compact(all), func(p acl.Principal) bool { return p.CanLogIn() })
	}
	return s.fellows[group]
}

// source words where an opening comes from, for the principal that has it.
func source(o acl.Opening, who acl.Principal) string {
	var notes []string
	switch {
	case o.Holder == who:
		return string(o.Grantee)
	case o.Holder != o.Grantee:
		notes = append(notes, "by "+string(o.Grantee))
	}
	if who.Kind() == acl.KindGroup && o.Holder != acl.Anonymous && o.Holder != acl.Authenticated {
		notes = append(notes, "to members who are in both")
	}
	if notes == nil {
		return string(o.Holder)
	}
	return fmt.Sprintf("%s (%s)", o.Holder, strings.Join(notes, ", "))
}

// isVoid reports whether some openings hold all of an exception.
func isVoid(except acl.Grant, found []acl.Opening) bool {
	return !slices.ContainsFunc(acl.Everywhere.Expand(except.Pattern), func(pattern acl.Pattern) bool {
		whole := acl.Opening{Region: pattern.RegionFor(except.Principal.Self()), Capability: except.Capability}
		return !slices.ContainsFunc(found, func(o acl.Opening) bool { return o.Contains(whole) })
	})
}

// overrideWarnings tells, once for each principal and pattern, what find has against some exceptions.
// find also says whether a change is about to undo one that stands.
func overrideWarnings(v permit.View, exceptions []acl.Grant, find func(acl.Grant) ([]acl.Opening, bool)) (warnings []Warning) {
	acl.SortGrants(exceptions)
	for _, r := range mergeRules(exceptions) {
		if !v.SeesGrant(acl.Grant{Principal: r.principal, Pattern: r.pattern}) {
			continue
		}
		var all []acl.Opening
		void, undone := true, false
		for _, except := range acl.Grants(r.principal, r.pattern, r.capabilities, acl.Except) {
			found, byChange := find(except)
			all, void, undone = append(all, found...), void && isVoid(except, found), undone || byChange
		}
		if len(all) == 0 {
			continue
		}
		warnings = append(warnings, Warning{Grave: undone, Text: wordOverride(v, r, all, void, undone)})
	}
	return warnings
}

func wordOverride(v permit.View, r mergedRule, openings []acl.Opening, void, undone bool) string {
	sources := convert(openings, func(o acl.Opening) string { return source(o, r.principal) })
	slices.Sort(sources)
	sources = slices.Compact(sources)
	allow := "allows "
	if len(sources) > 1 {
		allow = "allow "
	}
	exception, who, what := fmt.Sprintf("the exception %s for %s", r.pattern, v.Label(r.principal)), listSome(sources, ", "), allow+describeOpenings(openings)
	switch {
	case undone && void:
		return fmt.Sprintf("this undoes %s: %s then %s", exception, who, what)
	case undone:
		return fmt.Sprintf("this undoes a part of %s: %s then %s", exception, who, what)
	case void:
		return fmt.Sprintf("%s does nothing: %s still %s", exception, who, what)
	}
	return fmt.Sprintf("%s holds only in part: %s still %s", exception, who, what)
}

// storedOverrides is [overrideWarnings] for the exceptions among grants, as the policy stands.
func storedOverrides(v permit.View, grants []acl.Grant) []Warning {
	s := newScales(v, v.Model, &acl.Budget{})
	exceptions := slices.DeleteFunc(slices.Clone(grants), func(g acl.Grant) bool { return g.Effect != acl.Except })
	return append(overrideWarnings(v, exceptions, func(g acl.Grant) ([]acl.Opening, bool) { return s.overrides(g), false }), unweighed(s.budget)...)
}

// unweighed owns up to a budget that ran out.
func unweighed(budget *acl.Budget) []Warning {
	if !budget.Spent() {
		return nil
	}
	return []Warning{{Text: "there are too many exceptions to weigh, so some warnings may be missing"}}
}

// fewChanges is as many as are worth comparing with each exception, to spare weighing most of those.
const fewChanges = 16

// mayBearOn is false if c is certain to change nothing in what an exception's pattern matches.
func mayBearOn(c model.Change, p acl.Pattern) bool {
	switch {
	case p.UsesScope():
	case c.Grant != nil:
		return c.Grant.Pattern.UsesScope() || c.Grant.Pattern.Overlaps(p)
	case c.Binding != nil:
		return c.Binding.Scope == acl.Everywhere || p.IsAdmin() || c.Binding.Scope.Contents().Overlaps(p)
	}
	return true
}

// newOverrides warns of the new exceptions that are overridden, and of the old ones that the changes
// override. Those are grave: they open what somebody had closed.
func newOverrides(v permit.View, changes []model.Change, budget *acl.Budget) []Warning {
	var exceptions []acl.Grant
	widened, joined := map[acl.Principal]bool{}, map[acl.Principal]bool{}
	for _, c := range changes {
		switch {
		case c.Grant != nil && c.Grant.Effect == acl.Except && !c.Remove:
			exceptions = append(exceptions, *c.Grant)
		case c.MayNarrow():
		case c.Member != nil:
			joined[c.Member.Member] = true
		case c.Grant != nil, c.Binding != nil, c.Role != nil:
			widened[c.Holder()] = true
		}
	}
	if len(widened)+len(joined) > 0 {
		touched := map[acl.Principal]bool{}
		for g := range v.Policy.Exceptions() {
			if len(changes) <= fewChanges && !slices.ContainsFunc(changes, func(c model.Change) bool { return mayBearOn(c, g.Pattern) }) {
				continue
			}
			if _, judged := touched[g.Principal]; !judged {
				sources := v.Sources([]*model.Owner{{Identity: v.IdentityOf(g.Principal)}}, nil)
				touched[g.Principal] = joined[g.Principal] || slices.ContainsFunc(sources, func(p acl.Principal) bool { return widened[p] })
			}
			if touched[g.Principal] {
				exceptions = append(exceptions, g)
			}
		}
	}
	if len(exceptions) == 0 {
		return nil
	}
	before, about := newScales(v, v.Model, budget), map[acl.Principal]bool{}
	for _, g := range exceptions {
		if g.Principal.Kind() == acl.KindGroup && !about[g.Principal] && !v.Policy.HasGrant(g) {
			for _, member := range before.peopleIn(g.Principal) {
				joined[member] = true
			}
		}
		about[g.Principal] = true
	}
	maps.Copy(about, joined)
	after := newScales(v, v.After(changes, slices.Collect(maps.Keys(about))), budget)
	return overrideWarnings(v, exceptions, func(g acl.Grant) ([]acl.Opening, bool) {
		if !after.model.Policy.HasGrant(g) {
			return nil, false
		}
		found := after.overrides(g)
		if len(found) == 0 || !v.Policy.HasGrant(g) {
			return found, false
		}
		already := before.overrides(g)
		found = slices.DeleteFunc(found, func(o acl.Opening) bool {
			return slices.ContainsFunc(already, func(was acl.Opening) bool { return was.Holder == o.Holder && was.Contains(o) })
		})
		if budget.Spent() { // what was there already is not known
			return nil, false
		}
		return found, len(found) > 0
	})
}
