package login

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Failure says why a login failed. It travels in a URL, so it is a code with a fixed message: nobody
// can put words of their own on the login page.
type Failure string

// The reasons for which a login fails.
const (
	FailureCredentials   Failure = "credentials"
	FailureThrottled     Failure = "throttled"
	FailureExpired       Failure = "expired"
	FailureDenied        Failure = "denied"
	FailureAnswer        Failure = "answer"
	FailureTooManyGroups Failure = "too_many_groups"
	FailureUnverified    Failure = "unverified"
	FailureNotAdmitted   Failure = "not_admitted"
	FailureRefused       Failure = "refused"
	FailureCrossSite     Failure = "cross_site"
	FailureRequest       Failure = "request"
	FailureProvider      Failure = "provider"
	FailureUnavailable   Failure = "unavailable"
)

var failures = map[Failure]struct {
	status  int
	code    client.Code
	message string
}{
	FailureCredentials: {http.StatusUnauthorized, client.CodeUnauthenticated, "The user name or password is wrong."},
	FailureThrottled:   {http.StatusTooManyRequests, client.CodeThrottled, "Too many wrong passwords. Wait a minute and try again."},
	FailureExpired: {http.StatusBadRequest, client.CodeInvalid,
		"This login took too long, or was begun in another browser or at another address. Allow cookies and try again."},
	FailureDenied: {http.StatusForbidden, client.CodeForbidden, "The identity provider declined the login."},
	FailureAnswer: {http.StatusUnauthorized, client.CodeUnauthenticated,
		"The identity provider's answer could not be accepted. Try again; the server's log has the reason."},
	FailureTooManyGroups: {http.StatusForbidden, client.CodeForbidden,
		"You are in too many groups for the identity provider to list. Ask an administrator to have it send only those of this application."},
	FailureUnverified: {http.StatusForbidden, client.CodeForbidden,
		"The identity provider has not verified your e-mail address. Verify it there, and then log in again."},
	FailureNotAdmitted: {http.StatusForbidden, client.CodeForbidden,
		"You are in none of the groups that may log in here. Ask an administrator."},
	FailureRefused: {http.StatusForbidden, client.CodeForbidden,
		"Your user is disabled, or its name belongs to another login. Ask an administrator."},
	FailureCrossSite:   {http.StatusForbidden, client.CodeForbidden, "This request came from another site, and was refused."},
	FailureRequest:     {http.StatusBadRequest, client.CodeInvalid, "A login with a password is a URL-encoded form with a username and a password, and needs LDAP or a password file."},
	FailureProvider:    {http.StatusServiceUnavailable, client.CodeUnavailable, "The identity provider is not available. Try again shortly; tokens still work."},
	FailureUnavailable: {http.StatusServiceUnavailable, client.CodeUnavailable, "The server cannot reach its database. Try again shortly."},
}

// Message is a sentence or two for the person. It is empty for anything but the known codes.
func (f Failure) Message() string { return failures[f].message }

// Status is the HTTP status of a known code.
func (f Failure) Status() int { return failures[f].status }

func (f Failure) Error() string { return f.Message() }

// Unwrap makes a Failure a refusal for whoever knows only those.
func (f Failure) Unwrap() error {
	return refusal.New(f.Status(), failures[f].code, "%s", f.Message())
}

// FailureOf returns the reason in an error of [Service.LogIn] or [Service.LogOut].
func FailureOf(err error) Failure {
	if failure, ok := errors.AsType[Failure](err); ok {
		return failure
	}
	switch {
	case errors.Is(err, provider.ErrWrongPassword):
		return FailureCredentials
	case errors.Is(err, provider.ErrTooManyGroups):
		return FailureTooManyGroups
	case errors.Is(err, provider.ErrUnverified):
		return FailureUnverified
	case errors.Is(err, authority.ErrNotAdmitted):
		return FailureNotAdmitted
	case errors.Is(err, provider.ErrBadAnswer), client.HasCode(err, client.CodeInvalid):
		return FailureAnswer
	case errors.Is(err, provider.ErrUnavailable):
		return FailureProvider
	case client.HasCode(err, client.CodeForbidden):
		return FailureRefused
	}
	return FailureUnavailable
}

// failed logs the cause, which is for the operator, and returns what the person may know.
func (s *Service) failed(kind model.Provider, from netip.Addr, cause error) Failure {
	failure := FailureOf(cause)
	if !errors.Is(cause, context.Canceled) {
		s.options.Logger.Warn("a login failed", "provider", kind, "address", from, "reason", string(failure), "error", cause)
	}
	return failure
}
