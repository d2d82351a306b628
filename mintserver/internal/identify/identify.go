// Package identify finds out who sent a request, and from where. The auth API, the console and
// enforcement all use it, so a credential means the same to each.
package identify

import (
	"context"
	"crypto/x509"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// AnonymousToken is what the registry token endpoint gives a caller without a token. It counts as no credential.
const AnonymousToken = "anonymous"

// Logins is how people are recognised. Its methods return the anonymous caller marked Rejected for
// a credential that is not valid, and an error if they cannot tell.
type Logins interface {
	// Session returns the caller whose session cookie r carries; found is false if it has none.
	Session(r *http.Request, from netip.Addr) (caller authority.Caller, found bool, err error)
	// Password returns the person with this directory password.
	Password(ctx context.Context, user, password string, from netip.Addr) (authority.Caller, error)
	// Bearer returns a short-lived token for a caller that Password returned.
	Bearer(ctx context.Context, caller authority.Caller) (string, error)
}

// Resolver turns requests into callers.
type Resolver struct {
	authority *authority.Authority
	proxies   []netip.Prefix
	origins   *http.CrossOriginProtection
	logins    Logins
	// secureHost is the host of the public URL, if that is https.
	secureHost string
}

// New returns a resolver that believes the forwarding headers of proxies only. publicURL may be nil.
func New(a *authority.Authority, proxies []netip.Prefix, publicURL *url.URL) (*Resolver, error) {
	res := &Resolver{authority: a, proxies: proxies, origins: http.NewCrossOriginProtection()}
	if publicURL == nil {
		return res, nil
	}
	if publicURL.Scheme == "https" {
		res.secureHost = publicURL.Host
	}
	return res, res.origins.AddTrustedOrigin(publicURL.Scheme + "://" + publicURL.Host)
}

// EnableLogin adds cookies and passwords to what is recognised. It must come before the first request.
func (res *Resolver) EnableLogin(logins Logins) { res.logins = logins }

// LoginEnabled reports whether browsers may hold a session on this origin.
func (res *Resolver) LoginEnabled() bool { return res.logins != nil }

// CrossSite reports whether r is a write that a browser makes for another site.
func (res *Resolver) CrossSite(r *http.Request) bool { return res.origins.Check(r) != nil }

// Resolve returns the caller by the first of these that r has: a credential in a header, a session
// cookie, a client certificate. One that is not valid gives the anonymous caller marked Rejected.
// With an error, which says that nothing can be decided, the caller is anonymous too.
func (res *Resolver) Resolve(r *http.Request) (caller authority.Caller, err error) {
	err = res.ResolveInto(&caller, r)
	return caller, err
}

// ResolveInto is [Resolver.Resolve] for the path of every artifact, where handing a caller up from
// call to call would cost more than finding its token.
func (res *Resolver) ResolveInto(caller *authority.Caller, r *http.Request) (err error) {
	sent, values := "", r.Header["Authorization"]
	if len(values) > 0 {
		sent = values[0]
	}
	if secret, ok := strings.CutPrefix(sent, "Bearer "); ok && token.WellFormed(secret) {
		err = res.authority.AuthenticateInto(r.Context(), caller, secret, res.ClientAddress(r))
		caller.Certified = certified(r)
		return err
	}
	if len(sent) >= shortestIdentity {
		if err = res.byIdentity(caller, r, sent); caller.Authenticated() || err != nil && res.credential(r.Header, values).Identity != "" {
			return err
		}
	}
	*caller, err = res.ResolveCredential(r, res.credential(r.Header, values))
	return err
}

// ResolveCredential is [Resolver.Resolve] with credential in place of the headers' own.
func (res *Resolver) ResolveCredential(r *http.Request, credential token.Credential) (caller authority.Caller, err error) {
	if credential.Identity != "" {
		err = res.byIdentity(&caller, r, credential.Identity)
		return caller, err
	}
	if from := res.ClientAddress(r); credential.Token != "" {
		caller, err = res.authority.Authenticate(r.Context(), credential.Token, from)
	} else {
		caller, err = res.withoutToken(r, credential, from)
	}
	caller.Certified = certified(r)
	return caller, err
}

func (res *Resolver) withoutToken(r *http.Request, credential token.Credential, from netip.Addr) (authority.Caller, error) {
	ctx := r.Context()
	// A browser adds everything but a token to a request by itself, whichever site asks for it.
	names := res.certificateNames(r)
	if (res.logins != nil || len(names) > 0) && !res.CrossSite(r) {
		if res.logins != nil && credential.Password != "" {
			return res.orAnonymous(ctx, from)(res.logins.Password(ctx, credential.User, credential.Password, from))
		}
		if res.logins != nil && !credential.Sent {
			if caller, found, err := res.logins.Session(r, from); found || err != nil {
				return res.orAnonymous(ctx, from)(caller, err)
			}
		}
		if len(names) > 0 && !credential.Sent {
			return res.authority.AuthenticateCertificate(ctx, names, from)
		}
	}
	caller, err := res.authority.Anonymous(ctx, from)
	caller.Rejected = credential.Sent
	return caller, err
}

// orAnonymous keeps the promise that an error comes with a caller that can be used.
func (res *Resolver) orAnonymous(ctx context.Context, from netip.Addr) func(authority.Caller, error) (authority.Caller, error) {
	return func(caller authority.Caller, err error) (authority.Caller, error) {
		if err != nil {
			caller, _ = res.authority.Anonymous(ctx, from) // the first error is the one to tell
		}
		return caller, err
	}
}

// BearerFor returns what a container client is to send in place of credential from now on.
func (res *Resolver) BearerFor(ctx context.Context, caller authority.Caller, credential token.Credential) (string, error) {
	switch {
	case !caller.Authenticated():
	case credential.Token != "":
		return credential.Token, nil
	case credential.Identity != "":
		return credential.Identity, nil
	case credential.Password != "":
		return res.logins.Bearer(ctx, caller)
	}
	return AnonymousToken, nil // a certificate or a cookie comes with every request anyway
}

// certified reports whether r came with a client certificate that was verified.
func certified(r *http.Request) bool { return r.TLS != nil && len(r.TLS.VerifiedChains) > 0 }

func (res *Resolver) certificateNames(r *http.Request) []string {
	// A proxy's own certificate says nothing about the clients that it speaks for.
	if !certified(r) || len(r.Header["X-Forwarded-For"]) > 0 && res.Trusted(r) {
		return nil
	}
	return namesOf(r.TLS.VerifiedChains[0][0])
}

func namesOf(certificate *x509.Certificate) []string {
	names := slices.Concat(certificate.DNSNames, certificate.EmailAddresses, []string{certificate.Subject.CommonName})
	for _, uri := range certificate.URIs {
		names = append(names, uri.String())
	}
	return names
}
