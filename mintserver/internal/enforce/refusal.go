package enforce

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// refusal is why a request may not pass. A 403 becomes a 401 for a caller without a valid credential.
type refusal struct {
	status  int
	message string
}

var errUndecided = unavailable("access cannot be decided just now: try again")

func forbidden(message string) *refusal   { return &refusal{http.StatusForbidden, message} }
func unavailable(message string) *refusal { return &refusal{http.StatusServiceUnavailable, message} }

func malformed(err error) *refusal {
	if _, ok := errors.AsType[signed.Refusal](err); ok {
		return forbidden(err.Error())
	}
	switch {
	case errors.Is(err, route.ErrNoRoute):
		return forbidden(err.Error())
	case errors.Is(err, route.ErrPathTooLong):
		return &refusal{http.StatusRequestURITooLong, err.Error()}
	case errors.Is(err, route.ErrBodyTooLarge):
		return &refusal{http.StatusRequestEntityTooLarge, err.Error()}
	}
	return &refusal{http.StatusBadRequest, err.Error()}
}

func (t *trial) lacks(access route.Access, n *route.Need, v verdict) *refusal {
	missing := route.Need{Resource: v.resource, Access: access, Extent: n.Extent}
	refused := forbidden(string(t.caller.Principal) + " lacks " + missing.String())
	switch {
	case v.resource != n.Resource:
		return refused.because("some servers take " + n.Resource + " for it")
	case v.OutOfScope:
		return refused.because("it is outside the token's scope")
	}
	return refused
}

// because adds a reason, if there is a refusal.
func (r *refusal) because(reason string) *refusal {
	if r == nil {
		return nil
	}
	return &refusal{r.status, r.message + " (" + reason + ")"}
}

// refuse answers with r.
func (t *trial) refuse(w http.ResponseWriter, r *refusal) {
	status := r.status
	switch {
	case status == http.StatusForbidden && t.link == linkRefused:
		// No challenge: git-lfs would answer it by sending the same link again, for ever.
	case status == http.StatusForbidden && !t.caller.Authenticated() && !t.mayUpload:
		if t.leadToLogin(w) {
			return
		}
		status = http.StatusUnauthorized
		w.Header().Set("WWW-Authenticate", t.challenge())
		if t.caller.Rejected {
			r = r.because("the credential that was sent is wrong, expired or revoked")
		}
	case status < http.StatusInternalServerError && !t.inline:
		// nginx turns all else into a 500.
		status = http.StatusForbidden
	}
	t.Origins.Share(w.Header(), t.request)
	writeError(w, t.errorForm(), status, r.message)
}

// errorForm is how a client wants to be told of an error.
type errorForm uint8

const (
	asProblem errorForm = iota
	asRegistryError
	asText // go shows no other body
)

func (t *transit) errorForm() errorForm {
	switch {
	case t.inRegistry():
		return asRegistryError
	case acl.IsGoModule(cmp.Or(t.route.Path, t.rawPath)):
		return asText
	}
	return asProblem
}

func (t *transit) inRegistry() bool {
	return route.InRegistry(t.route.Path) || route.InRegistry(t.rawPath)
}

// challenge is one header, because older versions of nginx relay no more.
func (t *trial) challenge() string {
	if t.inRegistry() {
		return t.bearerChallenge()
	}
	return basicChallenge
}

const basicChallenge = `Basic realm="` + service + `"`

var errorCodes = map[int]struct {
	problem  client.Code
	registry string
}{
	http.StatusBadRequest:            {client.CodeInvalid, "UNSUPPORTED"},
	http.StatusUnauthorized:          {client.CodeUnauthenticated, "UNAUTHORIZED"},
	http.StatusForbidden:             {client.CodeForbidden, "DENIED"},
	http.StatusMethodNotAllowed:      {client.CodeMethodNotAllowed, "UNSUPPORTED"},
	http.StatusConflict:              {client.CodeConflict, "DENIED"},
	http.StatusRequestEntityTooLarge: {client.CodeTooLarge, "SIZE_INVALID"},
	http.StatusRequestURITooLong:     {client.CodeTooLarge, "NAME_INVALID"},
	http.StatusTooManyRequests:       {client.CodeThrottled, "TOOMANYREQUESTS"},
	http.StatusBadGateway:            {client.CodeUnavailable, "UNAVAILABLE"},
	http.StatusServiceUnavailable:    {client.CodeUnavailable, "UNAVAILABLE"},
}

type registryErrors struct {
	Errors []registryError `json:"errors"`
}

type registryError struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func writeError(w http.ResponseWriter, form errorForm, status int, message string) {
	message = strings.ToValidUTF8(token.Redact(message), "?")
	switch status {
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "60") // as for a login in a browser
	}
	if form == asText {
		w.Header().Set("Cache-Control", "no-store")
		http.Error(w, message, status)
		return
	}
	if form == asRegistryError {
		w.Header().Set("Docker-Distribution-Api-Version", "registry/2.0")
		writeJSON(w, "application/json", status, registryErrors{[]registryError{{errorCodes[status].registry, message}}})
		return
	}
	problem := client.Error{Status: status, Title: http.StatusText(status), Code: errorCodes[status].problem, Detail: message}
	writeJSON(w, "application/problem+json", status, problem)
}

func writeJSON[T any](w http.ResponseWriter, contentType string, status int, body T) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}
