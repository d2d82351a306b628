// Package refusal makes the errors that a caller may see. Each is a *client.Error; any other error
// is a fault.
//
// Invariant: a refusal never holds a token.
package refusal

import (
	"fmt"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// New makes a refusal. Tokens that found their way into the text are hidden.
func New(status int, code client.Code, format string, args ...any) *client.Error {
	return &client.Error{Status: status, Title: http.StatusText(status), Code: code, Detail: token.Redact(fmt.Sprintf(format, args...))}
}

// Unavailable is for what may work at the next attempt.
func Unavailable(why string) *client.Error {
	return New(http.StatusServiceUnavailable, client.CodeUnavailable, "%s: try again shortly", why)
}

// Unauthenticated is for a caller without a valid credential.
func Unauthenticated() *client.Error {
	return New(http.StatusUnauthorized, client.CodeUnauthenticated, "this needs a valid token: none was sent, or it has expired or been revoked")
}

// Forbidden is for a known caller who may not.
func Forbidden(format string, args ...any) *client.Error {
	return New(http.StatusForbidden, client.CodeForbidden, format, args...)
}

// NotFound is for a thing that does not exist.
func NotFound(code client.Code, format string, args ...any) *client.Error {
	return New(http.StatusNotFound, code, format, args...)
}

// Conflict is for a request that the present state rules out.
func Conflict(code client.Code, format string, args ...any) *client.Error {
	return New(http.StatusConflict, code, format, args...)
}

// Missing is [NotFound] for an account, user, group or role.
func Missing(p acl.Principal) *client.Error {
	switch p.Kind() {
	case acl.KindUser:
		return NotFound(client.CodeUserNotFound, "no user %q has logged in", p.Name())
	case acl.KindGroup:
		return NotFound(client.CodeGroupNotFound, "there is no group %q: create it first", p.Name())
	case acl.KindRole:
		return NotFound(client.CodeRoleNotFound, "there is no role %q: create it first", p.Name())
	default:
		return NotFound(client.CodeAccountNotFound, "there is no service account %q: create it first", p.Name())
	}
}
