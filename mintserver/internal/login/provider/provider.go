// Package provider talks to identity providers: an OIDC issuer and an LDAP directory. Each turns a
// proof into a [Person]. Neither is contacted before someone logs in.
package provider

import "errors"

// Person is whom a provider vouches for.
type Person struct {
	ID string
	// Subject outlasts a renaming, and is never given to someone else.
	Subject     string
	DisplayName string
	Email       string // empty if the provider calls it unverified
	Groups      []string
}

// Every error of a provider wraps one of these. The rest of its text is for the server's log.
var (
	ErrUnavailable   = errors.New("the identity provider cannot be used")
	ErrWrongPassword = errors.New("wrong user name or password")
	ErrBadAnswer     = errors.New("the identity provider's answer is not acceptable")
	ErrTooManyGroups = errors.New("the identity provider left out the groups, because there are too many")
)

// Attempt holds the secrets that tie the two halves of one OIDC login together.
type Attempt struct {
	State, Nonce, Verifier string
	RedirectURL            string
}
