package enforce

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	apirefusal "github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// TokenPath is where container clients trade their login for a Bearer token.
const TokenPath = "/v2/token"

const (
	service = "aapi"
	// tokenSeconds is the least that clients accept. The token is judged anew on every request anyway.
	tokenSeconds = 60
	maxFormSize  = 64 << 10
)

// errLogIn is the one refusal that can take effect while observing.
var errLogIn = forbidden("get a token from " + TokenPath + ", with or without a login")

// judgePing challenges a client that has not been to the token endpoint, because clients learn of
// it nowhere else.
func (t *trial) judgePing() *refusal {
	switch {
	case !t.Enforcing && !t.Challenge:
		return nil
	case t.undecided != nil:
		return errUndecided
	case t.caller.Authenticated() || isAnonymousToken(t.request.Header.Get("Authorization")):
		return nil
	}
	return errLogIn
}

func isAnonymousToken(authorization string) bool {
	scheme, value, _ := strings.Cut(strings.TrimSpace(authorization), " ")
	return strings.EqualFold(scheme, "Bearer") && strings.TrimSpace(value) == identify.AnonymousToken
}

func (t *trial) bearerChallenge() string {
	challenge := `Bearer realm="` + t.publicURL() + TokenPath + `",service="` + service + `"`
	if image := t.route.Image(); image != "" {
		actions := "pull,push"
		switch t.request.Method {
		case http.MethodGet, http.MethodHead:
			actions = "pull"
		case http.MethodDelete:
			actions = "delete"
		}
		challenge += `,scope="repository:` + image + ":" + actions + `"`
	}
	if t.route.Kind == route.Catalog {
		challenge += `,scope="registry:catalog:*"`
	}
	// containerd keeps a token until a challenge says what is wrong with it.
	switch {
	case t.caller.Rejected:
		challenge += `,error="invalid_token"`
	case isAnonymousToken(t.request.Header.Get("Authorization")):
		challenge += `,error="insufficient_scope"`
	}
	return challenge
}

func (t *trial) publicURL() string {
	if t.PublicURL != "" {
		return t.PublicURL
	}
	host := t.request.Host
	// On forward-auth, Host may be this server's inner name. A false value misleads only its sender.
	forwarded := t.request.Header.Get("X-Forwarded-Host")
	if forwarded != "" && httpguts.ValidHostHeader(forwarded) && (!t.inline || t.Resolver.Trusted(t.request)) {
		host = forwarded
	}
	return t.Resolver.Scheme(t.request) + "://" + host
}

// ownsTokenRequest leaves the endpoint to an upstream that has one, for as long as no challenge of
// ours can have sent the client there.
func (e *Enforcer) ownsTokenRequest(r *http.Request) bool {
	return e.Enforcing || e.Challenge || r.URL.Query().Get("service") == service || e.isOurs(e.Resolver.Credential(r.Header)) || e.postsToUs(r)
}

func (e *Enforcer) isOurs(credential token.Credential) bool {
	return credential.Token != "" || e.Resolver.OwnIdentity(credential.Identity)
}

// postsToUs looks into the form, where a POST has its service and credential.
func (e *Enforcer) postsToUs(r *http.Request) bool {
	if r.Method != http.MethodPost || r.Body == nil {
		return false
	}
	body, _ := peekBody(r, maxFormSize) // whoever reads the body next meets the error
	form, _ := url.ParseQuery(string(body))
	credential, _ := formCredential(form)
	return form.Get("service") == service || e.isOurs(credential)
}

// peekBody returns the start of the body, and puts it back.
func peekBody(r *http.Request, limit int64) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(r.Body, limit))
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), r.Body), r.Body}
	return start, err
}

type tokenAnswer struct {
	Token       string `json:"token"`
	AccessToken string `json:"access_token"`
	ExpiresIn   int    `json:"expires_in"`
	// Scope is required in the answer to a POST, and has no place in that to a GET.
	Scope *string `json:"scope,omitempty"`
}

