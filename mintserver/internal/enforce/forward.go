package enforce

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// ForwardPath is where proxies ask: at it, with the request in headers, or below it, with the request's
// own method and path.
const ForwardPath = client.APIPath + "/forward"

// uploadHeader comes with the refusal of a mount, and names the path to which the same request may go
// without its query, as an ordinary upload. The answer stays a refusal, so that a proxy which knows
// nothing of this header passes nothing on.
const uploadHeader = "X-Auth-Upload-Path"

var (
	errForwardHeaders = errors.New("the proxy must send X-Forwarded-Method and X-Forwarded-Uri, once each")
	errTwoRequests    = errors.New("the path after " + ForwardPath + " names one request, and X-Forwarded-Method or X-Forwarded-Uri another")
	errOverride       = errors.New("a header asks the upstream for another method")
)

// Forward answers a proxy that asks about a request which it will pass on itself. upstream answers
// probes, and may be nil.
func (e *Enforcer) Forward(upstream http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		methods, uris, overrides, stray := e.survey(r.Header)
		method, uri, unclear := question(r, methods, uris)
		rawPath, rawQuery, _ := strings.Cut(uri, "?")
		var t trial // a literal would be built apart and then copied
		t.Enforcer, t.request, t.rawPath, t.upstream = e, asAsked(r, method), rawPath, upstream
		t.begin(rawQuery)
		switch {
		case stray != nil:
			t.invalid = stray
		case unclear != nil:
			t.invalid = unclear
		case t.hidesMount():
			t.invalid = errFormPost
		case overrides:
			t.invalid = errOverride
		}
		refused := t.judge()
		if t.route.Mount != nil && t.invalid == nil && (refused == nil || !e.Enforcing) {
			refused = t.judgeMount()
			if t.mayUpload = e.Enforcing && refused != nil && refused.status == http.StatusForbidden; t.mayUpload {
				w.Header().Set(uploadHeader, rawPath)
			}
		}
		// On every answer, or a proxy might pass on the one that the client sent.
		w.Header()[PrincipalHeader] = []string{string(t.caller.Principal)}
		switch {
		case stray != nil:
			// Also while observing: to let it through is to hand the token over.
			t.refuse(w, malformed(stray))
		case t.takesEffect(refused):
			t.refuse(w, refused)
		case t.needsSandbox():
			sandbox(w.Header()) // for the proxy to add to the upstream's answer
		}
	})
}

// question returns the request that r asks about.
func question(r *http.Request, methods, uris []string) (method, uri string, err error) {
	if r.URL.Path == ForwardPath {
		if method, uri = only(methods), only(uris); uri == "" || !httpguts.ValidHeaderFieldName(method) {
			err = errForwardHeaders
		}
		return method, uri, err
	}
	uri, ok := strings.CutPrefix(sentPath(r.URL), ForwardPath)
	if !ok {
		return r.Method, "", errForwardHeaders
	}
	if r.URL.RawQuery != "" || r.URL.ForceQuery {
		uri += "?" + r.URL.RawQuery
	}
	// Either a client wrote these, or a proxy that means them has a slash too many in its address.
	// Whichever request was judged, it might be the other that is passed on.
	if methods != nil && only(methods) != r.Method || uris != nil && only(uris) != uri {
		err = errTwoRequests
	}
	return r.Method, uri, err
}

// survey reads a question's headers in one pass. overrides says that one asks for another method, and
// stray that one holds a token which the proxy would pass on: it drops only Authorization and Cookie.
func (e *Enforcer) survey(header http.Header) (methods, uris []string, overrides bool, stray error) {
	for name, values := range header {
		switch name {
		case "Authorization", "Cookie":
			continue
		case "X-Forwarded-Uri":
			uris = values
			continue
		case "X-Forwarded-Method":
			methods = values
		default:
			overrides = overrides || overridesMethod(name)
		}
		if stray == nil && e.Resolver.CarriesToken(name, values) {
			if e.Resolver.CarriesToken(name, nil) {
				name = "a header's name"
			}
			stray = fmt.Errorf("%s holds a token, which would reach the upstream: send it in Authorization only", name)
		}
	}
	return methods, uris, overrides, stray
}

func only(values []string) string {
	if len(values) != 1 {
		return ""
	}
	return values[0]
}

// asAsked makes r stand for the client's request. Its method decides whether a cookie counts, and a
// certificate is the proxy's: it must not become the identity of all of that proxy's clients.
func asAsked(r *http.Request, method string) *http.Request {
	if method != r.Method && !httpguts.ValidHeaderFieldName(method) {
		method = r.Method
	}
	if method == r.Method && (r.TLS == nil || len(r.TLS.VerifiedChains) == 0) {
		return r
	}
	asked := *r
	asked.Method = method
	if r.TLS != nil {
		asked.TLS = &tls.ConnectionState{}
	}
	return &asked
}
