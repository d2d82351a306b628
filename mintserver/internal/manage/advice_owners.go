package manage

import (
	"maps"
	"slices"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// standing is how surely somebody is there to run a repository.
type standing int

const (
	nobody   standing = iota
	expected          // a user who has not logged in yet, or a provider's group of whom nobody has
	present           // an enabled account or user
)

// lostOwners warns of the repositories whose last owner the changes take away. An owner is whoever
// is given a repository's grants by its name. Those who manage more do not count.
func lostOwners(v permit.View, changes []model.Change) (warnings []Warning) {
	atStake := map[acl.BindingScope]bool{}
	for holder := range narrowed(v.Model, changes) {
		for _, scope := range v.Policy.Delegated(holder) {
			atStake[scope] = true
		}
	}
	if len(atStake) == 0 {
		return nil
	}
	// A namespace is run by the owners of what lies around it, too.
	relevant := map[acl.BindingScope]bool{}
	for scope := range atStake {
		for _, outer := range scope.AndOuter() {
			relevant[outer] = true
		}
	}
	var holders []acl.Principal
	for who := range v.Policy.Holders() {
		if slices.ContainsFunc(v.Policy.Delegated(who), func(scope acl.BindingScope) bool { return relevant[scope] }) {
			holders = append(holders, who)
		}
	}
	var joining []acl.Principal
	for _, c := range changes {
		if c.Member != nil {
			joining = append(joining, c.Member.Member)
		}
		holders = append(holders, c.Holder())
	}
	slices.Sort(holders)
	holders = slices.DeleteFunc(slices.Compact(holders), func(p acl.Principal) bool { return p.Kind() == acl.KindRole })
	about, membersOf := slices.Concat(holders, joining), peopleIn(v.Model)
	for _, holder := range holders {
		about = append(about, membersOf(holder)...)
	}
	before, after := ownership(v.Model, holders), ownership(v.After(changes, about), holders)
	for _, scope := range slices.Sorted(maps.Keys(atStake)) {
		if after(scope) >= before(scope) {
			continue
		}
		name := string(scope)
		if !v.Manages(scope.Contents().Region(), acl.Read) {
			name = "a repository whose grants you may not read"
		}
		text := name + " loses its last owner: only those who manage more, such as administrators, can then give access to it"
		if after(scope) == expected {
			text = name + " loses its last active owner: nobody who has logged in is among the others"
		}
		warnings = append(warnings, Warning{Text: text, Grave: true})
	}
	return warnings
}

// Owners returns, for the repositories and namespaces whose grants the caller may read, who is given
// those by name: by the role owner, a role that holds it, or a grant.
func Owners(caller authority.Caller) map[acl.BindingScope][]acl.Principal {
	return authority.Read(caller, func(v permit.View) map[acl.BindingScope][]acl.Principal {
		owners := map[acl.BindingScope][]acl.Principal{}
		for who := range v.Policy.Holders() {
			for _, scope := range v.Policy.Delegated(who) {
				if who.Kind() != acl.KindRole && v.Manages(scope.Contents().Region(), acl.Read) {
					owners[scope] = append(owners[scope], who)
				}
			}
		}
		return owners
	})
}

// narrowed returns the holders, other than roles, that the changes may take rights or people from.
func narrowed(m *model.Model, changes []model.Change) map[acl.Principal]bool {
	found, seen := map[acl.Principal]bool{}, map[acl.Principal]bool{}
	var add func(acl.Principal)
	add = func(p acl.Principal) {
		if p.Kind() != acl.KindRole {
			found[p] = true
		} else if !seen[p] {
			seen[p] = true
			for _, b := range m.Policy.BindingsGiving(p) {
				add(b.Principal)
			}
		}
	}
	for _, c := range changes {
		if !c.MayNarrow() {
			continue
		}
		if add(c.Holder()); c.Principal() != "" && c.Principal().CanLogIn() {
			for _, p := range m.Policy.Subject(m.IdentityOf(c.Principal())).Principals() {
				add(p)
			}
		}
	}
	return found
}

// peopleIn returns the function that lists the accounts and users whom a holder stands for.
func peopleIn(m *model.Model) func(acl.Principal) []acl.Principal {
	reported := sync.OnceValue(m.ReportedGroups)
	return func(holder acl.Principal) (people []acl.Principal) {
		switch holder.Kind() {
		case acl.KindGroup:
			return append(m.Policy.Members(holder), reported()[holder]...)
		case acl.KindClass:
			for p, o := range m.Owners {
				if holder == acl.Authenticated || holder == o.Identity.Class {
					people = append(people, p)
				}
			}
			return people
		}
		return []acl.Principal{holder}
	}
}

// ownership returns the function that tells how well some holders run a scope.
func ownership(m *model.Model, holders []acl.Principal) func(acl.BindingScope) standing {
	best, membersOf := map[acl.BindingScope]standing{}, peopleIn(m)
	for _, holder := range holders {
		scopes := m.Policy.Delegated(holder)
		if len(scopes) == 0 {
			continue
		}
		s, people := nobody, membersOf(holder)
		if len(people) == 0 && m.Groups[holder] == nil {
			s = expected
		}
		for _, p := range people {
			if o := m.Owners[p]; o == nil {
				s = max(s, expected)
			} else if !o.Disabled {
				s = present
			}
		}
		for _, scope := range scopes {
			best[scope] = max(best[scope], s)
		}
	}
	return func(scope acl.BindingScope) standing {
		return slices.Max(convert(scope.AndOuter(), func(outer acl.BindingScope) standing { return best[outer] }))
	}
}
