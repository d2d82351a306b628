package client

import (
	"context"
	"iter"
)

// Capability is one kind of access. None implies another.
type Capability string

// The capabilities.
const (
	Read   Capability = "read"
	Create Capability = "create" // add something new
	Write  Capability = "write"  // replace something that exists
	Delete Capability = "delete"
)

// Effect says whether a grant gives access or makes an exception to the same principal's wider grant.
type Effect string

// The effects. An empty one in a request means Allow.
const (
	Allow  Effect = "allow"
	Except Effect = "except"
)

// GrantSpec describes a grant.
type GrantSpec struct {
	Principal   string     `json:"principal"`
	PathPattern string     `json:"path_pattern"`
	Capability  Capability `json:"capability" enum:"read,create,write,delete"`
	Effect      Effect     `json:"effect,omitempty" enum:"allow,except"`
}

// Grant gives a principal one capability on a pattern, or excepts it.
type Grant struct {
	ID          string     `json:"id,omitempty" doc:"Absent where the grant is shown as a role confers it"`
	Principal   string     `json:"principal"`
	PathPattern string     `json:"path_pattern"`
	Capability  Capability `json:"capability" enum:"read,create,write,delete"`
	Effect      Effect     `json:"effect" enum:"allow,except"`
	Warning     string     `json:"warning,omitempty" doc:"Why the pattern probably misses its aim, with the likely spelling"`
}

// GrantFilter narrows a list of grants. The zero value lists all that the caller may read.
type GrantFilter struct {
	Principal string
}

// AddGrant makes a grant, or returns it if it exists.
func (c *Client) AddGrant(ctx context.Context, spec GrantSpec) (Grant, error) {
	return postRepeatable[Grant](ctx, c, "/grants", spec)
}

// Grant returns one grant.
func (c *Client) Grant(ctx context.Context, id string) (Grant, error) {
	return get[Grant](ctx, c, item("/grants", id))
}

// Grants lists grants. Those of the built-in roles are shown by [Client.Role] only.
func (c *Client) Grants(ctx context.Context, filter GrantFilter) iter.Seq2[Grant, error] {
	return list[Grant](ctx, c, "/grants", map[string]string{"principal": filter.Principal})
}

// RemoveGrant deletes a grant.
func (c *Client) RemoveGrant(ctx context.Context, id string) error {
	return remove(ctx, c, item("/grants", id))
}

// GrantChanges is a set of grants to add and remove together.
type GrantChanges struct {
	Add    []GrantSpec `json:"add,omitempty" maxItems:"1000"`
	Remove []GrantSpec `json:"remove,omitempty" maxItems:"1000"`
}

// ChangedGrants lists the grants that a change really added and removed.
type ChangedGrants struct {
	Added    []Grant  `json:"added" nullable:"false"`
	Removed  []Grant  `json:"removed" nullable:"false"`
	Warnings []string `json:"warnings,omitempty" doc:"The patterns to add that probably miss their aim, new or not"`
}

// ChangeGrants makes all of the changes or none. It skips those that are so already.
func (c *Client) ChangeGrants(ctx context.Context, changes GrantChanges) (ChangedGrants, error) {
	return postRepeatable[ChangedGrants](ctx, c, "/grants:change", changes)
}
