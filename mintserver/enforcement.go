package mintserver

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/api"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/enforce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/gateway"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// GatewayConfig holds the settings of enforcement and the gateway. Each is described with its flag
// in docs/reference/settings.md.
type GatewayConfig struct {
	// Upstream, if set, is the URL to which [Server.Handler] passes the requests for artifacts.
	Upstream string
	// UpstreamHost says whose name goes to Upstream or ProbeURL as Host: client, the default, or upstream.
	UpstreamHost string
	// ProbeURL is where forward-auth asks whether a target exists, if there is no Upstream.
	ProbeURL string
	// UpstreamCA is a PEM file of the authorities to trust for either, in place of the system's.
	UpstreamCA string
	// UpstreamAuthorization is the Authorization header to present to either.
	UpstreamAuthorization string
	// Routes names the route table: artifactapi, the default, plain, packages, or the path of a route file.
	Routes string
	// RemoteHosts are the hosts that a remote may point at without its author being able to read
	// every repository: example.com, example.com:8443 or *.example.com.
	RemoteHosts []string
	// RegistryChallenge asks container clients to log in even where they would pass without, and takes a
	// wrong login for none. containerd never asks for /v2/, so any registry request without a credential is
	// challenged if its Accept or User-Agent is a container client's. curl, browsers and the like are not.
	RegistryChallenge bool
	// CORSOrigins are the origins, such as https://ui.example.com, whose scripts may read the server's
	// own challenges and refusals, and use its registry token endpoint. * is refused. The gateway answers
	// their preflight requests; with forward-auth the upstream must. The upstream's own CORS headers decide
	// who reads its answers, and the auth API stays closed to other origins.
	CORSOrigins []string
}

// gatewaySettings is a GatewayConfig that has been read.
type gatewaySettings struct {
	routes  *route.Table
	hosts   route.Hosts
	target  *url.URL // Upstream or ProbeURL; nil without either
	roots   *x509.CertPool
	ownHost bool
	origins enforce.Origins
}

func (g GatewayConfig) check(Config) error {
	_, err := g.parse()
	return err
}

func (g GatewayConfig) parse() (gatewaySettings, error) {
	var errs []error
	require := func(ok bool, flag, problem string) {
		if !ok {
			errs = append(errs, settingError(flag, errors.New(problem)))
		}
	}
	routes, routesErr := route.Named(cmp.Or(g.Routes, route.ArtifactAPI.String()))
	hosts, hostsErr := route.ParseHosts(g.RemoteHosts)
	upstream, upstreamErr := parseUpstream(g.Upstream)
	probe, probeErr := parseUpstream(g.ProbeURL)
	roots, rootsErr := loadRoots(g.UpstreamCA)
	errs = append(errs, settingError("routes", routesErr), settingError("remote-hosts", hostsErr),
		settingError("upstream", upstreamErr), settingError("probe-url", probeErr), settingError("upstream-ca", rootsErr))
	connects := g.Upstream != "" || g.ProbeURL != ""
	require(g.Upstream == "" || g.ProbeURL == "", "probe-url", "is for a server without --upstream")
	require(connects || g.UpstreamCA == "", "upstream-ca", "needs --upstream or --probe-url")
	ownHost := strings.EqualFold(g.UpstreamHost, "upstream")
	require(ownHost || g.UpstreamHost == "" || strings.EqualFold(g.UpstreamHost, "client"), "upstream-host", "must be client or upstream")
	require(connects || !ownHost, "upstream-host", "needs --upstream or --probe-url")
	origins, originsErr := enforce.ParseOrigins(g.CORSOrigins)
	errs = append(errs, settingError("cors-origins", originsErr))
	if g.UpstreamAuthorization != "" && (!connects || !httpguts.ValidHeaderFieldValue(g.UpstreamAuthorization)) {
		errs = append(errs, errors.New("AUTH_UPSTREAM_AUTHORIZATION: must be one line such as Bearer SECRET, and needs --upstream or --probe-url"))
	}
	return gatewaySettings{routes, hosts, cmp.Or(upstream, probe), roots, ownHost, origins}, errors.Join(errs...)
}

