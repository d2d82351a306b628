// Package enforce judges requests for artifacts, and is the one core behind the middleware, the
// gateway and forward-auth.
//
// Package route says what a request needs, the authority says whether the caller has it, and this
// package asks the upstream what only it knows, records the decision and answers. While the server
// only observes, every step still runs and is recorded, but no refusal takes effect.
package enforce

import (
	"context"
	"log/slog"
	"net/url"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/traffic"
)

// PrincipalHeader names the caller to the upstream.
const PrincipalHeader = "X-Auth-Principal"

// Enforcer is safe for concurrent use once its fields are set.
type Enforcer struct {
	Routes *route.Table
	// Enforcing makes refusals take effect.
	Enforcing bool
	// Challenge asks container clients to log in even where they would pass without.
	Challenge bool
	// PublicURL, without a trailing slash, is where clients reach /v2/token. It may be empty.
	PublicURL string
	// UpstreamHost is the host and port of the gateway's upstream, if there is one.
	UpstreamHost string
	// UpstreamAuthorization is the gateway's own credential there, if it has one.
	UpstreamAuthorization string
	// PublicLink, which may be nil, makes a link of the upstream's lead through the gateway. The client
	// came to origin, with a request that named host.
	PublicLink func(link string, origin url.URL, host string) string
	// RemoteHosts are where a remote may point without further rights.
	RemoteHosts route.Hosts
	// Passwords says that a Basic pair may hold a directory password.
	Passwords bool
	// LoginPage returns the path of the page that logs a browser in and leads it to next. It is nil
	// if login is off.
	LoginPage func(next string) string
	// Check may be nil.
	Check Check
	// Origins may read challenges and refusals in a browser.
	Origins Origins

	Resolver  *identify.Resolver
	Authority *authority.Authority
	Keys      *signed.Keys
	Recorder  audit.Recorder
	// Traffic, which may be nil, hears of some decisions later than Recorder: with the upstream's answer.
	Traffic *traffic.Summary
	Log     *slog.Logger
}

type principalKey struct{}

func withPrincipal(ctx context.Context, p acl.Principal) context.Context {
	return context.WithValue(ctx, principalKey{}, p)
}

// Principal returns the caller of a request that passed [Enforcer.Wrap], or else nothing.
func Principal(ctx context.Context) acl.Principal {
	p, _ := ctx.Value(principalKey{}).(acl.Principal)
	return p
}
