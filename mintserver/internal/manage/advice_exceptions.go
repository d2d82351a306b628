package manage

import (
	"fmt"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// overrides returns what an exception's principal is still allowed inside it, by a group, a class or a
// role. The principal's own narrower allows are left out: those are how an exception is meant to be refined.
func overrides(m *model.Model, except acl.Grant, budget *acl.Budget) (found []acl.Opening) {
	who, self := except.Principal, acl.SelfPlaceholder
	holders := m.Policy.Subject(m.IdentityOf(who)).Principals()
	switch who.Kind() {
	case acl.KindUser:
		self = who.Name()
	case acl.KindAccount:
		self = ""
	case acl.KindRole:
		holders = []acl.Principal{who} // all else depends on who holds it
	}
	for _, pattern := range acl.Everywhere.Expand(except.Pattern) {
		survey := m.Policy.Survey(pattern.RegionFor(self), budget)
		for _, holder := range holders {
			found = append(found, slices.DeleteFunc(survey.Openings(holder, self), func(o acl.Opening) bool {
				return o.Capability != except.Capability || o.Grantee == who
			})...)
		}
	}
	return found
}

// source words where an opening comes from, for the principal that has it.
func source(o acl.Opening, who acl.Principal) string {
	switch o.Holder {
	case o.Grantee:
		return string(o.Holder)
	case who:
		return string(o.Grantee)
	}
	return fmt.Sprintf("%s (by %s)", o.Holder, o.Grantee)
}

// overrideWarnings tells, once for each principal and pattern, what find has against some exceptions.
func overrideWarnings(v permit.View, exceptions []acl.Grant, find func(acl.Grant) []acl.Opening) (warnings []Warning) {
	acl.SortGrants(exceptions)
	for _, r := range mergeRules(exceptions) {
		if !v.SeesGrant(acl.Grant{Principal: r.principal, Pattern: r.pattern}) {
			continue
		}
		var all []acl.Opening
		var sources []string
		void := true
		for _, except := range acl.Grants(r.principal, r.pattern, r.capabilities, acl.Except) {
			found := find(except)
			all, sources = append(all, found...), append(sources, convert(found, func(o acl.Opening) string { return source(o, r.principal) })...)
			whole := acl.Opening{Region: r.pattern.RegionFor(r.principal.Name()), Capability: except.Capability}
			void = void && slices.ContainsFunc(found, func(o acl.Opening) bool { return o.Contains(whole) })
		}
		if len(all) == 0 {
			continue
		}
		slices.Sort(sources)
		sources = slices.Compact(sources)
		effect, verb := "holds only in part", "allows"
		if void {
			effect = "does nothing"
		}
		if len(sources) > 1 {
			verb = "allow"
		}
		warnings = append(warnings, Warning{Text: fmt.Sprintf("the exception %s for %s %s: %s still %s %s",
			r.pattern, v.Label(r.principal), effect, listSome(sources, ", "), verb, describeOpenings(all))})
	}
	return warnings
}

// storedOverrides is [overrideWarnings] for the exceptions among grants, as the policy stands.
func storedOverrides(v permit.View, grants []acl.Grant) []Warning {
	budget := &acl.Budget{}
	exceptions := slices.DeleteFunc(slices.Clone(grants), func(g acl.Grant) bool { return g.Effect != acl.Except })
	return overrideWarnings(v, exceptions, func(g acl.Grant) []acl.Opening { return overrides(v.Model, g, budget) })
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

// newOverrides warns of the new exceptions that are overridden, and of the old ones that the changes override.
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
	after := v.After(changes, convert(exceptions, func(g acl.Grant) acl.Principal { return g.Principal }))
	return overrideWarnings(v, exceptions, func(g acl.Grant) []acl.Opening {
		if !after.Policy.HasGrant(g) {
			return nil
		}
		found := overrides(after, g, budget)
		if len(found) == 0 || !v.Policy.HasGrant(g) {
			return found
		}
		before := overrides(v.Model, g, budget)
		return slices.DeleteFunc(found, func(o acl.Opening) bool {
			return slices.ContainsFunc(before, func(was acl.Opening) bool { return was.Holder == o.Holder && was.Contains(o) })
		})
	})
}
