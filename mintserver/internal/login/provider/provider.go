// Package provider talks to identity providers: an OIDC issuer and an LDAP directory. Each turns a
// proof into a [Person]. Neither is contacted before someone logs in.
package provider

import (
	"context"
	"errors"
	"fmt"
)

// Person is whom a provider vouches for.
type Person struct {
	ID string
	// Subject outlasts a renaming, and is never given to someone else. It is empty if a directory
	// has nothing but the name to go by.
	Subject string
	// Formerly are the subjects under which the same person may have been stored.
	Formerly    []string
	DisplayName string
	Email       string // empty if the provider calls it unverified
	Groups      []string
	// RefreshToken is what a [Rechecker] needs to be given next time, if anything.
	RefreshToken string
}

// Rechecker is a provider that can be asked about someone who is not logging in.
type Rechecker interface {
	// Recheck returns a person as they are now. known is what was stored of them, and its Subject is
	// their ID if they had none. Only [ErrGone] and [ErrDisabled] end their access, so a provider
	// that is in any doubt must return another error.
	Recheck(ctx context.Context, known Person) (Person, error)
}

// Every error of a provider wraps one of these. The rest of its text is for the server's log.
var (
	ErrUnavailable   = errors.New("the identity provider cannot be used")
	ErrWrongPassword = errors.New("wrong user name or password")
	ErrBadAnswer     = errors.New("the identity provider's answer is not acceptable")
	ErrTooManyGroups = errors.New("the identity provider left out the groups, because there are too many")
	ErrUnverified    = errors.New("the user is named by an e-mail address that is not verified")
	ErrScopeRefused  = errors.New("the identity provider refuses a scope")
	ErrCannotAsk     = errors.New("the identity provider cannot be asked about the person")
	ErrGone          = errors.New("the identity provider no longer has the person")
	ErrDisabled      = errors.New("the identity provider has disabled the person")
)

// ErrNeverTells is the [ErrCannotAsk] of an issuer that no setting would make tell.
var ErrNeverTells = fmt.Errorf("%w: it offers no refresh tokens", ErrCannotAsk)

// ErrUnconfirmed comes with [ErrGone], or with a person who has no groups, if the same search finds
// nothing for anyone else either.
var ErrUnconfirmed = errors.New("a directory hides what may not be read")

// Attempt holds the secrets that tie the two halves of one OIDC login together.
type Attempt struct {
	State, Nonce, Verifier string
	RedirectURL            string
	Prompt                 bool // the provider is to ask who is there, even if it has a session
	Online                 bool // no refresh token is asked for
}
