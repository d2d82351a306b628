package login

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/api"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

const maxBodySize = 16 << 10

// Register adds the routes under /api/v2/auth.
func (s *Service) Register(mux *http.ServeMux) {
	for pattern, serve := range map[string]http.HandlerFunc{
		"GET " + LoginPath:                   s.serveStart,
		"POST " + LoginPath:                  s.servePassword,
		"GET " + CallbackPath:                s.serveCallback,
		"POST " + LogoutPath:                 s.serveLogout,
		"POST " + terminallogin.ExchangePath: s.serveExchange,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Referrer-Policy", "no-referrer")
			r.Body = http.MaxBytesReader(w, r.Body, maxBodySize)
			serve(w, r)
		})
	}
}

// RegisterOff says what is missing to whoever tries to log in on a server without a provider.
func RegisterOff(mux *http.ServeMux) {
	off := func(w http.ResponseWriter, _ *http.Request) {
		api.WriteProblem(w, refusal.New(http.StatusNotFound, client.CodeNotFound,
			"login is off on this server: it needs AUTH_OIDC_ISSUER, AUTH_LDAP_URL or AUTH_HTPASSWD_FILE"))
	}
	for _, pattern := range []string{LoginPath, CallbackPath, LogoutPath, terminallogin.ExchangePath} {
		mux.HandleFunc(pattern, off)
	}
}

func fromBrowser(r *http.Request) bool { return strings.Contains(r.Header.Get("Accept"), "text/html") }

// redirect is not http.Redirect, which would rewrite a target after it has been checked.
func redirect(w http.ResponseWriter, r *http.Request, target string) {
	w.Header().Set("Location", target)
	if r.Method == http.MethodPost {
		w.WriteHeader(http.StatusSeeOther)
		return
	}
	w.WriteHeader(http.StatusFound)
}

// refuse sends a browser back to the login page, and gives anything else a problem.
func (s *Service) refuse(w http.ResponseWriter, r *http.Request, next string, failure Failure) {
	s.recordDenial(r, failure)
	if fromBrowser(r) {
		redirect(w, r, withQuery(FormPath, next, failure))
		return
	}
	if failure == FailureThrottled {
		w.Header().Set("Retry-After", "60")
	}
	api.WriteProblem(w, s.authority.Refusal(failure))
}

// operations are the routes' ids in the OpenAPI document.
var operations = map[string]string{
	"GET " + LoginPath: "login", "POST " + LoginPath: "login-password", "GET " + CallbackPath: "callback",
	"POST " + LogoutPath: "logout", "POST " + terminallogin.ExchangePath: "login-exchange",
}

// recordDenial leaves out the user's name, where a password is often typed.
func (s *Service) recordDenial(r *http.Request, err error) {
	stranger := authority.Caller{
		Address:  s.resolver.ClientAddress(r),
		Rejected: errors.Is(err, FailureCredentials) || errors.Is(err, FailureAnswer) || errors.Is(err, errBadCode),
	}
	s.authority.RecordDenial(audit.API, operations[r.Pattern], r.Method, stranger, err)
}

func (s *Service) servePassword(w http.ResponseWriter, r *http.Request) {
	if r.ParseForm() != nil || !r.PostForm.Has("username") {
		s.refuse(w, r, "", FailureRequest)
		return
	}
	next := r.Form.Get("next")
	// Never from the query, where a password would end up in logs.
	switch err := s.LogIn(w, r, r.PostForm.Get("username"), r.PostForm.Get("password")); {
	case err != nil:
		s.refuse(w, r, next, FailureOf(err))
	case fromBrowser(r) || next != "":
		redirect(w, r, SafeRedirect(next))
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func (s *Service) serveLogout(w http.ResponseWriter, r *http.Request) {
	switch err := s.LogOut(w, r); {
	case err != nil:
		s.recordDenial(r, err)
		// Not the login page, which would look as if the logout had worked.
		api.WriteProblem(w, s.authority.Refusal(err))
	case fromBrowser(r):
		redirect(w, r, FormPath)
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func (s *Service) serveExchange(w http.ResponseWriter, r *http.Request) {
	var exchange terminallogin.Exchange
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	if decoder.Decode(&exchange) != nil || exchange.Verifier == "" {
		api.WriteProblem(w, refusal.New(http.StatusBadRequest, client.CodeInvalid, "the body is JSON with a code and a code_verifier"))
		return
	}
	issued, err := s.exchange(r.Context(), exchange, s.resolver.ClientAddress(r))
	if err != nil {
		s.recordDenial(r, err)
		api.WriteProblem(w, s.authority.Refusal(err))
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusCreated)
	_ = json.NewEncoder(w).Encode(issued) // the client has gone
}