// parseUpstream never quotes the text, which may hold a password.
func parseUpstream(text string) (*url.URL, error) {
	if text == "" {
		return nil, nil
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.HasPrefix(u.Path, "//"):
		return nil, errors.New("must be an http:// or https:// URL, such as http://127.0.0.1:8000")
	case u.User != nil:
		return nil, errors.New("must hold no credential: put that in AUTH_UPSTREAM_AUTHORIZATION")
	case u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("must have no query or fragment")
	}
	return u, nil
}

const maxBundleSize = 16 << 20

func loadRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.Read(path, maxBundleSize)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, errors.New("the file holds no PEM certificate")
	}
	return roots, nil
}

// enforcement is what route hands requests to.
type enforcement struct {
	core    *enforce.Enforcer
	forward http.Handler // /api/v2/auth/forward and below
	outside http.Handler // all outside /api/v2/auth/ and /auth/
}

func (s *Server) startEnforcement(context.Context) error {
	config := s.config.Gateway
	settings, err := config.parse()
	if err != nil {
		return err
	}
	s.reports.ResolveWith(settings.routes)
	core := &enforce.Enforcer{
		Routes: settings.routes, Enforcing: s.config.Enforce, Challenge: config.RegistryChallenge, RemoteHosts: settings.hosts,
		Passwords: s.config.Login.passwords(), Origins: settings.origins, Check: s.config.Check.forEnforcer(),
		Resolver: s.resolver, Authority: s.authority, Recorder: s.recorders.joined(), Traffic: s.authority.TrafficRecorder(), Log: s.log,
		Keys: signed.NewKeys(s.authority.LinkSecret),
	}
	if s.publicURL != nil {
		core.PublicURL = strings.TrimSuffix(s.publicURL.String(), "/")
	}
	if s.resolver.LoginEnabled() {
		core.LoginPage = login.FormURL
	}
	var upstream http.Handler
	if settings.target != nil {
		proxy := gateway.New(gateway.Config{
			Upstream: settings.target, Authorization: config.UpstreamAuthorization, Roots: settings.roots,
			OwnHost: settings.ownHost, OwnAnswer: settings.origins.Share, Origin: s.resolver, Log: s.log,
			Vouched: func(ctx context.Context) (string, string) { return enforce.PrincipalHeader, Principal(ctx) },
		})
		s.onClose(proxy.Close)
		upstream, core.UpstreamHost = proxy, settings.target.Host
	}
	s.enforcement = enforcement{core: core, forward: core.Forward(upstream), outside: http.HandlerFunc(s.serveWithoutUpstream)}
	if config.Upstream != "" {
		core.UpstreamAuthorization = config.UpstreamAuthorization
		core.PublicLink = func(link string, origin url.URL, host string) string {
			return gateway.Links{Upstream: settings.target, Scheme: origin.Scheme, Host: origin.Host, Sent: host}.Public(link)
		}
		s.enforcement.outside = core.Wrap(upstream)
	}
	return nil
}

// serveWithoutUpstream serves the token endpoint, to which forward-auth's challenges point.
func (s *Server) serveWithoutUpstream(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == enforce.TokenPath {
		s.enforcement.core.ServeToken(w, r)
		return
	}
	api.WriteProblem(w, refusal.New(http.StatusNotFound, client.CodeNotFound,
		"this server has no --upstream: it serves the auth API under %s/", client.APIPath))
}

// Middleware judges each request before next sees it. Unless [Config.Enforce] is set it only records
// the decision. next finds the caller with [Principal], and never sees the caller's token.
//
// Wrap a whole router, so that the path is the one the client sent. next also gets requests of the
// middleware's own: HEAD, to tell create from write, and GET, for the lists that it filters. The
// middleware serves /v2/token itself.
func (s *Server) Middleware(next http.Handler) http.Handler {
	enforced := s.enforcement.core.Wrap(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		enforced.ServeHTTP(w, r.Clone(r.Context()))
	})
}

// Principal names the caller of a request that has passed [Server.Middleware]: an account's name,
// user:ID, or anonymous. It is empty for any other context.
func Principal(ctx context.Context) string { return string(enforce.Principal(ctx)) }
