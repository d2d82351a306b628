package authority

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func groupToWire(g *store.Group, members []acl.Principal) client.Group {
	return client.Group{Name: g.Principal.Name(), Description: g.Description, Members: convert(members, func(p acl.Principal) string { return string(p) })}
}

func parseMember(text string) (acl.Principal, error) {
	p, err := acl.ParsePrincipal(text)
	if err == nil && !p.CanLogIn() {
		err = errors.New("a member is a service account's name or user:ID")
	}
	return p, err
}

// parseMembers returns the members sorted and each once.
func parseMembers(p *Problems, field string, texts []string) []acl.Principal {
	var members []acl.Principal
	for i, text := range texts {
		members = append(members, parse(p, fmt.Sprintf("%s[%d]", field, i), parseMember, text))
	}
	slices.Sort(members)
	return slices.Compact(members)
}

// replace asks for the changes that turn the list have into the list want.
func replace[T comparable](d *draft, have, want []T, change func(T) store.Change) {
	unwanted := make(map[T]bool, len(have))
	for _, item := range have {
		unwanted[item] = true
	}
	for _, item := range want {
		if _, known := unwanted[item]; !known {
			d.add(change(item))
		}
		unwanted[item] = false
	}
	for _, item := range have {
		if unwanted[item] {
			c := change(item)
			c.Remove = true
			d.add(c)
		}
	}
}

func (d *draft) setMembers(group acl.Principal, members []acl.Principal) {
	replace(d, d.policy.Members(group), members, func(member acl.Principal) store.Change {
		return store.Change{Member: &store.Member{Group: group, Member: member}}
	})
}

// CreateGroup makes a group.
func (a *Authority) CreateGroup(ctx context.Context, caller Caller, spec client.GroupSpec) (client.Group, error) {
	var p Problems
	group := &store.Group{Principal: parse(&p, "name", acl.Group, spec.Name), Description: spec.Description}
	p.Add("description", checkDescription(spec.Description))
	members := parseMembers(&p, "members", spec.Members)
	if err := p.Err(); err != nil {
		return client.Group{}, err
	}
	_, err := a.commit(ctx, caller, func(d *draft) error {
		err := d.create(store.Change{Group: group})
		d.setMembers(group.Principal, members)
		return err
	})
	return groupToWire(group, members), err
}

// Group returns one group.
func (a *Authority) Group(_ context.Context, caller Caller, name string) (client.Group, error) {
	return inspect(caller, func(v view) (client.Group, error) {
		c, err := v.find(name, acl.Group, acl.Read)
		if err != nil {
			return client.Group{}, err
		}
		return groupToWire(c.Group, v.policy.Members(c.Group.Principal)), nil
	})
}

// Groups lists the groups that the caller may read.
func (a *Authority) Groups(_ context.Context, caller Caller, w Window) (client.Page[client.Group], error) {
	return inspect(caller, func(v view) (client.Page[client.Group], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.groups)), func(p acl.Principal) (client.Group, bool) {
			return groupToWire(v.groups[p], v.policy.Members(p)), v.may(acl.Read, p.AdminResource()) && w.finds(p.Name(), v.groups[p].Description)
		})
	})
}

// UpdateGroup changes the fields that update names.
func (a *Authority) UpdateGroup(ctx context.Context, caller Caller, name string, update client.GroupUpdate) (client.Group, error) {
	var group store.Group
	var members []acl.Principal
	_, err := a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(name, acl.Group, acl.Write)
		if err != nil {
			return err
		}
		group, members = *c.Group, d.policy.Members(c.Group.Principal)
		override(&group.Description, update.Description)
		var p Problems
		p.Add("description", checkDescription(group.Description))
		if update.Members != nil {
			members = parseMembers(&p, "members", *update.Members)
		}
		d.add(store.Change{Group: &group})
		d.setMembers(group.Principal, members)
		return p.Err()
	})
	return groupToWire(&group, members), err
}

// DeleteGroup deletes a group with its grants and bindings.
func (a *Authority) DeleteGroup(ctx context.Context, caller Caller, name string) error {
	return a.removePrincipal(ctx, caller, name, acl.Group)
}

// SetMember puts a member in a group or takes it out, unless that is so already.
func (a *Authority) SetMember(ctx context.Context, caller Caller, group, member string, present bool) error {
	who, err := parseMember(member)
	if err != nil {
		return invalid("member", err)
	}
	_, err = a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(group, acl.Group, acl.Write)
		d.add(store.Change{Remove: !present, Member: &store.Member{Group: principalOf(c), Member: who}})
		return err
	})
	return err
}
