package login

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	// passwordLife is how long a Basic password goes on working without the directory being asked.
	passwordLife      = time.Minute
	bindTimeout       = 15 * time.Second
	maxUserLength     = 256
	maxPasswordLength = 1024
)

// passwordCache maps a pair that the directory accepted to a short session. Unlike a remembered
// person, a session obeys a disable, a delete or a change of groups on any replica at once.
type passwordCache struct {
	salt     []byte
	sessions *lru.Cache[string, passwordSession]
}

type passwordSession struct {
	secret string
	expiry time.Time
}

func newPasswordCache() *passwordCache {
	return &passwordCache{salt: []byte(rand.Text()), sessions: newCache[string, passwordSession]()}
}

func (c *passwordCache) key(user, password string) string {
	mac := hmac.New(sha256.New, c.salt)
	fmt.Fprintf(mac, "%d:%s%s", len(user), user, password)
	return string(mac.Sum(nil))
}

// Password returns the person with this directory password.
func (s *Service) Password(ctx context.Context, user, password string, from netip.Addr) (authority.Caller, error) {
	if !s.Passwords() || !plausible(user, password) {
		return s.rejected(ctx, from)
	}
	// Before the cache, which would otherwise confirm any number of guesses.
	if s.throttle.blocked(newGuess(user, from)) {
		return authority.Caller{}, FailureThrottled
	}
	key := s.passwords.key(user, password)
	if known, ok := s.passwords.sessions.Get(key); ok && s.authority.Now().Before(known.expiry) {
		if caller, err := s.authority.AuthenticateSession(ctx, known.secret, from); err != nil || caller.Authenticated() {
			return caller, err
		}
	}
	// A client that opens many connections at once causes one bind, which must outlive any one of them.
	_, err, _ := s.binds.Do(key, func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), bindTimeout)
		defer cancel()
		return nil, s.rememberPassword(ctx, key, user, password, from)
	})
	switch {
	case err == nil:
		known, _ := s.passwords.sessions.Get(key)
		return s.authority.AuthenticateSession(ctx, known.secret, from)
	case errors.Is(err, FailureCredentials), errors.Is(err, FailureRefused), errors.Is(err, FailureNotAdmitted), errors.Is(err, FailureAnswer):
		return s.rejected(ctx, from)
	}
	return authority.Caller{}, err
}

func (s *Service) rememberPassword(ctx context.Context, key, user, password string, from netip.Addr) error {
	kind := s.directoryFor(user)
	person, err := s.verify(ctx, kind, user, password, from)
	if err != nil {
		return err
	}
	var session passwordSession
	caller, err := s.admit(ctx, kind, person, from)
	if err == nil {
		session.secret, session.expiry, err = s.authority.StartSession(ctx, caller, passwordLife)
	}
	if err != nil {
		return s.failed(kind, from, err)
	}
	s.passwords.sessions.Add(key, session)
	return nil
}

// directoryFor names the one directory that is asked about a name.
func (s *Service) directoryFor(string) model.Provider {
	if s.options.Directories[model.LDAP] != nil {
		return model.LDAP
	}
	return model.Htpasswd
}

// plausible keeps from the directory what cannot be a login, and a token typed in the wrong place.
func plausible(user, password string) bool {
	return strings.TrimSpace(user) != "" && len(user) <= maxUserLength && password != "" && len(password) <= maxPasswordLength &&
		token.Redact(user) == user && !token.WellFormed(strings.TrimSpace(password)) && !token.HoldsIdentity(password)
}

// verify asks the directory, as often as the throttle allows. Its error is a [Failure].
func (s *Service) verify(ctx context.Context, kind model.Provider, user, password string, from netip.Addr) (provider.Person, error) {
	if !plausible(user, password) {
		return provider.Person{}, FailureCredentials
	}
	guess := newGuess(user, from)
	if !s.throttle.charge(guess) {
		return provider.Person{}, FailureThrottled
	}
	// Or a client that hangs up at the right moment would get its wrong guesses refunded.
	person, err := s.options.Directories[kind].Verify(context.WithoutCancel(ctx), strings.TrimSpace(user), password)
	if !errors.Is(err, provider.ErrWrongPassword) {
		s.throttle.refund(guess)
	}
	if err != nil {
		return person, s.failed(kind, from, err)
	}
	return person, nil
}
