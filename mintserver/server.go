// Package mintserver is the server behind the Vault engine: it holds accounts, tokens and grants,
// serves the auth API, and enforces access on artifact requests.
//
// [Server.Run] serves it on its own, as aapi serve does. To put it inside another Go server, mount
// [Server.Handler] at /api/v2/auth/ and /auth/, and wrap the artifact routes in [Server.Middleware].
package mintserver

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/api"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/certs"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/enforce"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/metrics"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const consolePath = "/auth"

// Server is one replica of the mint server.
type Server struct {
	config    Config
	log       *slog.Logger
	publicURL *url.URL    // nil if not set
	tls       *tls.Config // nil if not set

	store     *store.Store
	authority *authority.Authority
	manager   *manage.Manager
	reports   *manage.Reports
	resolver  *identify.Resolver
	metrics   *metrics.Metrics
	recorders recorders

	own         *http.ServeMux // under /api/v2/auth/ and /auth/
	enforcement enforcement

	draining atomic.Bool
	closers  []func() // run last to first
	close    sync.Once
	closeErr error
}

// recorders tells each of them of every decision.
type recorders []audit.Recorder

func (all recorders) Record(e audit.Event) {
	for _, r := range all {
		r.Record(e)
	}
}

// joined spares a lone recorder the detour.
func (all recorders) joined() audit.Recorder {
	if len(all) == 1 {
		return all[0]
	}
	return all
}

// New opens the database, migrates it, and sets it up if it is new. ctx limits only that.
// The server must be closed.
func New(ctx context.Context, cfg Config) (*Server, error) {
	cfg = cfg.withDefaults()
	if err := cfg.check(); err != nil {
		return nil, err
	}
	s := &Server{config: cfg, log: cfg.Logger, own: http.NewServeMux()}
	for _, step := range []func(context.Context) error{
		s.loadCertificates, s.openDatabase, s.bootstrap, s.startTelemetry, s.startAPI, s.startLogin, s.startEnforcement, s.warnOfRisks,
	} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

func (s *Server) loadCertificates(context.Context) (err error) {
	if c := s.config; c.TLSCert != "" {
		s.tls, err = certs.Config(certs.Files{Cert: c.TLSCert, Key: c.TLSKey, ClientCA: c.TLSClientCA}, s.log)
	}
	return settingError("tls-cert", err)
}

func (s *Server) openDatabase(ctx context.Context) error {
	return s.open(ctx, store.Serve)
}

func (s *Server) open(ctx context.Context, mode store.Mode) (err error) {
	c := s.config
	if s.store, err = store.Open(ctx, c.DB, mode); err != nil {
		return settingError("db", err)
	}
	s.onClose(func() { s.closeErr = s.store.Close() })
	ownerRole, err := c.ownerRole()
	if err != nil {
		return err
	}
	issuerTokenFiles, err := c.issuerTokenFiles()
	if err != nil {
		return err
	}
	if s.authority, err = authority.Open(ctx, s.store, authority.Options{
		Logger: s.log, Enforcing: c.Enforce, MaxStaleness: c.MaxStaleness, OutageReads: c.OutageReads, CacheSize: c.TokenCacheSize,
		OwnerRole: ownerRole, MaxPersonalTTL: c.MaxPersonalTTL, AuditRetention: c.AuditRetention,
		MintRequiresClientCert: c.MintRequiresClientCert, StartClosed: c.NewDatabase == NewDatabaseClosed, IssuerTokenFiles: issuerTokenFiles,
	}); err != nil {
		return settingError("db", err)
	}
	s.onClose(s.authority.Close)
	s.manager, s.reports = manage.New(s.authority, &s.store.Reader), manage.NewReports(s.authority, &s.store.Reader)
	return nil
}

func (s *Server) startTelemetry(context.Context) error {
	dropped := func() uint64 { return 0 }
	if s.config.AuditLog != "" {
		log, err := audit.Open(s.config.AuditLog, s.log)
		if err != nil {
			return settingError("audit-log", err)
		}
		s.onClose(log.Close)
		s.recorders, dropped = append(s.recorders, log), log.Dropped
	}
	s.metrics = metrics.New(s.authority, s.reports, dropped)
	s.recorders = append(s.recorders, s.metrics)
	s.authority.RecordDenialsWith(s.recorders)
	return nil
}

func (s *Server) startAPI(context.Context) (err error) {
	if s.publicURL, err = s.config.publicURL(); err != nil {
		return err
	}
	if s.resolver, err = identify.New(s.authority, s.config.TrustedProxies, s.publicURL); err != nil {
		return settingError("public-url", err)
	}
	api.Register(s.own, api.Options{
		Authority: s.authority, Manager: s.manager, Reports: s.reports, Resolver: s.resolver,
		Draining: s.draining.Load, Findings: s.config.findings(), Observe: s.metrics.ObserveAPI,
	})
	return nil
}

func (s *Server) onClose(closer func()) { s.closers = append(s.closers, closer) }

// Close writes what is pending and releases the database. Stop serving first.
func (s *Server) Close() error {
	s.close.Do(func() {
		for _, closer := range slices.Backward(s.closers) {
			closer()
		}
	})
	return s.closeErr
}

// Handler serves the auth API under /api/v2/auth/ and the console under /auth/. With an upstream it
// is the gateway for all other paths.
func (s *Server) Handler() http.Handler { return http.HandlerFunc(s.route) }

// MetricsHandler serves the metrics in Prometheus's format. It asks for no credential.
func (s *Server) MetricsHandler() http.Handler { return s.metrics.Handler() }

// route is not a ServeMux, which would clean and redirect the paths that belong to the upstream.
func (s *Server) route(w http.ResponseWriter, r *http.Request) {
	switch path := r.URL.Path; {
	case under(path, enforce.ForwardPath):
		s.enforcement.forward.ServeHTTP(w, r)
	case !under(path, client.APIPath) && !under(path, consolePath):
		s.enforcement.outside.ServeHTTP(w, r)
	case len(path) > acl.MaxResourceLength:
		api.WriteProblem(w, refusal.New(http.StatusRequestURITooLong, client.CodeTooLarge, "a path is at most %d bytes long", acl.MaxResourceLength))
	default:
		if r.ContentLength != 0 {
			// Also bounds the wait for a body that is refused unread. Not every ResponseWriter can do it.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(api.BodyTimeout))
		}
		s.own.ServeHTTP(w, r)
	}
}

func under(path, root string) bool {
	rest, ok := strings.CutPrefix(path, root)
	return ok && (rest == "" || rest[0] == '/')
}
