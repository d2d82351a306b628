package client

import (
	"context"
	"iter"
)

// BindingSpec describes a binding.
type BindingSpec struct {
	Principal string `json:"principal"`
	Role      string `json:"role" doc:"The role's name"`
	Scope     string `json:"scope,omitempty" doc:"A repository or a namespace in one, such as remote/team; everywhere if absent"`
}

// Binding gives a role to a principal, everywhere or in a scope.
type Binding struct {
	ID        string `json:"id"`
	Principal string `json:"principal"`
	Role      string `json:"role"`
	Scope     string `json:"scope" doc:"Empty for everywhere or, if the principal is a role, for wherever that role is held"`
	Warning   string `json:"warning,omitempty" doc:"Why the scope probably misses its aim and, except in lists, what it cuts off the role; one to a line"`
}

// BindingFilter narrows a list of bindings. The zero value lists all that the caller may read.
type BindingFilter struct {
	Principal string
	Role      string
	Scope     string // the scope itself and the namespaces in it
}

// Bind makes a binding, or returns it if it exists.
func (c *Client) Bind(ctx context.Context, spec BindingSpec) (Binding, error) {
	return postRepeatable[Binding](ctx, c, "/bindings", spec)
}

// Binding returns one binding.
func (c *Client) Binding(ctx context.Context, id string) (Binding, error) {
	return get[Binding](ctx, c, item("/bindings", id))
}

// Bindings lists bindings.
func (c *Client) Bindings(ctx context.Context, filter BindingFilter) iter.Seq2[Binding, error] {
	return list[Binding](ctx, c, "/bindings", map[string]string{"principal": filter.Principal, "role": filter.Role, "scope": filter.Scope})
}

// Unbind deletes a binding.
func (c *Client) Unbind(ctx context.Context, id string) error {
	return remove(ctx, c, item("/bindings", id))
}
