package authority

import (
	"reflect"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// changeKey names the thing that a change touches.
type changeKey struct {
	principal acl.Principal
	member    store.Member
	binding   acl.Binding
	grant     acl.Grant
}

func keyOf(c store.Change) changeKey {
	switch {
	case c.Member != nil:
		return changeKey{member: *c.Member}
	case c.Binding != nil:
		return changeKey{binding: *c.Binding}
	case c.Grant != nil:
		return changeKey{grant: *c.Grant}
	}
	return changeKey{principal: principalOf(c)}
}

// principalOf returns the account, user, group or role that c puts or removes, if it is one of those.
func principalOf(c store.Change) acl.Principal {
	switch {
	case c.Account != nil:
		return c.Account.Name
	case c.User != nil:
		return c.User.Principal
	case c.Group != nil:
		return c.Group.Principal
	case c.Role != nil:
		return c.Role.Principal
	}
	return ""
}

// effective returns the changes that make a difference, each once, with what removals take along.
func (d *draft) effective() []store.Change {
	var changes []store.Change
	seen := make(map[changeKey]bool, len(d.asked))
	for _, c := range slices.Concat(d.asked, d.dependants()) {
		key, before := keyOf(c), d.stored(c)
		if seen[key] {
			continue
		}
		seen[key] = true
		if c.Remove != before.Remove || !c.Remove && key.principal != "" && !reflect.DeepEqual(c, before) {
			changes = append(changes, c)
		}
	}
	return changes
}

// dependants lists the removal of all that refers to a principal that is being removed.
func (d *draft) dependants() []store.Change {
	var changes []store.Change
	for _, c := range d.asked {
		p := principalOf(c)
		if !c.Remove || p == "" {
			continue
		}
		for _, g := range d.policy.GrantsOf(p) {
			changes = append(changes, store.Change{Remove: true, Grant: &g})
		}
		for _, b := range slices.Concat(d.policy.BindingsOf(p), d.policy.BindingsGiving(p)) {
			changes = append(changes, store.Change{Remove: true, Binding: &b})
		}
		for _, group := range d.policy.GroupsOf(p) {
			changes = append(changes, store.Change{Remove: true, Member: &store.Member{Group: group, Member: p}})
		}
		for _, member := range d.policy.Members(p) {
			changes = append(changes, store.Change{Remove: true, Member: &store.Member{Group: p, Member: member}})
		}
	}
	return changes
}
