package client

import (
	"errors"
	"fmt"
	"net/http"
)

// Code names a kind of refusal. Codes are stable; the wording of errors is not.
type Code string

// The codes that the server sends.
const (
	CodeInvalid           Code = "invalid_request"    // 400 or 422
	CodeUnauthenticated   Code = "unauthenticated"    // 401
	CodeForbidden         Code = "forbidden"          // 403
	CodeNotFound          Code = "not_found"          // 404: no such route
	CodeTokenNotFound     Code = "token_not_found"    // 404: revoked, expired or never made
	CodeAccountNotFound   Code = "account_not_found"  // 404
	CodeUserNotFound      Code = "user_not_found"     // 404
	CodeGroupNotFound     Code = "group_not_found"    // 404
	CodeRoleNotFound      Code = "role_not_found"     // 404
	CodeGrantNotFound     Code = "grant_not_found"    // 404
	CodeBindingNotFound   Code = "binding_not_found"  // 404
	CodeTrustNotFound     Code = "trust_not_found"    // 404
	CodeMethodNotAllowed  Code = "method_not_allowed" // 405
	CodeAlreadyExists     Code = "already_exists"     // 409
	CodeAccountDisabled   Code = "account_disabled"   // 409
	CodeLastAdministrator Code = "last_administrator" // 409
	CodeConflict          Code = "conflict"           // 409: not possible in the present state
	CodeTooLarge          Code = "too_large"          // 413
	CodeThrottled         Code = "throttled"          // 429
	CodeUnavailable       Code = "unavailable"        // 503
)

// ErrMalformedToken says that a value cannot be a token.
var ErrMalformedToken = errors.New("the token must be aapi_ followed by 43 letters and digits")

// Error is a refusal, in the form of an RFC 9457 problem. Code is empty if the answer did not come
// from the auth API, as with a proxy's own 404.
type Error struct {
	Status int          `json:"status"`
	Title  string       `json:"title"`
	Code   Code         `json:"code" doc:"A stable name for the kind of refusal"`
	Detail string       `json:"detail,omitempty"`
	Fields []FieldError `json:"errors,omitempty"`
}

// FieldError says what is wrong with one field of a request.
type FieldError struct {
	Field   string `json:"field"`
	Message string `json:"message"`
}

func (e *Error) Error() string {
	if e.Detail != "" {
		return e.Detail
	}
	return fmt.Sprintf("the server answered %d %s", e.Status, http.StatusText(e.Status))
}

// HasCode reports whether err is, or wraps, an [*Error] with this code.
func HasCode(err error, code Code) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == code
}

// LostAnswerError says that a call to make a token failed in a way that leaves open whether the
// token was made. The client has tried to revoke it by its id.
type LostAnswerError struct {
	TokenID string
	// Revoked says that the server confirmed the token is gone. If not, revoke TokenID later.
	Revoked bool
	Err     error
}

func (e *LostAnswerError) Error() string {
	if e.Revoked {
		return e.Err.Error()
	}
	return fmt.Sprintf("%v (token %s may exist and could not be revoked)", e.Err, e.TokenID)
}

func (e *LostAnswerError) Unwrap() error { return e.Err }
