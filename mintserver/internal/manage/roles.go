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

func roleToWire(r *model.Role, grants []acl.Grant) client.Role {
	return client.Role{
		Name: r.Principal.Name(), Description: r.Description, Disabled: r.Disabled,
		Builtin: r.Principal.IsBuiltin(), Grants: rulesToWire(grants), Warnings: grantWarnings(grants),
	}
}

// rulesToWire folds one principal's sorted grants into a rule for each pattern and effect.
func rulesToWire(grants []acl.Grant) []client.Rule {
	rules := []client.Rule{}
	for i, g := range grants {
		if i == 0 || g.Pattern != grants[i-1].Pattern || g.Effect != grants[i-1].Effect {
			rules = append(rules, client.Rule{PathPattern: g.Pattern.String(), Effect: client.Effect(g.Effect)})
		}
		rule := &rules[len(rules)-1]
		rule.Capabilities = append(rule.Capabilities, client.Capability(g.Capability.String()))
	}
	return rules
}

// parseRules returns the grants that rules stand for, sorted and each once.
func parseRules(p *refusal.Problems, field string, who acl.Principal, rules []client.Rule) []acl.Grant {
	var grants []acl.Grant
	for i, rule := range rules {
		prefix := fmt.Sprintf("%s[%d].", field, i)
		pattern, err := acl.ParsePatternFor(who, rule.PathPattern)
		p.Add(prefix+"path_pattern", err)
		effect := refusal.Parse(p, prefix+"effect", acl.ParseEffect, string(rule.Effect))
		if len(rule.Capabilities) == 0 {
			p.Add(prefix+"capabilities", errors.New("name at least one"))
		}
		for _, name := range rule.Capabilities {
			capability := refusal.Parse(p, prefix+"capabilities", acl.ParseCapability, string(name))
			grants = append(grants, acl.Grant{Principal: who, Pattern: pattern, Capability: capability, Effect: effect})
		}
	}
	acl.SortGrants(grants)
	return slices.Compact(grants)
}

func setGrants(d *permit.Draft, who acl.Principal, grants []acl.Grant) {
	replace(d, d.Policy.GrantsOf(who), grants, func(g acl.Grant) model.Change { return model.Change{Grant: &g} })
}

// CreateRole makes a role.
func (m *Manager) CreateRole(ctx context.Context, caller authority.Caller, spec client.RoleSpec) (client.Role, error) {
	var p refusal.Problems
	role := &model.Role{Principal: refusal.Parse(&p, "name", acl.Role, spec.Name), Description: spec.Description, Disabled: spec.Disabled}
	p.Add("description", refusal.CheckDescription(spec.Description))
	grants := parseRules(&p, "grants", acl.Principal("role:"+spec.Name), spec.Grants)
	if err := p.Err(); err != nil {
		return client.Role{}, err
	}
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		err := d.Create(model.Change{Role: role})
		setGrants(d, role.Principal, grants)
		return err
	})
	return roleToWire(role, grants), err
}

// Role returns one role.
func (m *Manager) Role(_ context.Context, caller authority.Caller, name string) (client.Role, error) {
	return authority.Inspect(caller, func(v permit.View) (client.Role, error) {
		c, err := v.Find(name, acl.Role, acl.Read)
		if err != nil {
			return client.Role{}, err
		}
		return roleToWire(c.Role, v.Policy.GrantsOf(c.Role.Principal)), nil
	})
}

// Roles lists the built-in roles and the others that the caller may read.
func (m *Manager) Roles(_ context.Context, caller authority.Caller, w Window) (client.Page[client.Role], error) {
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.Role], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.Roles)), func(p acl.Principal) (client.Role, bool) {
			return roleToWire(v.Roles[p], v.Policy.GrantsOf(p)), v.SeesRole(p) && w.finds(p.Name(), v.Roles[p].Description)
		})
	})
}

// UpdateRole changes the fields that update names.
func (m *Manager) UpdateRole(ctx context.Context, caller authority.Caller, name string, update client.RoleUpdate) (client.Role, error) {
	var role model.Role
	var grants []acl.Grant
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(name, acl.Role, acl.Write)
		if err != nil {
			return err
		}
		role, grants = *c.Role, d.Policy.GrantsOf(c.Role.Principal)
		override(&role.Description, update.Description)
		override(&role.Disabled, update.Disabled)
		var p refusal.Problems
		p.Add("description", refusal.CheckDescription(role.Description))
		if update.Grants != nil {
			grants = parseRules(&p, "grants", role.Principal, *update.Grants)
		}
		d.Add(model.Change{Role: &role})
		setGrants(d, role.Principal, grants)
		return p.Err()
	})
	return roleToWire(&role, grants), err
}

// DeleteRole deletes a role with its bindings.
func (m *Manager) DeleteRole(ctx context.Context, caller authority.Caller, name string) error {
	return m.removePrincipal(ctx, caller, name, acl.Role)
}
