package provider

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/sync/singleflight"
)

const (
	// callTimeout limits each call to an issuer, and a whole conversation with a directory.
	callTimeout   = 10 * time.Second
	maxAnswerSize = 4 << 20
	maxRedirects  = 10
	// discoveryLife also limits how long a signing key that the issuer has withdrawn is believed.
	discoveryLife = 15 * time.Minute
)

// NewHTTPClient returns the client for an issuer. With nil roots it trusts the system's.
func NewHTTPClient(roots *x509.CertPool) *http.Client {
	return &http.Client{Timeout: callTimeout, CheckRedirect: checkRedirect, Transport: limited{&http.Transport{
		Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		ForceAttemptHTTP2: true, IdleConnTimeout: 30 * time.Second,
	}}}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	switch {
	case !asSecure(next.URL, via[0].URL):
		return errors.New("a redirect leads from https:// to http://")
	case len(via) >= maxRedirects:
		return errors.New("too many redirects")
	}
	return nil
}

// asSecure reports whether u has TLS if from has.
func asSecure(u, from *url.URL) bool { return u.Scheme == "https" || u.Scheme == from.Scheme }

// limited bounds answers, which go-oidc reads whole.
type limited struct{ *http.Transport }

func (l limited) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := l.Transport.RoundTrip(r)
	if err == nil {
		resp.Body = http.MaxBytesReader(nil, resp.Body, maxAnswerSize)
	}
	return resp, err
}

// brief cuts an error of go-oidc, which quotes the whole of a page that it did not expect.
func brief(err error) error { return fmt.Errorf("%.300s", err.Error()) }

// discovered is what an issuer says about itself.
type discovered struct {
	*oidc.Provider
	scopes      []string
	offline     bool     // it offers the scope offline_access
	authMethods []string // of the token endpoint
	at          time.Time
}

// discovery asks an issuer when someone logs in, and remembers only success.
type discovery struct {
	last   atomic.Pointer[discovered]
	flight singleflight.Group
}

func (d *discovery) get(ctx context.Context, client *http.Client, issuer string) (*discovered, error) {
	if last := d.last.Load(); last != nil && time.Since(last.at) < discoveryLife {
		return last, nil
	}
	_, err, _ := d.flight.Do("", func() (any, error) {
		found, err := discover(oidc.ClientContext(context.WithoutCancel(ctx), client), issuer)
		if err == nil {
			d.last.Store(found)
		}
		return nil, err
	})
	if err != nil {
		return nil, fmt.Errorf("%w: discovery: %w", ErrUnavailable, brief(err))
	}
	return d.last.Load(), nil
}

func discover(ctx context.Context, issuer string) (*discovered, error) {
	found, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		return nil, err
	}
	if err := checkEndpoints(found, issuer); err != nil {
		return nil, err
	}
	var offered struct {
		Scopes      []string `json:"scopes_supported"`
		AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	}
	if err := found.Claims(&offered); err != nil {
		return nil, err
	}
	scopes := []string{"profile", "email"}
	if len(offered.Scopes) > 0 {
		// Some issuers send groups only for this scope, and others refuse a scope that they do not know.
		// Not offline_access: at its own pages an issuer may refuse that, or want an administrator's consent.
		scopes = slices.DeleteFunc(append(scopes, "groups"), func(scope string) bool { return !slices.Contains(offered.Scopes, scope) })
	}
	return &discovered{found, scopes, slices.Contains(offered.Scopes, oidc.ScopeOfflineAccess), offered.AuthMethods, time.Now()}, nil
}

// checkEndpoints does what go-oidc does not: it would send the client's secret, and fetch the signing
// keys, in the clear if the document said so.
func checkEndpoints(found *oidc.Provider, issuer string) error {
	from, err := url.Parse(issuer)
	if err != nil {
		return err
	}
	var document claims
	if err := found.Claims(&document); err != nil {
		return err
	}
	fields := []string{"authorization_endpoint", "token_endpoint", "jwks_uri"}
	if found.UserInfoEndpoint() != "" {
		fields = append(fields, "userinfo_endpoint")
	}
	for _, field := range fields {
		if u, err := url.Parse(document.text(field)); err != nil || u.Host == "" || !asSecure(u, from) {
			return fmt.Errorf("%s is %q, and must be an %s:// URL", field, document.text(field), from.Scheme)
		}
	}
	return nil
}
