package api

import (
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

const (
	formType    = "application/x-www-form-urlencoded"
	maxFormSize = 64 << 10

	tokenTypeID = "urn:ietf:params:oauth:token-type:id_token" //nolint:gosec // a name
)

var exchangeOperation = operation{
	id: "exchange-token", route: "POST /tokens:exchange", summary: "Trade an identity token for a dynamic token (RFC 8693)", open: true,
	details: "The form and the errors are RFC 8693's. The field scope asks for less, and trust picks one of several. " +
		"The token cannot be renewed or rotated. --mint-requires-client-cert applies.",
}

// ExchangeForm describes the request in the OpenAPI document.
type ExchangeForm struct {
	GrantType        string `json:"grant_type" enum:"urn:ietf:params:oauth:grant-type:token-exchange"`
	SubjectToken     string `json:"subject_token" doc:"The identity token"`
	SubjectTokenType string `json:"subject_token_type" enum:"urn:ietf:params:oauth:token-type:jwt,urn:ietf:params:oauth:token-type:id_token"`
	Scope            string `json:"scope,omitempty" doc:"Less than the trust's scope, with spaces between the entries"`
	Trust            string `json:"trust,omitempty" doc:"Picks one of several trusts that match"`
}

// ExchangeError is a refusal in the form of RFC 6749, and in that of the other routes too.
type ExchangeError struct {
	OAuthCode   string      `json:"error"`
	Description string      `json:"error_description"`
	Code        client.Code `json:"code"`
	Detail      string      `json:"detail"`
}

// exchangeRoute is not huma's, because its request is a form and its errors are OAuth's.
func (s *api) exchangeRoute(mux *http.ServeMux) {
	described := s.describe(exchangeOperation)
	content := func(mediaType string, t reflect.Type) map[string]*huma.MediaType {
		return map[string]*huma.MediaType{mediaType: {Schema: s.huma.OpenAPI().Components.Schemas.Schema(t, true, t.Name())}}
	}
	for _, refused := range described.Responses {
		refused.Content = content("application/json", reflect.TypeFor[ExchangeError]())
	}
	described.RequestBody = &huma.RequestBody{Required: true, Content: content(formType, reflect.TypeFor[ExchangeForm]())}
	described.Responses["200"] = &huma.Response{Description: "The token", Content: content("application/json", reflect.TypeFor[client.ExchangedToken]())}
	s.huma.OpenAPI().AddOperation(&described)

	mux.HandleFunc(described.Method+" "+described.Path, func(w http.ResponseWriter, r *http.Request) {
		began := time.Now()
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		s.Observe(exchangeOperation.id, s.exchange(w, r), time.Since(began))
	})
}

func (s *api) exchange(w http.ResponseWriter, r *http.Request) (status int) {
	form, refused := readExchange(w, r)
	if refused != nil {
		return writeExchangeError(w, "invalid_request", refused)
	}
	if form.Get("grant_type") != client.GrantTypeTokenExchange {
		return writeExchangeError(w, "unsupported_grant_type", badExchange("grant_type must be "+client.GrantTypeTokenExchange))
	}
	if refused := checkExchange(form); refused != nil {
		return writeExchangeError(w, "invalid_request", refused)
	}
	issued, caller, err := s.Authority.Identities.Exchange(r.Context(), s.Resolver.Stranger(r), client.ExchangeRequest{
		SubjectToken: textfile.Trim(form.Get("subject_token")), Trust: form.Get("trust"), Scope: strings.Fields(form.Get("scope")),
	})
	if err == nil {
		_ = json.NewEncoder(w).Encode(issued) //nolint:gosec // the token is the answer
		return http.StatusOK
	}
	s.Authority.RecordDenial(audit.API, exchangeOperation.id, r.Method, caller, err)
	switch refused = s.Authority.Refusal(err); {
	case refused.Status >= http.StatusInternalServerError:
		return writeExchangeError(w, "temporarily_unavailable", refused)
	case refused.Code == client.CodeUnauthenticated:
		return writeExchangeError(w, "invalid_request", refused)
	case caller.Authenticated():
		return writeExchangeError(w, "invalid_scope", refused)
	}
	return writeExchangeError(w, "unauthorized_client", refused)
}

func badExchange(detail string) *client.Error {
	return refusal.New(http.StatusBadRequest, client.CodeInvalid, "%s", detail)
}

// readExchange takes nothing from the query, which proxies log.
func readExchange(w http.ResponseWriter, r *http.Request) (url.Values, *client.Error) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != formType || r.ParseForm() != nil {
		return nil, badExchange("the body must be a form (" + formType + ") of 64 KiB at most")
	}
	for _, name := range []string{"grant_type", "subject_token", "subject_token_type", "requested_token_type", "scope", "trust"} {
		if len(r.PostForm[name]) > 1 {
			return nil, badExchange(name + " is given more than once")
		}
	}
	if r.PostForm.Get("grant_type") == "" {
		return nil, badExchange("grant_type is missing from the body")
	}
	return r.PostForm, nil
}

// checkExchange passes over audience and resource: the token is good at this server only.
func checkExchange(form url.Values) *client.Error {
	switch {
	case textfile.Trim(form.Get("subject_token")) == "":
		return badExchange("subject_token is missing from the body")
	case !slices.Contains([]string{client.TokenTypeJWT, tokenTypeID}, form.Get("subject_token_type")):
		return badExchange("subject_token_type must be " + client.TokenTypeJWT + " or " + tokenTypeID)
	case !slices.Contains([]string{"", client.TokenTypeAccessToken}, form.Get("requested_token_type")):
		return badExchange("requested_token_type can only be " + client.TokenTypeAccessToken)
	case form.Get("actor_token") != "":
		return badExchange("actor_token is not supported")
	}
	return nil
}

func writeExchangeError(w http.ResponseWriter, code string, refused *client.Error) (status int) {
	if status = refused.Status; status < http.StatusInternalServerError {
		status = http.StatusBadRequest
	}
	// RFC 6749 allows only these characters.
	description := strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			return '\''
		}
		return c
	}, refused.Detail)
	setRefusalHeaders(w.Header().Set, refused)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(ExchangeError{code, description, refused.Code, refused.Detail}) // the client has gone
	return status
}
