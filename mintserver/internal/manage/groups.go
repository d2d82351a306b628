package manage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

func groupToWire(g *model.Group, members []acl.Principal) client.Group {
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
func parseMembers(p *refusal.Problems, field string, texts []string) []acl.Principal {
	var members []acl.Principal
	for i, text := range texts {
		members = append(members, refusal.Parse(p, fmt.Sprintf("%s[%d]", field, i), parseMember, text))
	}
	slices.Sort(members)
	return slices.Compact(members)
}

// replace asks for the changes that turn the list have into the list want.
func replace[T comparable](d *permit.Draft, have, want []T, change func(T) model.Change) {
	unwanted := make(map[T]bool, len(have))
	for _, item := range have {
		unwanted[item] = true
	}
	for _, item := range want {
		if _, known := unwanted[item]; !known {
			d.Add(change(item))
		}
		unwanted[item] = false
	}
	for _, item := range have {
		if unwanted[item] {
			c := change(item)
			c.Remove = true
			d.Add(c)
		}
	}
}

func setMembers(d *permit.Draft, group acl.Principal, members []acl.Principal) {
	replace(d, d.Policy.Members(group), members, func(member acl.Principal) model.Change {
		return model.Change{Member: &model.Member{Group: group, Member: member}}
	})
}

// CreateGroup makes a group.
func (m *Manager) CreateGroup(ctx context.Context, caller authority.Caller, spec client.GroupSpec) (client.Group, error) {
	var p refusal.Problems
	group := &model.Group{Principal: refusal.Parse(&p, "name", acl.Group, spec.Name), Description: spec.Description}
	p.Add("description", refusal.CheckDescription(spec.Description))
	members := parseMembers(&p, "members", spec.Members)
	if err := refuseNames(caller, p, spec.Members...); err != nil {
		return client.Group{}, err
	}
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		err := d.Create(model.Change{Group: group})
		setMembers(d, group.Principal, members)
		return err
	})
	return groupToWire(group, members), err
}

// Group returns one group.
func (m *Manager) Group(_ context.Context, caller authority.Caller, name string) (client.Group, error) {
	return authority.Inspect(caller, func(v permit.View) (client.Group, error) {
		c, err := v.Find(name, acl.Group, acl.Read)
		if err != nil {
			return client.Group{}, err
		}
		return groupToWire(c.Group, v.Policy.Members(c.Group.Principal)), nil
	})
}

// Groups lists the groups that the caller may read.
func (m *Manager) Groups(_ context.Context, caller authority.Caller, w Window) (client.Page[client.Group], error) {
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.Group], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.Groups)), func(p acl.Principal) (client.Group, bool) {
			return groupToWire(v.Groups[p], v.Policy.Members(p)), v.May(acl.Read, p.AdminResource()) && w.finds(p.Name(), v.Groups[p].Description)
		})
	})
}

// UpdateGroup changes the fields that update names.
func (m *Manager) UpdateGroup(ctx context.Context, caller authority.Caller, name string, update client.GroupUpdate) (client.Group, error) {
	var group model.Group
	var members []acl.Principal
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(name, acl.Group, acl.Write)
		if err != nil {
			return err
		}
		group, members = *c.Group, d.Policy.Members(c.Group.Principal)
		override(&group.Description, update.Description)
		var p refusal.Problems
		p.Add("description", refusal.CheckDescription(group.Description))
		if update.Members != nil {
			members = parseMembers(&p, "members", *update.Members)
		}
		d.Add(model.Change{Group: &group})
		setMembers(d, group.Principal, members)
		return p.Err()
	})
	return groupToWire(&group, members), err
}

// DeleteGroup deletes a group with its grants and bindings.
func (m *Manager) DeleteGroup(ctx context.Context, caller authority.Caller, name string) error {
	return m.removePrincipal(ctx, caller, name, acl.Group)
}

// SetMember puts a member in a group or takes it out, unless that is so already.
func (m *Manager) SetMember(ctx context.Context, caller authority.Caller, group, member string, present bool) error {
	var p refusal.Problems
	who := refusal.Parse(&p, "member", parseMember, member)
	if err := refuseNames(caller, p, member); err != nil {
		return err
	}
	changes, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(group, acl.Group, acl.Write)
		d.Add(model.Change{Remove: !present, Member: &model.Member{Group: c.Principal(), Member: who}})
		return err
	})
	if err == nil && !present {
		warn(ctx, caller, func(v permit.View) []Warning {
			return stillMember(v, model.Member{Group: acl.Principal("group:" + group), Member: who}, len(changes) > 0)
		})
	}
	return err
}