// ServeToken is the registry token endpoint. It hands back a token that is judged on every request,
// so it is good for asking about whatever scopes the client names.
func (e *Enforcer) ServeToken(w http.ResponseWriter, r *http.Request) {
	if e.Origins.answerPreflight(w, r) {
		return
	}
	e.Origins.Share(w.Header(), r)
	bearer, refused := e.bearerFor(w, r)
	if refused != nil && refused.status != http.StatusBadRequest && e.Challenge && !e.Enforcing {
		// The challenge was only to see who is calling: it must not stop a pull that worked before.
		bearer, refused = identify.AnonymousToken, nil
	}
	if refused == nil {
		writeJSON(w, "application/json", http.StatusOK, tokenAnswer{bearer, bearer, tokenSeconds, askedScope(r)})
		return
	}
	e.recordLoginRefusal(r, refused)
	if refused.status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", basicChallenge)
	}
	writeError(w, asRegistryError, refused.status, refused.message)
}

// askedScope repeats the scopes of a POST whose form has been read.
func askedScope(r *http.Request) *string {
	if r.Method != http.MethodPost {
		return nil
	}
	return new(strings.Join(strings.Fields(strings.Join(r.Form["scope"], " ")), " "))
}

// recordLoginRefusal is the only trace of a docker login that fails, since no other request follows.
func (e *Enforcer) recordLoginRefusal(r *http.Request, refused *refusal) {
	stranger, code := authority.Caller{Address: e.Resolver.ClientAddress(r)}, client.CodeThrottled
	if refused.status == http.StatusUnauthorized {
		stranger.Rejected, code = true, client.CodeUnauthenticated
	}
	e.Authority.RecordDenial(audit.API, "registry-token", r.Method, stranger, apirefusal.New(refused.status, code, "%s", refused.message))
}

func (e *Enforcer) bearerFor(w http.ResponseWriter, r *http.Request) (string, *refusal) {
	credential, refused := tokenCredential(w, r)
	if refused != nil {
		return "", refused
	}
	// A script on this origin must not be able to trade the login cookie for a token.
	r = e.asRead(r.Clone(r.Context()))
	r.Header.Del("Cookie")
	var caller authority.Caller
	var err error
	if r.Method == http.MethodPost {
		caller, err = e.Resolver.ResolveCredential(r, credential)
	} else {
		caller, err = e.Resolver.Resolve(r)
	}
	if err != nil {
		return "", tokenFailure(err)
	}
	if caller.Rejected {
		return "", &refusal{http.StatusUnauthorized, "the credential is wrong, expired or revoked: give a token as the password"}
	}
	bearer, err := e.Resolver.BearerFor(r.Context(), caller, credential)
	if err != nil {
		return "", tokenFailure(err)
	}
	return bearer, nil
}

func tokenFailure(err error) *refusal {
	if problem, ok := errors.AsType[*client.Error](err); ok && problem.Code == client.CodeThrottled {
		return &refusal{http.StatusTooManyRequests, problem.Error()}
	}
	return errUndecided
}

func tokenCredential(w http.ResponseWriter, r *http.Request) (token.Credential, *refusal) {
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		return token.FromHeader(r.Header.Get("Authorization")), nil
	case http.MethodPost:
	default:
		w.Header().Set("Allow", "GET, HEAD, POST")
		return token.Credential{}, &refusal{http.StatusMethodNotAllowed, "use GET or POST"}
	}
	defer limitReading(w)()
	r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
	if r.ParseForm() != nil {
		return token.Credential{}, &refusal{http.StatusBadRequest, "the body is a URL-encoded form of 64 KiB at most"}
	}
	return formCredential(r.PostForm)
}

func formCredential(form url.Values) (token.Credential, *refusal) {
	switch form.Get("grant_type") {
	case "password":
		return token.FromPair(form.Get("username"), form.Get("password")), nil
	case "refresh_token":
		return token.FromPair("", form.Get("refresh_token")), nil
	}
	return token.Credential{}, &refusal{http.StatusBadRequest, "grant_type is password or refresh_token"}
}
