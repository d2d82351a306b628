package enforce

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// errNoArtifact keeps links, and whoever has stolen their key, away from the upstream's administration.
const errNoArtifact signed.Refusal = "a signed link opens only artifacts"

// link is what became of the signature in a request's query.
type link uint8

const (
	linkFollowed link = 1 + iota // it named the caller
	linkRefused
)

// identifyByLink takes the caller from a signature. The link comes before the headers, where git-lfs
// repeats a login of the upstream's that must not be tried as a directory password. Forward-auth and an
// observing server sign nothing, but accept the links of a gateway on the same database.
func (t *trial) identifyByLink(r *http.Request, query, signature string) {
	if t.inline {
		t.dropSignature(query)
	}
	err := t.follow(r, signed.Request{Method: r.Method, Path: t.rawPath, Query: query}, signature)
	if _, refused := errors.AsType[signed.Refusal](err); !refused {
		t.undecided = err
		return
	}
	// A cache that has kept an old link brings a credential of its own. A signature in the path would be logged with that.
	if !signed.In(t.rawPath) {
		if t.identify(r); t.caller.Authenticated() || t.undecided != nil {
			return
		}
	}
	t.route, t.invalid, t.link, t.caller.Rejected = route.Request{}, err, linkRefused, true
}

func (t *transit) follow(r *http.Request, made signed.Request, signature string) (err error) {
	ctx, from := r.Context(), t.Resolver.ClientAddress(r)
	if t.caller, err = t.Authority.Anonymous(ctx, from); err != nil {
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, t.Authority.Patience(ctx, signed.FetchTimeout))
	defer cancel()
	pass, err := t.Keys.Check(waiting, made, signature, t.Authority.Now())
	if err != nil {
		return err
	}
	if strings.HasPrefix(t.route.Need.Resource, "admin/") {
		return errNoArtifact
	}
	if t.caller, err = t.Authority.AuthenticateHolder(ctx, pass.Holder, from); err != nil {
		return err
	}
	if !t.caller.Authenticated() {
		return signed.ErrRevoked
	}
	t.link = linkFollowed
	return nil
}

// dropSignature keeps it from the upstream and its logs. A Referer or a proxy's header may repeat it.
func (t *transit) dropSignature(query string) {
	r := t.request
	u := *r.URL
	u.RawQuery = query
	r.URL, r.RequestURI, r.Form = &u, u.RequestURI(), nil
	maps.DeleteFunc(r.Header, func(_ string, values []string) bool { return slices.ContainsFunc(values, signed.In) })
}

// linkPass returns what the links in this request's answer are to say. Holder is nil if there can be none.
func (t *transit) linkPass() signed.Pass {
	holder, lifeEnd := t.caller.Holder()
	if state := t.request.TLS; t.caller.TokenID() == "" && state != nil && len(state.VerifiedChains) > 0 {
		lifeEnd = state.VerifiedChains[0][0].NotAfter
	}
	pass := signed.Pass{Holder: holder, Expiry: t.Authority.Now().Add(signed.Life)}
	if !lifeEnd.IsZero() && lifeEnd.Before(pass.Expiry) {
		pass.Expiry = lifeEnd
	}
	return pass
}

// origin is how the client reached this server.
func (t *transit) origin() url.URL {
	if s := t.site(); s.host != "" {
		return url.URL{Scheme: "https", Host: s.host}
	}
	return url.URL{Scheme: "http", Host: t.Resolver.Host(t.request)}
}

// ownLink resolves a link, and returns nil unless it leads here: no other server may see a signature.
func (t *transit) ownLink(text string) *url.URL {
	origin := t.origin()
	if t.PublicLink != nil {
		text = t.PublicLink(text, origin, t.request.Host)
	}
	base, err := url.Parse(origin.String() + t.rawPath)
	if err != nil || text == "" || origin.Host == "" {
		return nil
	}
	u, err := base.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil
	}
	public, _ := url.Parse(t.PublicURL) // it has been checked
	switch {
	case sameHost(u, &origin), origin.Scheme == "https" && t.site().owns(u.Host):
	case sameHost(u, public):
		origin = *public
	default:
		return nil
	}
	if origin.Scheme == "https" {
		u.Scheme, u.Host = origin.Scheme, origin.Host
	}
	return u
}

func sameHost(a, b *url.URL) bool {
	bare := func(u *url.URL) string {
		return strings.TrimSuffix(u.Host, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	}
	return strings.EqualFold(bare(a), bare(b))
}
