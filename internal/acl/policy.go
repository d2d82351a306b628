package acl

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync/atomic"
)

// Policy is a whole set of grants, bindings and memberships, changed one item at a time.
// Any number of goroutines may read it while none changes it.
type Policy struct {
	holders     map[Principal]*holder
	bindings    relation[Binding]   // by role
	groups      relation[Principal] // member to groups
	members     relation[Principal] // group to members
	disabled    map[Principal]bool
	version     uint64 // counts all changes
	roleVersion uint64 // counts changes to what roles give
}

// holder is what one principal has been given.
type holder struct {
	own      ruleSet
	bindings map[Binding]struct{}
	bound    atomic.Pointer[boundRules] // built by the first reader after a change
}

type boundRules struct {
	roleVersion uint64
	sets        []*ruleSet
	personal    []Binding // not in sets, since what lies inside their scopes differs from user to user
}

// NewPolicy returns a policy with the built-in roles and nothing else.
func NewPolicy() *Policy {
	p := &Policy{
		holders: map[Principal]*holder{}, bindings: relation[Binding]{},
		groups: relation[Principal]{}, members: relation[Principal]{}, disabled: map[Principal]bool{},
	}
	for _, role := range BuiltinRoles() {
		for _, g := range role.Grants {
			p.SetGrant(g, true)
		}
	}
	return p
}

// SetGrant adds or removes a grant.
func (p *Policy) SetGrant(g Grant, present bool) {
	p.change(g.Principal, func(h *holder) {
		if present {
			h.own.add(g)
		} else {
			h.own.remove(g)
		}
	})
}

// SetBinding adds or removes a binding.
func (p *Policy) SetBinding(b Binding, present bool) {
	p.change(b.Principal, func(h *holder) {
		h.bound.Store(nil)
		p.bindings.set(b.Role, b, present)
		if !present {
			delete(h.bindings, b)
			return
		}
		if h.bindings == nil {
			h.bindings = map[Binding]struct{}{}
		}
		h.bindings[b] = struct{}{}
	})
}

// SetMember adds a member to a group or removes it.
func (p *Policy) SetMember(group, member Principal, present bool) {
	p.version++
	p.members.set(group, member, present)
	p.groups.set(member, group, present)
}

// SetRoleDisabled turns a role off or on. A disabled role gives nothing.
func (p *Policy) SetRoleDisabled(role Principal, disabled bool) {
	p.version++
	p.roleVersion++
	if disabled {
		p.disabled[role] = true
	} else {
		delete(p.disabled, role)
	}
}

func (p *Policy) change(who Principal, edit func(*holder)) {
	p.version++
	if who.Kind() == KindRole {
		p.roleVersion++
	}
	h := p.holders[who]
	if h == nil {
		h = &holder{}
		p.holders[who] = h
	}
	edit(h)
	if len(h.own.grants)+len(h.bindings) == 0 {
		delete(p.holders, who)
	}
}

// HasGrant reports whether g is in the policy.
func (p *Policy) HasGrant(g Grant) bool {
	h := p.holders[g.Principal]
	return h != nil && h.own.grants[g] != nil
}

// HasBinding reports whether b is in the policy.
func (p *Policy) HasBinding(b Binding) bool {
	_, ok := p.bindings[b.Role][b]
	return ok
}

// HasMember reports whether member is kept here as one of group.
func (p *Policy) HasMember(group, member Principal) bool {
	_, ok := p.members[group][member]
	return ok
}

// Holders yields, in no order, every principal that has a grant or a binding.
func (p *Policy) Holders() iter.Seq[Principal] { return maps.Keys(p.holders) }

// Bindings yields every binding, in no order.
func (p *Policy) Bindings() iter.Seq[Binding] {
	return func(yield func(Binding) bool) {
		for _, ofRole := range p.bindings {
			for b := range ofRole {
				if !yield(b) {
					return
				}
			}
		}
	}
}

// BindingsGiving returns the bindings that give a role to anyone, sorted.
func (p *Policy) BindingsGiving(role Principal) []Binding {
	return slices.SortedFunc(maps.Keys(p.bindings[role]), CompareBindings)
}

// GrantsOf returns a principal's own grants, sorted.
func (p *Policy) GrantsOf(who Principal) []Grant {
	h := p.holders[who]
	if h == nil {
		return nil
	}
	grants := slices.Collect(h.own.all())
	SortGrants(grants)
	return grants
}

// BindingsOf returns the bindings that give roles to a principal, sorted.
func (p *Policy) BindingsOf(who Principal) []Binding {
	h := p.holders[who]
	if h == nil {
		return nil
	}
	return slices.SortedFunc(maps.Keys(h.bindings), CompareBindings)
}

// Members returns a group's members that are kept here, sorted.
func (p *Policy) Members(group Principal) []Principal {
	return slices.Sorted(maps.Keys(p.members[group]))
}

// GroupsOf returns the groups that keep member here, sorted.
func (p *Policy) GroupsOf(member Principal) []Principal {
	return slices.Sorted(maps.Keys(p.groups[member]))
}

// rules appends the rule sets that apply to who: its own, and those of its bindings. self is the id
// of the user who is asking, if it is one.
func (p *Policy) rules(sets []*ruleSet, who Principal, self string) []*ruleSet {
	h := p.holders[who]
	if h == nil {
		return sets
	}
	if len(h.own.grants) > 0 {
		sets = append(sets, &h.own)
	}
	if len(h.bindings) == 0 {
		return sets
	}
	bound := h.bound.Load()
	if bound == nil || bound.roleVersion != p.roleVersion {
		bound = &boundRules{roleVersion: p.roleVersion}
		var forAll conferred
		for _, b := range p.BindingsOf(who) {
			if !forAll.confer(p, b, "", true) {
				bound.personal = append(bound.personal, b)
			}
		}
		bound.sets = forAll.sets
		h.bound.Store(bound)
	}
	var personal conferred
	for _, b := range bound.personal {
		personal.confer(p, b, self, false)
	}
	return append(append(sets, bound.sets...), personal.sets...)
}

// SortGrants orders grants by principal, pattern, effect and capability.
func SortGrants(grants []Grant) {
	slices.SortFunc(grants, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(a.Principal, b.Principal), cmp.Compare(a.Pattern.text, b.Pattern.text),
			cmp.Compare(a.Effect, b.Effect), cmp.Compare(a.Capability, b.Capability))
	})
}

// CompareBindings orders bindings by principal, role and scope.
func CompareBindings(a, b Binding) int {
	return cmp.Or(cmp.Compare(a.Principal, b.Principal), cmp.Compare(a.Role, b.Role), cmp.Compare(a.Scope, b.Scope))
}

type relation[T comparable] map[Principal]map[T]struct{}

func (r relation[T]) set(from Principal, to T, present bool) {
	if present {
		if r[from] == nil {
			r[from] = map[T]struct{}{}
		}
		r[from][to] = struct{}{}
		return
	}
	if delete(r[from], to); len(r[from]) == 0 {
		delete(r, from)
	}
}
