package manage

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func bindingToWire(b acl.Binding) client.Binding {
	return client.Binding{ID: b.ID(), Principal: string(b.Principal), Role: b.Role.Name(), Scope: string(b.Scope), Warning: token.Redact(b.Scope.Warning())}
}

func parseBinding(p *refusal.Problems, prefix string, spec client.BindingSpec) acl.Binding {
	b := acl.Binding{
		Principal: refusal.Parse(p, prefix+"principal", acl.ParsePrincipal, spec.Principal),
		Role:      refusal.Parse(p, prefix+"role", acl.Role, spec.Role),
		Scope:     refusal.Parse(p, prefix+"scope", acl.ParseBindingScope, spec.Scope),
	}
	if b.Role != "" && b.Principal == b.Role {
		p.Add(prefix+"principal", errors.New("a role cannot be bound to itself"))
	}
	return b
}

// Bind makes a binding, and reports whether it is new.
func (m *Manager) Bind(ctx context.Context, caller authority.Caller, spec client.BindingSpec) (binding client.Binding, created bool, err error) {
	var p refusal.Problems
	b := parseBinding(&p, "", spec)
	if err := refuseNames(caller, p, spec.Principal); err != nil {
		return binding, false, err
	}
	created, err = m.commitOne(ctx, caller, model.Change{Binding: &b})
	if err != nil {
		return binding, false, err
	}
	return describeBinding(caller, b), created, nil
}

func (m *Manager) findBinding(ctx context.Context, caller authority.Caller, id string) (acl.Binding, error) {
	if err := needToDelegate(caller); err != nil {
		return acl.Binding{}, err
	}
	return authority.ByID(ctx, caller, id, m.store.Binding, refusal.NotFound(client.CodeBindingNotFound, "there is no such binding"))
}

// Binding returns one binding.
func (m *Manager) Binding(ctx context.Context, caller authority.Caller, id string) (client.Binding, error) {
	b, err := m.findBinding(ctx, caller, id)
	if err != nil {
		return client.Binding{}, err
	}
	if !authority.Read(caller, func(v permit.View) bool { return v.SeesBinding(b) }) {
		return client.Binding{}, refusal.Forbidden("this needs read on the grants of the binding's scope, or on its role")
	}
	return describeBinding(caller, b), nil
}

// Bindings lists the bindings that the caller may read.
func (m *Manager) Bindings(ctx context.Context, caller authority.Caller, filter client.BindingFilter, w Window) (page client.Page[client.Binding], err error) {
	if !caller.Authenticated() {
		return page, refusal.Unauthenticated()
	}
	var p refusal.Problems
	only := refusal.Parse(&p, "principal", refusal.Optional(acl.ParsePrincipal), filter.Principal)
	role := refusal.Parse(&p, "role", refusal.Optional(acl.Role), filter.Role)
	scope := refusal.Parse(&p, "scope", acl.ParseBindingScope, filter.Scope)
	if err := refuseNames(caller, p, filter.Principal); err != nil {
		return page, err
	}
	warn(ctx, caller, func(v permit.View) []Warning { return nameWarnings(v, only) })
	return scan(w, func(after store.Key, limit int) ([]acl.Binding, error) {
		return m.store.Bindings(ctx, only, after, limit)
	}, store.BindingKey, func(b acl.Binding) (client.Binding, bool) {
		return bindingToWire(b), (role == "" || b.Role == role) && (scope == acl.Everywhere || b.Scope.Within(scope)) &&
			authority.Read(caller, func(v permit.View) bool {
				return v.SeesBinding(b) && w.findsPrincipal(v, b.Principal, b.Role.Name(), string(b.Scope))
			})
	})
}

// Unbind deletes a binding.
func (m *Manager) Unbind(ctx context.Context, caller authority.Caller, id string) error {
	b, err := m.findBinding(ctx, caller, id)
	if err == nil {
		_, err = m.commitOne(ctx, caller, model.Change{Remove: true, Binding: &b})
	}
	return err
}
