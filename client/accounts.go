package client

import (
	"context"
	"iter"
	"time"
)

// AccountSpec is what can be set on a service account.
type AccountSpec struct {
	Name             string   `json:"name" doc:"1 to 63 of a-z 0-9 . _ -, starting with a letter or digit"`
	Description      string   `json:"description,omitempty"`
	Disabled         bool     `json:"disabled,omitempty"`
	CertificateNames []string `json:"certificate_names,omitempty" doc:"A verified client certificate with one of these names acts as the account"`
}

// Account is a service account.
type Account struct {
	Name             string    `json:"name"`
	Description      string    `json:"description"`
	Disabled         bool      `json:"disabled"`
	CertificateNames []string  `json:"certificate_names" nullable:"false"`
	CreatedAt        time.Time `json:"created_at"`
}

// AccountUpdate changes the fields that are not nil.
type AccountUpdate struct {
	Description      *string   `json:"description,omitempty"`
	Disabled         *bool     `json:"disabled,omitempty"`
	CertificateNames *[]string `json:"certificate_names,omitempty"`
}

// CreateAccount makes a service account.
func (c *Client) CreateAccount(ctx context.Context, spec AccountSpec) (Account, error) {
	return post[Account](ctx, c, "/service-accounts", spec)
}

// Account returns one service account.
func (c *Client) Account(ctx context.Context, name string) (Account, error) {
	return get[Account](ctx, c, item("/service-accounts", name))
}

// Accounts lists the service accounts that the caller may read.
func (c *Client) Accounts(ctx context.Context) iter.Seq2[Account, error] {
	return list[Account](ctx, c, "/service-accounts", nil)
}

// UpdateAccount changes a service account. Disabling it stops its tokens at once.
func (c *Client) UpdateAccount(ctx context.Context, name string, update AccountUpdate) (Account, error) {
	return patch[Account](ctx, c, item("/service-accounts", name), update)
}

// DeleteAccount deletes a service account with its tokens, trusts, grants, bindings and memberships.
func (c *Client) DeleteAccount(ctx context.Context, name string) error {
	return remove(ctx, c, item("/service-accounts", name))
}
