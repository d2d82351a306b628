package authority

import (
	"context"
	"errors"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func bindingToWire(b acl.Binding) client.Binding {
	return client.Binding{ID: b.ID(), Principal: string(b.Principal), Role: b.Role.Name(), Scope: string(b.Scope), Warning: token.Redact(b.Scope.Warning())}
}

func parseBinding(p *Problems, prefix string, spec client.BindingSpec) acl.Binding {
	b := acl.Binding{
		Principal: parse(p, prefix+"principal", acl.ParsePrincipal, spec.Principal),
		Role:      parse(p, prefix+"role", acl.Role, spec.Role),
		Scope:     parse(p, prefix+"scope", acl.ParseBindingScope, spec.Scope),
	}
	if b.Role != "" && b.Principal == b.Role {
		p.Add(prefix+"principal", errors.New("a role cannot be bound to itself"))
	}
	return b
}

// checkScopeMatters refuses to give a scope to a role that is not written for one, such as admin:
// it would be left with little or nothing of what its name promises.
func (d *draft) checkScopeMatters(changes []store.Change) error {
	check := d.scopeCheck(changes)
	for _, c := range changes {
		if err := check(c); err != nil {
			return err
		}
	}
	return nil
}

// scopeCheck returns [draft.checkScopeMatters] for any one of the changes.
func (d *draft) scopeCheck(changes []store.Change) func(store.Change) error {
	added, verdicts := additions(changes), map[acl.Principal]error{}
	return func(c store.Change) error {
		if c.Binding == nil || c.Remove || c.Binding.Scope == acl.Everywhere {
			return nil
		}
		role := c.Binding.Role
		err, checked := verdicts[role]
		if !checked {
			grants := slices.Concat(d.policy.GrantsOf(role), added.Grants[role])
			holdsRoles := len(d.policy.BindingsOf(role))+len(added.Bindings[role]) > 0
			if len(grants) > 0 && !holdsRoles && !slices.ContainsFunc(grants, func(g acl.Grant) bool { return g.Pattern.UsesScope() }) {
				err = invalid("scope", errors.New("no grant of the role "+role.Name()+" holds {scope}, so it is not made for a scope: bind it without one, or bind another role"))
			}
			verdicts[role] = err
		}
		return err
	}
}

// Bind makes a binding, and reports whether it is new.
func (a *Authority) Bind(ctx context.Context, caller Caller, spec client.BindingSpec) (binding client.Binding, created bool, err error) {
	var p Problems
	b := parseBinding(&p, "", spec)
	if err := p.Err(); err != nil {
		return binding, false, err
	}
	created, err = a.commitOne(ctx, caller, store.Change{Binding: &b})
	return bindingToWire(b), created, err
}

func (a *Authority) findBinding(ctx context.Context, caller Caller, id string) (acl.Binding, error) {
	if err := caller.needToDelegate(); err != nil {
		return acl.Binding{}, err
	}
	return byID(ctx, a, id, a.store.Binding, notFound(client.CodeBindingNotFound, "there is no such binding"))
}

// Binding returns one binding.
func (a *Authority) Binding(ctx context.Context, caller Caller, id string) (client.Binding, error) {
	b, err := a.findBinding(ctx, caller, id)
	if err == nil && !read(caller, func(v view) bool { return v.seesBinding(b) }) {
		return client.Binding{}, forbidden("this needs read on the grants of the binding's scope, or on its role")
	}
	return bindingToWire(b), err
}

// Bindings lists the bindings that the caller may read.
func (a *Authority) Bindings(ctx context.Context, caller Caller, filter client.BindingFilter, w Window) (page client.Page[client.Binding], err error) {
	if !caller.Authenticated() {
		return page, unauthenticated()
	}
	var p Problems
	only := parse(&p, "principal", optional(acl.ParsePrincipal), filter.Principal)
	role := parse(&p, "role", optional(acl.Role), filter.Role)
	scope := parse(&p, "scope", acl.ParseBindingScope, filter.Scope)
	if err := p.Err(); err != nil {
		return page, err
	}
	return scan(w, func(after store.Key, limit int) ([]acl.Binding, error) {
		return a.store.Bindings(ctx, only, after, limit)
	}, store.BindingKey, func(b acl.Binding) (client.Binding, bool) {
		return bindingToWire(b), (role == "" || b.Role == role) && (scope == acl.Everywhere || b.Scope.Within(scope)) &&
			w.finds(string(b.Principal), b.Role.Name(), string(b.Scope)) && read(caller, func(v view) bool { return v.seesBinding(b) })
	})
}

// Unbind deletes a binding.
func (a *Authority) Unbind(ctx context.Context, caller Caller, id string) error {
	b, err := a.findBinding(ctx, caller, id)
	if err == nil {
		_, err = a.commitOne(ctx, caller, store.Change{Remove: true, Binding: &b})
	}
	return err
}
