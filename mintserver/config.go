package mintserver

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Config holds a server's settings. The zero value of each is its default, and each is described
// with its flag in docs/reference/settings.md.
type Config struct {
	// DB is the path of a SQLite file, aapi.db by default, or PostgreSQL as a postgres:// URL or in
	// libpq's form, "host=db dbname=aapi".
	DB string
	// Enforce refuses artifact requests that no grant allows. Otherwise they are only observed.
	Enforce bool
	// PublicURL is the address that clients use, for challenges and login redirects.
	PublicURL string
	// TrustedProxies are believed about a client's address and scheme.
	TrustedProxies []netip.Prefix
	// MintRequiresClientCert refuses to make or renew a token for a caller without a verified certificate.
	MintRequiresClientCert bool
	// IssuerTokenFiles gives, for an address such as https://kubernetes.default.svc, the file of a bearer
	// token to send when a trust's keys are fetched from there.
	IssuerTokenFiles map[string]string

	// NewDatabase is what anonymous may do in a database that this server is the first to use.
	// It is open by default, so a program that sets Enforce usually wants [NewDatabaseClosed].
	NewDatabase NewDatabase
	// BootstrapToken becomes the token of the account admin in a new database.
	// Without it one is made, and written to AdminTokenPath.
	BootstrapToken string
	// AdminTokenPath is by default the SQLite file's path with .admin-token added, or aapi.admin-token.
	AdminTokenPath string

	// MaxStaleness is how long a server that is out of touch with its database goes on deciding; 3 s by default.
	MaxStaleness time.Duration
	// OutageReads is how long it then goes on answering reads of artifacts from memory, and stays ready.
	// It misses revokes for that long, so by default it does not.
	OutageReads time.Duration
	// TokenCacheSize is how many tokens are kept in memory; 100,000 by default.
	TokenCacheSize int
	// OwnerRole is bound to whoever creates a remote or virtual: owner by default, or none.
	OwnerRole string
	// MaxPersonalTTL is the longest life of a personal token; 90 days by default.
	MaxPersonalTTL time.Duration

	// AuditLog is a file for decisions, or - for standard output.
	AuditLog string
	// AuditRetention is how long records of changes are kept; for ever by default.
	AuditRetention time.Duration
	// Logger is slog's default logger by default.
	Logger *slog.Logger

	// Check, if set, may refuse an artifact request that the grants allow.
	Check Check

	Gateway GatewayConfig
	Login   LoginConfig

	// The rest is for [Server.Run].

	// Listen is 127.0.0.1:8080 by default.
	Listen string
	// MetricsListen is where /metrics is served, if anywhere.
	MetricsListen string
	// TLSCert, TLSKey and TLSClientCA are PEM files, loaded again when they change.
	TLSCert, TLSKey, TLSClientCA string
	// DrainDelay is how long a server that is told to stop goes on serving while it reports not ready.
	DrainDelay time.Duration
	// DrainTimeout is how long it then waits for the requests under way; 30 s by default.
	DrainTimeout time.Duration
}

// NewDatabase is how a database starts out. It changes nothing in one that has been set up.
type NewDatabase string

// The ways to start out.
const (
	NewDatabaseOpen   NewDatabase = "open"   // anonymous has every capability on every artifact
	NewDatabaseClosed NewDatabase = "closed" // anonymous has nothing
)

const (
	noOwnerRole  = "none"
	minStaleness = 100 * time.Millisecond
	maxStaleness = time.Minute
)

