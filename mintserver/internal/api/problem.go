package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

const problemType = "application/problem+json"

// problem is a refusal as huma takes it.
type problem struct{ refused *client.Error }

func (p problem) Error() string           { return p.refused.Error() }
func (p problem) GetStatus() int          { return p.refused.Status }
func (problem) ContentType(string) string { return problemType }

// toProblem gives huma's own errors our form. Theirs quote the offending value, which may be a secret.
func toProblem(ctx huma.Context, _ string, body any) (any, error) {
	switch e := body.(type) {
	case problem:
		setRefusalHeaders(ctx.SetHeader, e.refused)
		return e.refused, nil
	case *huma.ErrorModel:
		var problems refusal.Problems
		for _, detail := range e.Errors {
			field := detail.Location[strings.IndexByte(detail.Location, '.')+1:]
			problems.Add(cmp.Or(field, "body"), errors.New(detail.Message))
		}
		code := client.CodeInvalid
		if e.Status == http.StatusRequestEntityTooLarge {
			code = client.CodeTooLarge
		}
		refused := refusal.New(e.Status, code, "%s", cmp.Or(problems.Refusal().Detail, e.Detail))
		refused.Fields = problems
		return refused, nil
	}
	return body, nil
}

func setRefusalHeaders(set func(name, value string), refused *client.Error) {
	switch refused.Status {
	case http.StatusUnauthorized:
		// Not Basic: a browser would answer a script's whoami with a password dialog.
		set("WWW-Authenticate", `Bearer realm="aapi"`)
	case http.StatusServiceUnavailable:
		set("Retry-After", "1")
	}
}

// WriteProblem answers with a refusal.
func WriteProblem(w http.ResponseWriter, refused *client.Error) {
	setRefusalHeaders(w.Header().Set, refused)
	w.Header().Set("Content-Type", problemType)
	w.WriteHeader(refused.Status)
	_ = json.NewEncoder(w).Encode(refused) // the client has gone
}

// noRoute answers what no operation matches.
func noRoute(mux *http.ServeMux) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if _, pattern := mux.Handler(&http.Request{Method: method, Host: r.Host, URL: r.URL}); pattern != r.Pattern {
				allowed = append(allowed, method)
			}
		}
		if len(allowed) == 0 {
			WriteProblem(w, refusal.New(http.StatusNotFound, client.CodeNotFound, "there is no such route: see %s/openapi.json", client.APIPath))
			return
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		WriteProblem(w, refusal.New(http.StatusMethodNotAllowed, client.CodeMethodNotAllowed, "this route takes %s", strings.Join(allowed, ", ")))
	}
}
