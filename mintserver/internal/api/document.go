package api

import (
	"net/http"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// documentRoute serves the OpenAPI document, with the routes that are not JSON operations added.
func (s *api) documentRoute(mux *http.ServeMux) {
	document := s.huma.OpenAPI()
	header := func(name string) *huma.Param {
		return &huma.Param{Name: name, In: "header", Required: true, Schema: &huma.Schema{Type: huma.TypeString}}
	}
	for _, other := range []struct {
		operation
		status, success string
		parameters      []*huma.Param
	}{
		{
			operation{
				id: "forward", route: "GET /forward", summary: "Judge a request for a reverse proxy", open: true,
				details: "Envoy and Istio may instead ask with the request's own method, path and query, as in PUT /forward/api/v1/local/a/b. " +
					"They need not set the two headers, and get 403 if those name another request. They must send all of the request's headers.\n\n" +
					"The 403 for a blob mount has X-Auth-Upload-Path if the caller may upload: the proxy may pass the request to that path, " +
					"without the query. If the upstream cannot be asked, a mount needs read on all of remote/*.\n\n" +
					"With login on, the 401 to a browser has X-Auth-Login-Page, to which the proxy may redirect.",
			},
			"200", "Allowed; X-Auth-Principal names the caller", []*huma.Param{header("X-Forwarded-Method"), header("X-Forwarded-Uri")},
		},
		{operation{
			id: "login", route: "GET /login", summary: "Begin a login in a browser", open: true,
			details: "Redirects to the OIDC provider or, without one, to the form; /auth/login offers both. " +
				"A next that is not a path on this origin becomes /auth/. OIDC uses PKCE, a state and a nonce. " +
				"The session's cookie is __Host-aapi_session, or aapi_session without HTTPS.",
		}, "3XX", "On to the provider or the form", nil},
		{operation{
			id: "login-password", route: "POST /login", summary: "Log in with a directory password, sent as a form", open: true,
			details: "Takes the fields username, password and next, and sets the cookie. " +
				"A caller whose Accept lacks text/html gets a failure's code as JSON.",
		}, "3XX", "Logged in", nil},
		{operation{id: "login-exchange", route: "POST /login:exchange", summary: "Trade the code of aapi login for a personal token", open: true}, "201", "The token", nil},
		{operation{
			id: "callback", route: "GET /callback", summary: "Finish an OIDC login", open: true,
			details: "Works within 10 minutes, and only in the browser that began the login.",
		}, "3XX", "Logged in", nil},
		{operation{
			id: "logout", route: "POST /logout", summary: "End the login session", open: true,
			details: "Answers 204, or for a browser redirects to the login page. The OIDC provider's session stays, so the next login sends prompt=login.",
		}, "default", "Logged out", nil},
		{operation{id: "openapi", route: "GET /openapi.json", summary: "This document", open: true}, "200", "OK", nil},
	} {
		described := s.describe(other.operation)
		described.Parameters, described.Responses[other.status] = other.parameters, &huma.Response{Description: other.success}
		document.AddOperation(&described)
	}
	marshal := sync.OnceValues(document.MarshalJSON)
	mux.HandleFunc("GET "+client.APIPath+"/openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		text, err := marshal()
		if err != nil {
			WriteProblem(w, s.Authority.Refusal(err))
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(text) // the client has gone
	})
}
