// Package login lets people log in through OIDC or with a password, and recognises them afterwards.
//
// It renders no HTML: the console does, with the methods of [Service]. All that must survive between
// two requests is in the database or in a sealed value, so any replica can serve any step.
package login

import (
	"context"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// The routes of this package.
const (
	LoginPath    = client.APIPath + "/login"
	CallbackPath = client.APIPath + "/callback"
	LogoutPath   = client.APIPath + "/logout"
)

// The console's pages that this package sends browsers to.
const (
	HomePath     = "/auth/"
	FormPath     = "/auth/login"
	TerminalPath = terminallogin.PagePath
)

// Issuer is an OIDC provider.
type Issuer interface {
	AuthorizationURL(ctx context.Context, attempt provider.Attempt) (string, error)
	Redeem(ctx context.Context, attempt provider.Attempt, code string) (provider.Person, error)
	AsksOffline() bool
}

// Options are the settings of a Service.
type Options struct {
	Authority *authority.Authority
	Resolver  *identify.Resolver
	Logger    *slog.Logger
	PublicURL *url.URL // nil to go by each request

	Issuer      Issuer // nil without OIDC
	Directories map[model.Provider]Directory

	SessionTTL time.Duration
	// LoginGroups admits only the members of these groups, unless it is empty.
	LoginGroups []string
	// Settings is a digest of those that decide whom the providers find, and in which groups.
	Settings string
	// RefreshKeys come before the database's own key for refresh tokens.
	RefreshKeys []string
}

// Service is login on one replica.
type Service struct {
	options     Options
	authority   *authority.Authority
	resolver    *identify.Resolver
	sealer      sealer
	refreshKeys refreshKeys

	noRefreshToken sync.Once // warns of it

	throttle  *throttle
	passwords *passwordCache
	refused   *refusedPasswords
	binds     singleflight.Group
	checks    singleflight.Group
	bearers   *bearerCache
}

// New returns a service. It contacts no provider.
func New(ctx context.Context, options Options) (*Service, error) {
	key, err := options.Authority.SigningKey(ctx)
	if err != nil {
		return nil, err
	}
	s := &Service{
		options: options, authority: options.Authority, resolver: options.Resolver,
		throttle: newThrottle(options.Authority.Now), passwords: newPasswordCache(), bearers: newCache[string, client.IssuedToken](),
	}
	s.refused = newRefusedPasswords(options.Authority.Now)
	if s.sealer, err = newSealer(key); err != nil {
		return nil, err
	}
	s.refreshKeys, err = newRefreshKeys(options.RefreshKeys, s.sealer)
	return s, err
}

// OIDC reports whether people can log in by following [StartURL].
func (s *Service) OIDC() bool { return s.options.Issuer != nil }

// Passwords reports whether people can log in with a password.
func (s *Service) Passwords() bool { return len(s.options.Directories) > 0 }
