package authority

import (
	"context"
	"errors"
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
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

func parseGrant(p *Problems, prefix string, spec client.GrantSpec) acl.Grant {
	pattern, err := acl.ParsePatternFor(acl.Principal(spec.Principal), spec.PathPattern)
	p.Add(prefix+"path_pattern", err)
	return acl.Grant{
		Principal: parse(p, prefix+"principal", acl.ParsePrincipal, spec.Principal), Pattern: pattern,
		Capability: parse(p, prefix+"capability", acl.ParseCapability, string(spec.Capability)),
		Effect:     parse(p, prefix+"effect", acl.ParseEffect, string(spec.Effect)),
	}
}

// optional makes a parser accept the empty string, as a filter that is not set.
func optional(parser func(string) (acl.Principal, error)) func(string) (acl.Principal, error) {
	return func(text string) (acl.Principal, error) {
		if text == "" {
			return "", nil
		}
		return parser(text)
	}
}

// AddGrant makes a grant, and reports whether it is new.
func (a *Authority) AddGrant(ctx context.Context, caller Caller, spec client.GrantSpec) (grant client.Grant, created bool, err error) {
	var p Problems
	g := parseGrant(&p, "", spec)
	if err := p.Err(); err != nil {
		return grant, false, err
	}
	created, err = a.commitOne(ctx, caller, store.Change{Grant: &g})
	return grantToWire(g), created, err
}

// commitOne commits one change, and reports whether it made a difference.
func (a *Authority) commitOne(ctx context.Context, caller Caller, c store.Change) (bool, error) {
	changes, err := a.commit(ctx, caller, func(d *draft) error {
		d.add(c)
		return nil
	})
	return len(changes) > 0, err
}

// ChangeGrants adds and removes grants together.
func (a *Authority) ChangeGrants(ctx context.Context, caller Caller, req client.GrantChanges) (client.ChangedGrants, error) {
	var p Problems
	var asked []store.Change
	added := map[acl.Grant]bool{}
	for i, spec := range req.Add {
		g := parseGrant(&p, fmt.Sprintf("add[%d].", i), spec)
		asked, added[g] = append(asked, store.Change{Grant: &g}), true
	}
	for i, spec := range req.Remove {
		g := parseGrant(&p, fmt.Sprintf("remove[%d].", i), spec)
		if added[g] {
			p.Add(fmt.Sprintf("remove[%d]", i), errors.New("is also in add"))
		}
		asked = append(asked, store.Change{Remove: true, Grant: &g})
	}
	result := client.ChangedGrants{Added: []client.Grant{}, Removed: []client.Grant{}}
	if err := p.Err(); err != nil {
		return result, err
	}
	result.Warnings = grantWarnings(convert(asked[:len(req.Add)], func(c store.Change) acl.Grant { return *c.Grant }))
	changes, err := a.commit(ctx, caller, func(d *draft) error {
		d.add(asked...)
		return nil
	})
	for _, c := range changes {
		if c.Remove {
			result.Removed = append(result.Removed, grantToWire(*c.Grant))
		} else {
			result.Added = append(result.Added, grantToWire(*c.Grant))
		}
	}
	return result, err
}

// byID reads a grant, binding or token. When there is none it settles before it says so, because
// whoever removed it may not have been told yet that the removal holds everywhere.
func byID[T any](ctx context.Context, a *Authority, id string, find func(context.Context, string) (T, error), gone error) (found T, err error) {
	if checkLabel(id) != nil {
		return found, gone
	}
	if found, err = find(ctx, id); !errors.Is(err, store.ErrNotFound) {
		return found, err
	}
	if err := a.settle(ctx); err != nil {
		return found, err
	}
	return found, gone
}

var delegation = []acl.Pattern{acl.MustPattern("admin/grants/*"), acl.MustPattern("admin/roles/*")}

// needToDelegate refuses a caller who has no right over any grant or role, before an id is looked
// up. An id follows from the content, so 403 against 404 would tell whether a guess is right.
func (c Caller) needToDelegate() error {
	if !c.Authenticated() {
		return unauthenticated()
	}
	if !read(c, func(v view) bool { return v.subject.Reaches(c.scope(), delegation...) }) {
		return forbidden("this needs a right on admin/grants/ or admin/roles/, which %s does not have, or not within the token's scope", c.Principal)
	}
	return nil
}

func (a *Authority) findGrant(ctx context.Context, caller Caller, id string) (acl.Grant, error) {
	if err := caller.needToDelegate(); err != nil {
		return acl.Grant{}, err
	}
	return byID(ctx, a, id, a.store.Grant, notFound(client.CodeGrantNotFound, "there is no such grant"))
}

// Grant returns one grant.
func (a *Authority) Grant(ctx context.Context, caller Caller, id string) (client.Grant, error) {
	g, err := a.findGrant(ctx, caller, id)
	if err == nil && !read(caller, func(v view) bool { return v.seesGrant(g) }) {
		return client.Grant{}, forbidden("this needs read on admin/grants/ followed by the grant's pattern")
	}
	return grantToWire(g), err
}

// Grants lists the grants that the caller may read.
func (a *Authority) Grants(ctx context.Context, caller Caller, filter client.GrantFilter, w Window) (page client.Page[client.Grant], err error) {
	if !caller.Authenticated() {
		return page, unauthenticated()
	}
	only, err := optional(acl.ParsePrincipal)(filter.Principal)
	if err != nil {
		return page, invalid("principal", err)
	}
	return scan(w, func(after store.Key, limit int) ([]acl.Grant, error) {
		return a.store.Grants(ctx, only, after, limit)
	}, store.GrantKey, func(g acl.Grant) (client.Grant, bool) {
		if !w.finds(string(g.Principal), g.Pattern.String()) || !read(caller, func(v view) bool { return v.seesGrant(g) }) {
			return client.Grant{}, false
		}
		return grantToWire(g), true
	})
}

// RemoveGrant deletes a grant.
func (a *Authority) RemoveGrant(ctx context.Context, caller Caller, id string) error {
	g, err := a.findGrant(ctx, caller, id)
	if err == nil {
		_, err = a.commitOne(ctx, caller, store.Change{Remove: true, Grant: &g})
	}
	return err
}
