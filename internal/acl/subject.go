package acl

import (
	"slices"
)

// Identity is what authentication found out about a caller. The zero value is the anonymous caller.
type Identity struct {
	Principal Principal
	Class     Principal   // one of the authenticated:… classes, if known
	Groups    []Principal // reported by an identity provider
}

// Subject is an identity with the rules that apply to it. It is valid while [Subject.Current].
type Subject struct {
	policy     *Policy
	version    uint64
	principals []Principal
	self       string
	own        []*ruleSet
	public     []*ruleSet // what comes through anonymous
	budget     *Budget
}

// Decision is the answer to one question of access.
type Decision struct {
	// Grant decided: an allow if allowed, else the exception that refused, or nil if nothing matched.
	// The pattern of a role's grant has its scope filled in, and is cut down to it.
	Grant   *Grant
	Allowed bool
	// OnlyAnonymous says that it is allowed, but would not be without what anonymous is given.
	OnlyAnonymous bool
	// OutOfScope says that it is refused although Grant allows it, because of the token's scope.
	OutOfScope bool
}

// ExceptsOtherThan reports whether d is a refusal by an exception that does not match resource.
func (d Decision) ExceptsOtherThan(resource, self string) bool {
	return !d.Allowed && d.Grant != nil && d.Grant.Effect == Except && !d.Grant.Pattern.Matches(resource, self)
}

// Subject collects the rules for id.
func (p *Policy) Subject(id Identity) *Subject {
	s := &Subject{policy: p, version: p.version}
	if id.Principal.Kind() == KindUser {
		s.self = id.Principal.Name()
	}
	s.public = p.rules(nil, Anonymous, s.self)
	if id.Principal == "" || id.Principal == Anonymous {
		return s
	}
	groups := slices.Concat(id.Groups, p.GroupsOf(id.Principal))
	slices.Sort(groups)
	for i, who := range slices.Concat([]Principal{id.Principal}, slices.Compact(groups), []Principal{id.Class, Authenticated}) {
		if who != "" && (i == 0 || who != id.Principal) && !p.disabled[who] {
			s.principals = append(s.principals, who)
			s.own = p.rules(s.own, who, s.self)
		}
	}
	return s
}

// Current reports whether s still reflects p.
func (s *Subject) Current(p *Policy) bool { return s.policy == p && s.version == p.version }

// Principals returns the identity, its groups and its classes, and last anonymous.
func (s *Subject) Principals() []Principal { return append(slices.Clip(s.principals), Anonymous) }

// Decide judges each principal alone by its most specific matching grant, and allows if any of
// them does. scope limits everything but what anonymous may do. It allocates only to compare
// the spellings of a package's name.
func (s *Subject) Decide(resource string, c Capability, scope Scope) Decision {
	var refusal Decision
	adminOnly := guarded(resource)
	for _, set := range s.own {
		g := set.deciding(resource, c, s.self, adminOnly)
		if g == nil {
			continue
		}
		if g.Effect == Except {
			refusal.Grant = g
			continue
		}
		if scope.allows(resource, c, s.self, adminOnly) {
			return Decision{Allowed: true, Grant: g}
		}
		refusal = Decision{Grant: g, OutOfScope: true}
		break
	}
	if adminOnly {
		return refusal
	}
	for _, set := range s.public {
		g := set.deciding(resource, c, s.self, false)
		if g != nil && g.Effect == Allow {
			return Decision{Allowed: true, Grant: g, OnlyAnonymous: true}
		}
		if refusal.Grant == nil {
			refusal.Grant = g
		}
	}
	return refusal
}

// Reaches reports whether the subject has an allow, and scope an entry, that meets any of these
// patterns of the auth API. It leaves exceptions aside, so only its no is certain.
func (s *Subject) Reaches(scope Scope, patterns ...Pattern) bool {
	meets := func(p Pattern) bool { return p.IsAdmin() && slices.ContainsFunc(patterns, p.Overlaps) }
	if len(scope) > 0 && !slices.ContainsFunc(scope, func(entry ScopeEntry) bool { return meets(entry.Pattern) }) {
		return false
	}
	for _, set := range s.own {
		for g := range set.all() {
			if g.Effect == Allow && meets(g.Pattern) {
				return true
			}
		}
	}
	return false
}

// Alone collects the rules that one principal holds itself, without those of groups and classes.
func (p *Policy) Alone(who Principal) *Subject {
	if who == Anonymous {
		return p.Subject(Identity{})
	}
	return &Subject{policy: p, version: p.version, principals: []Principal{who}, own: p.rules(nil, who, "")}
}

// Holding collects the rules of someone who has nothing but a role, bound everywhere.
func (p *Policy) Holding(role Principal) *Subject {
	s := p.Subject(Identity{})
	var c conferred
	c.confer(p, Binding{Role: role}, "", false)
	s.own = c.sets
	return s
}
