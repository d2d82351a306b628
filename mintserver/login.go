package mintserver

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// LoginConfig holds the settings of login for people, which docs/guides/login.md describes. Login and the
// console are on if OIDC has an Issuer, LDAP has a URL, or there is an HtpasswdFile.
type LoginConfig struct {
	OIDC OIDCConfig
	LDAP LDAPConfig
	// HtpasswdFile lists users with bcrypt or SHA-crypt hashes. It is read again when it changes. Beside
	// another provider, a user stays with that of their first login, and a name in the file is refused to
	// the other's newcomers.
	HtpasswdFile string
	// SessionTTL is how long a login in a browser lasts; 12 hours by default.
	SessionTTL time.Duration
	// Groups admits only the members of these groups, a provider's or this server's; by default anyone.
	Groups []string
	// RecheckInterval is how often providers are asked about active users; 15 minutes by default.
	RecheckInterval time.Duration
}

// OIDCConfig describes an OpenID Connect provider.
type OIDCConfig struct {
	// Issuer must be spelled as the provider spells it, to the final slash.
	Issuer string
	// FormerIssuers are URLs that the same provider has had. Their users carry over.
	FormerIssuers []string
	ClientID      string
	// ClientSecret is empty for a public client.
	ClientSecret string
	// UserClaim names a user; sub by default.
	UserClaim string
	// GroupsClaim is groups by default. Dots lead into nested claims. It holds an array of strings or
	// numbers, or one unsplit string; anything else refuses the login. If the ID token lacks it, it is read
	// from userinfo, and if that lacks it too, or answers 401 or 403, there are no groups.
	GroupsClaim string
	// Scopes are asked for besides openid: by default profile, email and groups, where offered.
	Scopes []string
	// RefreshKeys keep refresh tokens from whoever has only the database. The first encrypts, and any decrypts.
	RefreshKeys []string
	// GroupRules filter and rename groups: PATTERN, PATTERN => NAME or !PATTERN.
	GroupRules []string
	// CACert is a PEM file to trust in place of the system's authorities.
	CACert string
}

// LDAPConfig describes a directory. The server finds the user's one entry, binds as it, and searches for
// its groups. Referrals are not followed.
type LDAPConfig struct {
	// URL is ldaps://, or ldap:// with StartTLS or on loopback.
	URL      string
	StartTLS bool
	// CACert is a PEM file to trust in place of the system's authorities.
	CACert string
	// BindDN and BindPassword are for searching. Without them users are looked up anonymously, and groups as the user.
	BindDN, BindPassword string
	UserBase             string
	// UserFilter is (uid={user}) by default.
	UserFilter string
	// UserAttribute names a user; uid by default.
	UserAttribute string
	// GroupBase is where groups are. Without it people have none from the directory.
	GroupBase string
	// GroupFilter is (member={dn}) by default, and may use {user}.
	GroupFilter string
	// GroupRules are as in [OIDCConfig].
	GroupRules []string
}

const (
	defaultSessionTTL      = 12 * time.Hour
	defaultRecheckInterval = 15 * time.Minute
	minRecheckInterval     = 100 * time.Millisecond
	maxSessionTTL          = 30 * 24 * time.Hour
	minRefreshKey          = 32
)

// faults collects what is wrong with settings.
type faults []error

func (f *faults) add(flag string, err error) { *f = append(*f, settingError(flag, err)) }

func (f *faults) require(ok bool, flag, problem string) {
	if !ok {
		f.add(flag, errors.New(problem))
	}
}

func (l LoginConfig) check(Config) error {
	var f faults
	f.require(l.SessionTTL == 0 || l.SessionTTL >= time.Second && l.SessionTTL <= maxSessionTTL, "session-ttl", "must be from 1s to 30d")
	f.require(l.RecheckInterval == 0 || l.RecheckInterval >= minRecheckInterval, "recheck-interval", "must be 100ms or more")
	for _, name := range l.Groups {
		_, err := acl.Group(name)
		f.add("login-groups", err)
		f.require(!strings.Contains(name, "*"), "login-groups", "takes names, not patterns: a group rule such as 'team-* => staff' gives many groups one name")
	}
	_, oidcErr := l.OIDC.issuer()
	_, ldapErr := l.LDAP.directory()
	return errors.Join(append(f, oidcErr, ldapErr)...)
}

// passwords reports whether a Basic pair may hold a person's password.
func (l LoginConfig) passwords() bool { return l.LDAP.URL != "" || l.HtpasswdFile != "" }

// digest changes with any setting that decides whom the providers find, and in which groups.
func (l LoginConfig) digest() string {
	l.OIDC.ClientSecret, l.OIDC.RefreshKeys, l.LDAP.BindPassword, l.SessionTTL, l.RecheckInterval = "", nil, "", 0, 0
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%#v", l)))
}