func (c Config) withDefaults() Config {
	c.DB = cmp.Or(c.DB, "aapi.db")
	if store.IsPostgres(c.DB) {
		c.AdminTokenPath = cmp.Or(c.AdminTokenPath, "aapi.admin-token")
	}
	c.AdminTokenPath = cmp.Or(c.AdminTokenPath, c.DB+".admin-token")
	c.NewDatabase = cmp.Or(NewDatabase(strings.ToLower(string(c.NewDatabase))), NewDatabaseOpen)
	c.MaxStaleness = cmp.Or(c.MaxStaleness, 3*time.Second)
	c.TokenCacheSize = cmp.Or(c.TokenCacheSize, 100_000)
	c.OwnerRole = cmp.Or(c.OwnerRole, acl.RoleOwner.Name())
	c.MaxPersonalTTL = cmp.Or(c.MaxPersonalTTL, 90*24*time.Hour)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:8080")
	c.DrainTimeout = cmp.Or(c.DrainTimeout, 30*time.Second)
	return c
}

// settingError names a setting by its flag and its variable. It returns nil for a nil err.
func settingError(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s (AUTH_%s): %w", flag, strings.ToUpper(strings.ReplaceAll(flag, "-", "_")), err)
}

// check returns all that is wrong, before anything is created.
func (c Config) check() error {
	errs := []error{c.Gateway.check(c), c.Login.check(c)}
	require := func(ok bool, flag, problem string) {
		if !ok {
			errs = append(errs, settingError(flag, errors.New(problem)))
		}
	}
	_, err := c.publicURL()
	errs = append(errs, settingError("public-url", err))
	_, err = c.issuerTokenFiles()
	errs = append(errs, err)
	_, err = c.ownerRole()
	errs = append(errs, settingError("owner-role", err))
	if c.BootstrapToken != "" && !token.WellFormed(c.BootstrapToken) {
		errs = append(errs, fmt.Errorf("AUTH_BOOTSTRAP_TOKEN: %w: aapi token generate makes one", client.ErrMalformedToken))
	}
	require(c.NewDatabase == NewDatabaseOpen || c.NewDatabase == NewDatabaseClosed, "new-database", "must be open or closed")
	require(isListenAddress(c.Listen), "listen", "must be HOST:PORT or :PORT")
	require(c.MetricsListen == "" || isListenAddress(c.MetricsListen), "metrics-listen", "must be HOST:PORT or :PORT")
	require(c.TLSKey != "" || c.TLSCert == "", "tls-key", "is needed with --tls-cert")
	require(c.TLSCert != "" || c.TLSKey == "" && c.TLSClientCA == "", "tls-cert", "is needed with --tls-key and --tls-client-ca")
	require(c.MaxStaleness >= minStaleness && c.MaxStaleness <= maxStaleness, "max-staleness", "must be from 100ms to 1m")
	require(c.OutageReads == 0 || c.OutageReads >= time.Second && c.OutageReads <= 24*time.Hour, "outage-reads", "must be from 1s to 24h, or 0 for none")
	require(c.TokenCacheSize > 0, "token-cache-size", "must be 1 or more")
	require(c.MaxPersonalTTL >= time.Minute && c.MaxPersonalTTL <= client.MaxTTL, "max-personal-ttl", "must be from 1m to 365d")
	// A Go program's 90, meant as days, is nanoseconds.
	require(c.AuditRetention == 0 || c.AuditRetention >= time.Second, "audit-retention", "must be 1s or more, or 0 to keep records for ever")
	require(c.DrainDelay >= 0, "drain-delay", "must not be negative")
	require(c.DrainTimeout > 0, "drain-timeout", "must not be negative")
	return errors.Join(errs...)
}

func isListenAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	return err == nil
}

// publicURL returns nil if none is set.
func (c Config) publicURL() (*url.URL, error) {
	if c.PublicURL == "" {
		return nil, nil
	}
	normal, err := client.NormalizeURL(c.PublicURL)
	if err != nil {
		return nil, err
	}
	return url.Parse(normal)
}

func (c Config) ownerRole() (acl.Principal, error) {
	if c.OwnerRole == noOwnerRole {
		return "", nil
	}
	role, err := acl.Role(c.OwnerRole)
	if role == acl.RoleAdmin {
		return "", errors.New("admin cannot be limited to a repository")
	}
	return role, err
}
