package enforce

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
)

var (
	errForwardHeaders = errors.New("the proxy must send X-Forwarded-Method and X-Forwarded-Uri, once each")
	errOverride       = errors.New("a header asks the upstream for another method")
)

// Forward answers a proxy that asks about a request which it will pass on itself. upstream answers
// probes, and may be nil.
func (e *Enforcer) Forward(upstream http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		method, uri := only(r.Header["X-Forwarded-Method"]), only(r.Header["X-Forwarded-Uri"])
		rawPath, rawQuery, _ := strings.Cut(uri, "?")
		t := trial{transit: transit{Enforcer: e, request: asAsked(r, method), rawPath: rawPath, upstream: upstream}}
		t.begin(rawQuery)
		stray := strayToken(r.Header)
		switch {
		case stray != nil:
			t.invalid = stray
		case uri == "" || !httpguts.ValidHeaderFieldName(method):
			t.invalid = errForwardHeaders
		case t.hidesMount():
			t.invalid = errFormPost
		case overridesMethod(r.Header):
			t.invalid = errOverride
		}
		refused := t.judge()
		if t.route.Mount != nil && t.invalid == nil && (refused == nil || !e.Enforcing) {
			refused = t.judgeMount()
		}
		// On every answer, or a proxy might pass on the one that the client sent.
		w.Header()[PrincipalHeader] = []string{string(t.caller.Principal)}
		switch {
		case stray != nil:
			// Also while observing: to let it through is to hand the token over.
			t.refuse(w, malformed(stray))
		case t.takesEffect(refused):
			t.refuse(w, refused)
		}
	})
}

// strayToken finds a token that the proxy would pass on: it drops only Authorization and Cookie.
func strayToken(header http.Header) error {
	for name, values := range header {
		if name == "Authorization" || name == "Cookie" || name == "X-Forwarded-Uri" || !identify.CarriesToken(name, values) {
			continue
		}
		if identify.CarriesToken(name, nil) {
			name = "a header's name"
		}
		return fmt.Errorf("%s holds a token, which would reach the upstream: send it in Authorization only", name)
	}
	return nil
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
	if !httpguts.ValidHeaderFieldName(method) {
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
