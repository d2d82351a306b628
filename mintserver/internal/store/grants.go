package store

import (
	"context"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

const (
	selectGrants   = `SELECT principal, path_pattern, capability, effect FROM acl_grants`
	selectBindings = `SELECT principal, 'role:' || role_name, scope FROM acl_bindings`

	listGrants = selectGrants + ` WHERE (principal, path_pattern, effect, capability) > ($1, $2, $3, $4) AND principal <= $5
		ORDER BY principal, path_pattern, effect, capability LIMIT $6`
	listBindings = selectBindings + ` WHERE (principal, role_name, scope) > ($1, $2, $3) AND principal <= $4
		ORDER BY principal, role_name, scope LIMIT $5`
)

// Key is a row's place in a list: its principal, and then up to three more columns.
// The zero Key comes before all rows.
type Key [4]string

// lastText sorts after every principal and token id.
const lastText = "~"

// GrantKey is a grant's place in [Reader.Grants].
func GrantKey(g acl.Grant) Key {
	return Key{string(g.Principal), g.Pattern.String(), string(g.Effect), g.Capability.String()}
}

// BindingKey is a binding's place in [Reader.Bindings].
func BindingKey(b acl.Binding) Key { return Key{string(b.Principal), b.Role.Name(), string(b.Scope)} }

// span narrows a list to one principal, if there is one, in a way that an index can serve.
func span(only acl.Principal, after Key) (from Key, lastPrincipal string) {
	if only == "" {
		return after, lastText
	}
	if after[0] < string(only) {
		after = Key{string(only)}
	}
	return after, string(only)
}

// Grants returns up to limit grants that follow a key, of one principal or of all.
func (s *Reader) Grants(ctx context.Context, only acl.Principal, after Key, limit int) ([]acl.Grant, error) {
	from, last := span(only, after)
	return queryAll(ctx, s.reads.session(), scanGrant, listGrants, from[0], from[1], from[2], from[3], last, limit)
}

// Grant finds a grant by its id.
func (s *Reader) Grant(ctx context.Context, id string) (acl.Grant, error) {
	return queryOne(ctx, s.reads.session(), scanGrant, selectGrants+` WHERE id = $1`, id)
}

// RepositoryGrants returns the grants that last only as long as a repository.
func (s *Reader) RepositoryGrants(ctx context.Context, repository acl.BindingScope) ([]acl.Grant, error) {
	return queryAll(ctx, s.reads.session(), scanGrant, selectGrants+` WHERE repository = $1`, string(repository))
}

// Bindings returns up to limit bindings that follow a key, of one principal or of all.
func (s *Reader) Bindings(ctx context.Context, only acl.Principal, after Key, limit int) ([]acl.Binding, error) {
	from, last := span(only, after)
	return queryAll(ctx, s.reads.session(), scanBinding, listBindings, from[0], from[1], from[2], last, limit)
}

// Binding finds a binding by its id.
func (s *Reader) Binding(ctx context.Context, id string) (acl.Binding, error) {
	return queryOne(ctx, s.reads.session(), scanBinding, selectBindings+` WHERE id = $1`, id)
}
