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

func roleToWire(r *store.Role, grants []acl.Grant) client.Role {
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
func parseRules(p *Problems, field string, who acl.Principal, rules []client.Rule) []acl.Grant {
	var grants []acl.Grant
	for i, rule := range rules {
		prefix := fmt.Sprintf("%s[%d].", field, i)
		pattern, err := acl.ParsePatternFor(who, rule.PathPattern)
		p.Add(prefix+"path_pattern", err)
		effect := parse(p, prefix+"effect", acl.ParseEffect, string(rule.Effect))
		if len(rule.Capabilities) == 0 {
			p.Add(prefix+"capabilities", errors.New("name at least one"))
		}
		for _, name := range rule.Capabilities {
			capability := parse(p, prefix+"capabilities", acl.ParseCapability, string(name))
			grants = append(grants, acl.Grant{Principal: who, Pattern: pattern, Capability: capability, Effect: effect})
		}
	}
	acl.SortGrants(grants)
	return slices.Compact(grants)
}

func (d *draft) setGrants(who acl.Principal, grants []acl.Grant) {
	replace(d, d.policy.GrantsOf(who), grants, func(g acl.Grant) store.Change { return store.Change{Grant: &g} })
}

// CreateRole makes a role.
func (a *Authority) CreateRole(ctx context.Context, caller Caller, spec client.RoleSpec) (client.Role, error) {
	var p Problems
	role := &store.Role{Principal: parse(&p, "name", acl.Role, spec.Name), Description: spec.Description, Disabled: spec.Disabled}
	p.Add("description", checkDescription(spec.Description))
	grants := parseRules(&p, "grants", acl.Principal("role:"+spec.Name), spec.Grants)
	if err := p.Err(); err != nil {
		return client.Role{}, err
	}
	_, err := a.commit(ctx, caller, func(d *draft) error {
		err := d.create(store.Change{Role: role})
		d.setGrants(role.Principal, grants)
		return err
	})
	return roleToWire(role, grants), err
}

// Role returns one role.
func (a *Authority) Role(_ context.Context, caller Caller, name string) (client.Role, error) {
	return inspect(caller, func(v view) (client.Role, error) {
		c, err := v.find(name, acl.Role, acl.Read)
		if err != nil {
			return client.Role{}, err
		}
		return roleToWire(c.Role, v.policy.GrantsOf(c.Role.Principal)), nil
	})
}

// Roles lists the built-in roles and the others that the caller may read.
func (a *Authority) Roles(_ context.Context, caller Caller, w Window) (client.Page[client.Role], error) {
	return inspect(caller, func(v view) (client.Page[client.Role], error) {
		return scanPrincipals(w, slices.Collect(maps.Keys(v.roles)), func(p acl.Principal) (client.Role, bool) {
			return roleToWire(v.roles[p], v.policy.GrantsOf(p)), v.seesRole(p) && w.finds(p.Name(), v.roles[p].Description)
		})
	})
}

// UpdateRole changes the fields that update names.
func (a *Authority) UpdateRole(ctx context.Context, caller Caller, name string, update client.RoleUpdate) (client.Role, error) {
	var role store.Role
	var grants []acl.Grant
	_, err := a.commit(ctx, caller, func(d *draft) error {
		c, err := d.find(name, acl.Role, acl.Write)
		if err != nil {
			return err
		}
		role, grants = *c.Role, d.policy.GrantsOf(c.Role.Principal)
		override(&role.Description, update.Description)
		override(&role.Disabled, update.Disabled)
		var p Problems
		p.Add("description", checkDescription(role.Description))
		if update.Grants != nil {
			grants = parseRules(&p, "grants", role.Principal, *update.Grants)
		}
		d.add(store.Change{Role: &role})
		d.setGrants(role.Principal, grants)
		return p.Err()
	})
	return roleToWire(&role, grants), err
}

// DeleteRole deletes a role with its bindings.
func (a *Authority) DeleteRole(ctx context.Context, caller Caller, name string) error {
	return a.removePrincipal(ctx, caller, name, acl.Role)
}
