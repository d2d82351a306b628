package client

import (
	"context"
	"iter"
	"net/http"
)

// GroupSpec is what can be set on a group.
type GroupSpec struct {
	Name        string   `json:"name"`
	Description string   `json:"description,omitempty"`
	Members     []string `json:"members,omitempty" doc:"Account names and user:ID principals"`
}

// Group is a group kept by the server. An identity provider may report further members at login.
type Group struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Members     []string `json:"members" nullable:"false"`
	Reported    []string `json:"reported,omitempty" doc:"If asked for: the users whom an identity provider reports in it"`
	NotKept     bool     `json:"not_kept,omitempty" doc:"It is only reported, or named in a grant or a binding"`
}

// GroupUpdate changes the fields that are not nil. Members replaces the whole list.
type GroupUpdate struct {
	Description *string   `json:"description,omitempty"`
	Members     *[]string `json:"members,omitempty"`
}

// CreateGroup makes a group.
func (c *Client) CreateGroup(ctx context.Context, spec GroupSpec) (Group, error) {
	return post[Group](ctx, c, "/groups", spec)
}

// Group returns one group.
func (c *Client) Group(ctx context.Context, name string) (Group, error) {
	return get[Group](ctx, c, item("/groups", name))
}

// Groups lists the groups that the caller may read.
func (c *Client) Groups(ctx context.Context) iter.Seq2[Group, error] {
	return list[Group](ctx, c, "/groups", nil)
}

// AllGroups is [Client.Groups] with the groups and members that identity providers report.
func (c *Client) AllGroups(ctx context.Context) iter.Seq2[Group, error] {
	return list[Group](ctx, c, "/groups", map[string]string{"reported": "true"})
}

// UpdateGroup changes a group.
func (c *Client) UpdateGroup(ctx context.Context, name string, update GroupUpdate) (Group, error) {
	return patch[Group](ctx, c, item("/groups", name), update)
}

// DeleteGroup deletes a group with its grants and bindings.
func (c *Client) DeleteGroup(ctx context.Context, name string) error {
	return remove(ctx, c, item("/groups", name))
}

// AddMember puts an account or a user:ID principal in a group, unless it is there.
func (c *Client) AddMember(ctx context.Context, group, member string) error {
	_, err := send[none](ctx, c, call{method: http.MethodPut, path: memberPath(group, member)}, none{})
	return err
}

// RemoveMember takes a member out of a group, if it is there.
func (c *Client) RemoveMember(ctx context.Context, group, member string) error {
	return remove(ctx, c, memberPath(group, member))
}

func memberPath(group, member string) string { return item(item("/groups", group)+"/members", member) }
