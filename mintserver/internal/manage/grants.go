package manage

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// grantToWire is for a grant as it is stored.
func grantToWire(g acl.Grant) client.Grant {
	wire := conferredToWire(g)
	wire.ID, wire.Warning = g.ID(), grantWarning(g)
	return wire
}

// conferredToWire is for a grant as it applies to someone. A role's may have its scope filled in,
// and then it is not one that is stored, so it has no id.
func conferredToWire(g acl.Grant) client.Grant {
	wire := client.Grant{
		Principal: string(g.Principal), PathPattern: g.Pattern.String(),
		Capability: client.Capability(g.Capability.String()), Effect: client.Effect(g.Effect),
	}
	if g.Principal.Kind() != acl.KindRole {
		wire.ID = g.ID()
	}
	return wire
}

func parseGrant(p *refusal.Problems, prefix string, spec client.GrantSpec) acl.Grant {
	pattern, err := acl.ParsePatternFor(acl.Principal(spec.Principal), spec.PathPattern)
	p.Add(prefix+"path_pattern", err)
	return acl.Grant{
		Principal: refusal.Parse(p, prefix+"principal", acl.ParsePrincipal, spec.Principal), Pattern: pattern,
		Capability: refusal.Parse(p, prefix+"capability", acl.ParseCapability, string(spec.Capability)),
		Effect:     refusal.Parse(p, prefix+"effect", acl.ParseEffect, string(spec.Effect)),
	}
}

// AddGrant makes a grant, and reports whether it is new.
func (m *Manager) AddGrant(ctx context.Context, caller authority.Caller, spec client.GrantSpec) (grant client.Grant, created bool, err error) {
	var p refusal.Problems
	g := parseGrant(&p, "", spec)
	if err := refuseNames(caller, p, spec.Principal); err != nil {
		return grant, false, err
	}
	created, err = m.commitOne(ctx, caller, model.Change{Grant: &g})
	return grantToWire(g), created, err
}

// commitOne commits one change, and reports whether it made a difference.
func (m *Manager) commitOne(ctx context.Context, caller authority.Caller, c model.Change) (bool, error) {
	changes, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		d.Add(c)
		return nil
	})
	return len(changes) > 0, err
}

// ChangeGrants adds and removes grants together.
func (m *Manager) ChangeGrants(ctx context.Context, caller authority.Caller, req client.GrantChanges) (client.ChangedGrants, error) {
	var p refusal.Problems
	var asked []model.Change
	added := map[acl.Grant]bool{}
	for i, spec := range req.Add {
		g := parseGrant(&p, fmt.Sprintf("add[%d].", i), spec)
		asked, added[g] = append(asked, model.Change{Grant: &g}), true
	}
	for i, spec := range req.Remove {
		g := parseGrant(&p, fmt.Sprintf("remove[%d].", i), spec)
		if added[g] {
			p.Add(fmt.Sprintf("remove[%d]", i), errors.New("is also in add"))
		}
		asked = append(asked, model.Change{Remove: true, Grant: &g})
	}
	result := client.ChangedGrants{Added: []client.Grant{}, Removed: []client.Grant{}}
	if err := refuseNames(caller, p, convert(slices.Concat(req.Add, req.Remove), func(g client.GrantSpec) string { return g.Principal })...); err != nil {
		return result, err
	}
	result.Warnings = grantWarnings(convert(asked[:len(req.Add)], func(c model.Change) acl.Grant { return *c.Grant }))
	changes, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		d.Add(asked...)
		return nil
	})
	if err == nil && len(changes) == 0 {
		warn(ctx, caller, func(v permit.View) []Warning { return nameWarnings(v, convert(asked, model.Change.Holder)...) })
	}
	for _, c := range changes {
		if c.Remove {
			result.Removed = append(result.Removed, grantToWire(*c.Grant))
		} else {
			result.Added = append(result.Added, grantToWire(*c.Grant))
		}
	}
	return result, err
}

var delegation = []acl.Pattern{acl.MustPattern("admin/grants/*"), acl.MustPattern("admin/roles/*")}

// needToDelegate refuses a caller who has no right over any grant or role, before an id is looked
// up. An id follows from the content, so 403 against 404 would tell whether a guess is right.
func needToDelegate(c authority.Caller) error {
	if !c.Authenticated() {
		return refusal.Unauthenticated()
	}
	if !authority.Read(c, func(v permit.View) bool { return v.Subject.Reaches(v.Actor.Scope, delegation...) }) {
		return refusal.Forbidden("this needs a right on admin/grants/ or admin/roles/, which %s does not have, or not within the token's scope", c.Principal)
	}
	return nil
}

func (m *Manager) findGrant(ctx context.Context, caller authority.Caller, id string) (acl.Grant, error) {
	if err := needToDelegate(caller); err != nil {
		return acl.Grant{}, err
	}
	return authority.ByID(ctx, caller, id, m.store.Grant, refusal.NotFound(client.CodeGrantNotFound, "there is no such grant"))
}

// Grant returns one grant.
func (m *Manager) Grant(ctx context.Context, caller authority.Caller, id string) (client.Grant, error) {
	g, err := m.findGrant(ctx, caller, id)
	if err == nil && !authority.Read(caller, func(v permit.View) bool { return v.SeesGrant(g) }) {
		return client.Grant{}, refusal.Forbidden("this needs read on admin/grants/ followed by the grant's pattern")
	}
	return grantToWire(g), err
}

// Grants lists the grants that the caller may read.
func (m *Manager) Grants(ctx context.Context, caller authority.Caller, filter client.GrantFilter, w Window) (page client.Page[client.Grant], err error) {
	if !caller.Authenticated() {
		return page, refusal.Unauthenticated()
	}
	var p refusal.Problems
	only := refusal.Parse(&p, "principal", refusal.Optional(acl.ParsePrincipal), filter.Principal)
	if err := refuseNames(caller, p, filter.Principal); err != nil {
		return page, err
	}
	var shown []acl.Grant
	defer warn(ctx, caller, func(v permit.View) []Warning { return append(nameWarnings(v, only), storedOverrides(v, shown)...) })
	return scan(w, func(after store.Key, limit int) ([]acl.Grant, error) {
		return m.store.Grants(ctx, only, after, limit)
	}, store.GrantKey, func(g acl.Grant) (client.Grant, bool) {
		if !authority.Read(caller, func(v permit.View) bool {
			return v.SeesGrant(g) && w.findsPrincipal(v, g.Principal, g.Pattern.String())
		}) {
			return client.Grant{}, false
		}
		shown = append(shown, g)
		return grantToWire(g), true
	})
}

// RemoveGrant deletes a grant.
func (m *Manager) RemoveGrant(ctx context.Context, caller authority.Caller, id string) error {
	g, err := m.findGrant(ctx, caller, id)
	if err == nil {
		_, err = m.commitOne(ctx, caller, model.Change{Remove: true, Grant: &g})
	}
	return err
}
