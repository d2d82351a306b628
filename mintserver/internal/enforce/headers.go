package enforce

import (
	"net/http"
	"slices"
	"strings"
)

// vouch prepares a request's headers for the upstream: our credentials and any claim to an identity
// go, and the caller's name comes. A credential that is the upstream's own stays.
func (t *transit) vouch(header http.Header) {
	t.Resolver.StripCredentials(header)
	for name, values := range header {
		// Servers that follow CGI take an underscore for a dash.
		meant := name
		if strings.Contains(name, "_") {
			meant = http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
		}
		switch {
		case claimsIdentity(meant),
			meant == "Authorization" && slices.ContainsFunc(values, t.mayBePassword),
			t.Enforcing && changesRequest(meant, values):
			delete(header, name)
		}
	}
	header[PrincipalHeader] = []string{string(t.caller.Principal)}
}

// mayBePassword holds for any Basic pair, even a refused one: a password with a typing error is
// nearly the real one.
func (e *Enforcer) mayBePassword(authorization string) bool {
	scheme := strings.TrimSpace(authorization)
	return e.Passwords && len(scheme) >= len("Basic") && strings.EqualFold(scheme[:len("Basic")], "Basic")
}

var identityPrefixes = []string{
	"X-Auth-", "X-Webauth-", "X-Remote-", "Remote-", "X-Forwarded-User", "X-Forwarded-Email", "X-Forwarded-Groups",
	"X-Forwarded-Preferred-Username", "X-Authenticated-",
}

// claimsIdentity reports whether upstreams take a header as the word of an authenticating proxy.
func claimsIdentity(name string) bool {
	if name == "" || name[0] != 'X' && name[0] != 'R' || name == "X-Auth-Token" {
		return false
	}
	return slices.ContainsFunc(identityPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func overridesMethod(name string) bool {
	return name == "X-Http-Method-Override" || name == "X-Http-Method" || name == "X-Method-Override"
}

// changesRequest reports whether a header can make an upstream serve something other than what was
// judged. After an upgrade to h2c, the connection would carry any request at all.
func changesRequest(name string, values []string) bool {
	if name == "Upgrade" {
		return !strings.EqualFold(only(values), "websocket")
	}
	return name == "X-Original-Url" || name == "X-Rewrite-Url" || overridesMethod(name)
}
