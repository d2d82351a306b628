package client

import (
	"context"
	"iter"
	"time"
)

// User is a person who has logged in.
type User struct {
	ID          string    `json:"id"`
	KnownAs     string    `json:"known_as,omitempty" doc:"The provider's present name for the person, if it is not their id"`
	DisplayName string    `json:"display_name"`
	Email       string    `json:"email,omitempty" doc:"As the provider reported it, unless it called it unverified"`
	Provider    string    `json:"provider" enum:"oidc,ldap,htpasswd"`
	Groups      []string  `json:"groups" nullable:"false" doc:"As the provider last reported them"`
	Disabled    bool      `json:"disabled"`
	CreatedAt   time.Time `json:"created_at"`
}

// UserUpdate changes the fields that are not nil.
type UserUpdate struct {
	Disabled *bool `json:"disabled,omitempty"`
}

// User returns one user.
func (c *Client) User(ctx context.Context, id string) (User, error) {
	return get[User](ctx, c, item("/users", id))
}

// Users lists the users that the caller may read.
func (c *Client) Users(ctx context.Context) iter.Seq2[User, error] {
	return list[User](ctx, c, "/users", nil)
}

// FindUsers lists the users whose id, name or address holds a text, in any letter case.
func (c *Client) FindUsers(ctx context.Context, text string) iter.Seq2[User, error] {
	return list[User](ctx, c, "/users", map[string]string{"search": text})
}

// UpdateUser changes a user. Disabling one stops their sessions and tokens at once.
func (c *Client) UpdateUser(ctx context.Context, id string, update UserUpdate) (User, error) {
	return patch[User](ctx, c, item("/users", id), update)
}

// DeleteUser deletes a user with their sessions, tokens, grants, bindings and memberships.
// They can log in again, as a new user.
func (c *Client) DeleteUser(ctx context.Context, id string) error {
	return remove(ctx, c, item("/users", id))
}
