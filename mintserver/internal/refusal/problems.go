package refusal

import (
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Problems collects what is wrong with a request, so that one answer can tell all of it.
type Problems []client.FieldError

// MaxProblems is how many problems one answer tells.
const MaxProblems = 100

// Add notes err against a field, unless it is nil.
func (p *Problems) Add(field string, err error) {
	if err != nil && len(*p) < MaxProblems {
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
	refused := New(http.StatusUnprocessableEntity, client.CodeInvalid, "%s", strings.Join(parts, "; "))
	refused.Fields = *p
	return refused
}

// Invalid refuses a request for one field.
func Invalid(field string, err error) error {
	var p Problems
	p.Add(field, err)
	return p.Err()
}

// Parse runs a parser and notes its error against a field.
func Parse[In, Out any](p *Problems, field string, parser func(In) (Out, error), in In) Out {
	out, err := parser(in)
	p.Add(field, err)
	return out
}

// Optional makes a parser accept the empty string, as a filter that is not set.
func Optional(parser func(string) (acl.Principal, error)) func(string) (acl.Principal, error) {
	return func(text string) (acl.Principal, error) {
		if text == "" {
			return "", nil
		}
		return parser(text)
	}
}