// issuer returns nil if OIDC is off.
func (c OIDCConfig) issuer() (*provider.OIDC, error) {
	var f faults
	if c.Issuer == "" {
		f.require(reflect.ValueOf(c).IsZero(), "oidc-issuer", "is needed with the other OIDC settings")
		return nil, errors.Join(f...)
	}
	switch u, err := url.Parse(c.Issuer); {
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "":
		f.add("oidc-issuer", errors.New("must be a URL such as https://id.example.com/realms/main"))
	case strings.HasSuffix(u.Path, "/.well-known/openid-configuration"):
		f.add("oidc-issuer", errors.New("must be the issuer itself, without /.well-known/openid-configuration"))
	default:
		f.require(u.Scheme == "https" || loopback.Is(u.Hostname()), "oidc-issuer", "must be https://, unless it is on loopback")
	}
	for _, former := range c.FormerIssuers {
		u, err := url.Parse(former)
		f.require(err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Hostname() != "", "oidc-former-issuer", "must be a URL, just as it stood in AUTH_OIDC_ISSUER")
		f.require(former != c.Issuer, "oidc-former-issuer", "is the present issuer: give the URL that it had before")
	}
	f.require(c.ClientID != "", "oidc-client-id", "is needed with --oidc-issuer")
	if slices.ContainsFunc(c.RefreshKeys, func(key string) bool { return len(key) < minRefreshKey }) {
		f = append(f, fmt.Errorf("AUTH_OIDC_REFRESH_KEY: a key has %d characters or more, and no space or comma: openssl rand -hex 32 makes one", minRefreshKey))
	}
	rules, err := provider.ParseGroupRules(c.GroupRules)
	f.add("oidc-group-rules", err)
	roots, err := loadRoots(c.CACert)
	f.add("oidc-ca-cert", err)
	return &provider.OIDC{
		IssuerURL: c.Issuer, FormerIssuers: c.FormerIssuers, ClientID: c.ClientID, ClientSecret: c.ClientSecret, Scopes: c.Scopes, Rules: rules,
		UserClaim: cmp.Or(c.UserClaim, "sub"), GroupsClaim: cmp.Or(c.GroupsClaim, "groups"), Client: provider.NewHTTPClient(roots),
	}, errors.Join(f...)
}

// directory returns nil if LDAP is off.
func (c LDAPConfig) directory() (*provider.LDAP, error) {
	var f faults
	if c.URL == "" {
		f.require(reflect.ValueOf(c).IsZero(), "ldap-url", "is needed with the other LDAP settings")
		return nil, errors.Join(f...)
	}
	d := &provider.LDAP{
		StartTLS: c.StartTLS, BindDN: c.BindDN, BindPassword: c.BindPassword,
		UserBase: c.UserBase, UserFilter: cmp.Or(c.UserFilter, "(uid={user})"), UserAttribute: cmp.Or(c.UserAttribute, "uid"),
		GroupBase: c.GroupBase, GroupFilter: cmp.Or(c.GroupFilter, "(member={dn})"),
	}
	d.Address, d.TLS = c.endpoint(&f)
	f.require(c.BindDN != "" || c.BindPassword == "", "ldap-bind-dn", "is needed with AUTH_LDAP_BIND_PASSWORD")
	if c.BindDN != "" && c.BindPassword == "" {
		f = append(f, errors.New("AUTH_LDAP_BIND_PASSWORD: is needed with --ldap-bind-dn"))
	}
	f.require(c.UserBase != "", "ldap-user-base", "is needed with --ldap-url")
	f.require(c.GroupBase != "" || c.GroupFilter == "" && len(c.GroupRules) == 0, "ldap-group-base", "is needed with --ldap-group-filter and --ldap-group-rules")
	f.add("ldap-user-base", provider.CheckDN(c.UserBase))
	f.add("ldap-group-base", provider.CheckDN(c.GroupBase))
	f.add("ldap-user-filter", provider.CheckFilter(d.UserFilter, provider.UserPlaceholder))
	f.add("ldap-group-filter", provider.CheckFilter(d.GroupFilter, provider.DNPlaceholder, provider.UserPlaceholder))
	var err error
	d.Rules, err = provider.ParseGroupRules(c.GroupRules)
	f.add("ldap-group-rules", err)
	return d, errors.Join(f...)
}

// endpoint returns where to connect, and no TLS settings for plain text.
func (c LDAPConfig) endpoint(f *faults) (string, *tls.Config) {
	u, err := url.Parse(c.URL)
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		f.add("ldap-url", errors.New("must be ldaps://HOST or ldap://HOST, with an optional port and nothing else"))
		return "", nil
	}
	roots, err := loadRoots(c.CACert)
	f.add("ldap-ca-cert", err)
	port, config := "389", &tls.Config{ServerName: u.Hostname(), RootCAs: roots, MinVersion: tls.VersionTLS12}
	if u.Scheme == "ldaps" {
		port = "636"
		f.require(!c.StartTLS, "ldap-starttls", "is for ldap://: ldaps:// is encrypted from the start")
	} else if !c.StartTLS {
		config = nil
		f.require(loopback.Is(u.Hostname()), "ldap-url", "would send passwords in the clear: use ldaps://, or set --ldap-starttls (AUTH_LDAP_STARTTLS)")
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), config
}

func (s *Server) startLogin(ctx context.Context) error {
	config := s.config.Login
	issuer, oidcErr := config.OIDC.issuer()
	directory, ldapErr := config.LDAP.directory()
	if err := errors.Join(oidcErr, ldapErr); err != nil {
		return err
	}
	if issuer == nil && !config.passwords() {
		login.RegisterOff(s.own)
		return s.startConsole(nil)
	}
	options := login.Options{
		Authority: s.authority, Resolver: s.resolver, Logger: s.log, PublicURL: s.publicURL, LoginGroups: config.Groups, Settings: config.digest(),
		SessionTTL: cmp.Or(config.SessionTTL, defaultSessionTTL), Directories: map[model.Provider]login.Directory{}, RefreshKeys: config.OIDC.RefreshKeys,
	}
	if issuer != nil {
		options.Issuer, issuer.Logger = issuer, s.log
		s.onClose(issuer.Client.CloseIdleConnections)
	}
	if directory != nil {
		options.Directories[model.LDAP] = directory
	}
	if err := s.addHtpasswd(options.Directories); err != nil {
		return err
	}
	service, err := login.New(ctx, options)
	if err != nil {
		return settingError("db", err)
	}
	s.onClose(service.StartRechecks(cmp.Or(config.RecheckInterval, defaultRecheckInterval), s.metrics.SetLeaversHeld))
	s.resolver.EnableLogin(service)
	service.Register(s.own)
	return s.startConsole(service)
}
