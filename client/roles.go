package client

import (
	"context"
	"iter"
)

// Rule stands for one grant per capability.
type Rule struct {
	PathPattern  string       `json:"path_pattern" doc:"In a role it may hold {scope} and {definition}"`
	Capabilities []Capability `json:"capabilities" nullable:"false" enum:"read,create,write,delete"`
	Effect       Effect       `json:"effect,omitempty" enum:"allow,except"`
}

// RoleSpec is what can be set on a role.
type RoleSpec struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	Disabled    bool   `json:"disabled,omitempty"`
	Grants      []Rule `json:"grants,omitempty"`
}

// Role is a named set of grants.
type Role struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Disabled    bool     `json:"disabled"`
	Builtin     bool     `json:"builtin"`
	Grants      []Rule   `json:"grants" nullable:"false"`
	Warnings    []string `json:"warnings,omitempty" doc:"The patterns that probably miss their aim"`
}

// RoleUpdate changes the fields that are not nil. Grants replaces the whole list.
type RoleUpdate struct {
	Description *string `json:"description,omitempty"`
	Disabled    *bool   `json:"disabled,omitempty"`
	Grants      *[]Rule `json:"grants,omitempty"`
}

// CreateRole makes a role.
func (c *Client) CreateRole(ctx context.Context, spec RoleSpec) (Role, error) {
	return post[Role](ctx, c, "/roles", spec)
}

// Role returns one role.
func (c *Client) Role(ctx context.Context, name string) (Role, error) {
	return get[Role](ctx, c, item("/roles", name))
}

// Roles lists the built-in roles and the others that the caller may read.
func (c *Client) Roles(ctx context.Context) iter.Seq2[Role, error] {
	return list[Role](ctx, c, "/roles", nil)
}

// UpdateRole changes a role that is not built in.
func (c *Client) UpdateRole(ctx context.Context, name string, update RoleUpdate) (Role, error) {
	return patch[Role](ctx, c, item("/roles", name), update)
}

// DeleteRole deletes a role with its bindings.
func (c *Client) DeleteRole(ctx context.Context, name string) error {
	return remove(ctx, c, item("/roles", name))
}
