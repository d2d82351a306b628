package model

import (
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Change puts one thing in place or removes it. Exactly one of the pointers is set. Its JSON is the
// format of the feed.
type Change struct {
	Remove  bool         `json:"remove,omitempty"`
	Account *Account     `json:"account,omitempty"`
	User    *User        `json:"user,omitempty"`
	Group   *Group       `json:"group,omitempty"`
	Member  *Member      `json:"member,omitempty"`
	Role    *Role        `json:"role,omitempty"`
	Binding *acl.Binding `json:"binding,omitempty"`
	Grant   *acl.Grant   `json:"grant,omitempty"`
	Trust   *Trust       `json:"trust,omitempty"`
	// Repository, with a new grant, makes the grant last only as long as that repository.
	Repository acl.BindingScope `json:"-"`
}

// Account is a service account.
type Account struct {
	Name acl.Principal `json:"name"`
	// OwnerID is in the account's tokens too, so that none of them outlives it into another of its name.
	OwnerID          string    `json:"owner_id"`
	Description      string    `json:"description,omitempty"`
	Disabled         bool      `json:"disabled,omitempty"`
	CertificateNames []string  `json:"certificate_names,omitempty"`
	CreatedAt        time.Time `json:"created_at"`
}

// Provider is a way to log in.
type Provider string

// The providers.
const (
	OIDC     Provider = "oidc"
	LDAP     Provider = "ldap"
	Htpasswd Provider = "htpasswd"
)

// User is a person who has logged in.
type User struct {
	Principal   acl.Principal `json:"principal"`
	OwnerID     string        `json:"owner_id"`
	Provider    Provider      `json:"provider"`
	Subject     string        `json:"subject,omitempty"`
	KnownAs     string        `json:"known_as,omitempty"` // the provider's present name for them, if it is not their id
	DisplayName string        `json:"display_name,omitempty"`
	Email       string        `json:"email,omitempty"`
	Groups      []string      `json:"groups,omitempty"` // names, as last reported
	Disabled    bool          `json:"disabled,omitempty"`
	CreatedAt   time.Time     `json:"created_at"`
}

// Group is a group whose members are kept here.
type Group struct {
	Principal   acl.Principal `json:"principal"`
	Description string        `json:"description,omitempty"`
}

// Member is an account or user in a group.
type Member struct {
	Group  acl.Principal `json:"group"`
	Member acl.Principal `json:"member"`
}

// Role is a role that is not built in.
type Role struct {
	Principal   acl.Principal `json:"principal"`
	Description string        `json:"description,omitempty"`
	Disabled    bool          `json:"disabled,omitempty"`
}
