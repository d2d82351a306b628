package authority

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Refuse makes a refusal. Tokens that found their way into the text are hidden.
func Refuse(status int, code client.Code, format string, args ...any) *client.Error {
	return &client.Error{Status: status, Title: http.StatusText(status), Code: code, Detail: token.Redact(fmt.Sprintf(format, args...))}
}

// Refusal turns any error into what a caller may see. A fault is logged and becomes a plain 503.
func (a *Authority) Refusal(err error) *client.Error {
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return refusal
	}
	if !errors.Is(err, context.Canceled) {
		a.log.Error("a request failed", "error", err)
	}
	return unavailable("the server cannot reach its database")
}

func unavailable(why string) *client.Error {
	return Refuse(http.StatusServiceUnavailable, client.CodeUnavailable, "%s: try again shortly", why)
}

func unauthenticated() *client.Error {
	return Refuse(http.StatusUnauthorized, client.CodeUnauthenticated, "this needs a valid token: none was sent, or it has expired or been revoked")
}

func forbidden(format string, args ...any) *client.Error {
	return Refuse(http.StatusForbidden, client.CodeForbidden, format, args...)
}

func notFound(code client.Code, format string, args ...any) *client.Error {
	return Refuse(http.StatusNotFound, code, format, args...)
}

func conflict(code client.Code, format string, args ...any) *client.Error {
	return Refuse(http.StatusConflict, code, format, args...)
}

// Problems collects what is wrong with a request, so that one answer can tell all of it.
type Problems []client.FieldError

const maxProblems = 100

// Add notes err against a field, unless it is nil.
func (p *Problems) Add(field string, err error) {
	if err != nil && len(*p) < maxProblems {
		*p = append(*p, client.FieldError{Field: token.Redact(field), Message: token.Redact(err.Error())})
	}
}

// Err returns a 422 refusal, or nil if nothing is wrong.
func (p *Problems) Err() error {
	if len(*p) == 0 {
		return nil
	}
	return p.Refusal()
}

// Refusal returns the problems as a 422 refusal.
func (p *Problems) Refusal() *client.Error {
	var parts []string
	for _, f := range *p {
		parts = append(parts, f.Field+": "+f.Message)
	}
	refusal := Refuse(http.StatusUnprocessableEntity, client.CodeInvalid, "%s", strings.Join(parts, "; "))
	refusal.Fields = *p
	return refusal
}

func invalid(field string, err error) error {
	var p Problems
	p.Add(field, err)
	return p.Err()
}

// parse runs a parser and notes its error against a field.
func parse[In, Out any](p *Problems, field string, parser func(In) (Out, error), in In) Out {
	out, err := parser(in)
	p.Add(field, err)
	return out
}

const (
	maxLabelLength       = 512
	maxDescriptionLength = 1024
)

var errHoldsToken = errors.New("holds a token, which would be stored in the clear")

func checkLabel(text string) error { return checkText(text, maxLabelLength, "") }

func checkDescription(text string) error { return checkText(text, maxDescriptionLength, "\n\t") }

func checkText(text string, limit int, allowed string) error {
	switch {
	case len(text) > limit:
		return fmt.Errorf("is longer than %d bytes", limit)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) && !strings.ContainsRune(allowed, c) }):
		return errors.New("must be UTF-8 without control characters")
	case token.Redact(text) != text:
		return errHoldsToken
	}
	return nil
}
