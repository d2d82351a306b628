package login

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

const (
	// passwordLife is how long a Basic password goes on working without the directory being asked.
	passwordLife = time.Minute
	bindTimeout  = 15 * time.Second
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

func (c *passwordCache) key(parts ...string) string {
	mac := hmac.New(sha256.New, c.salt)
	for _, part := range parts {
		fmt.Fprintf(mac, "%d:%s", len(part), part)
	}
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
	key := s.pairKey(user, password)
	if known, ok := s.passwords.sessions.Get(key); ok && s.authority.Now().Before(known.expiry) {
		if caller, err := s.authority.AuthenticateSession(ctx, known.secret, from); err != nil || caller.Authenticated() {
			return caller, err
		}
	}
	// A client that opens many connections at once causes one bind, which must outlive any one of them.
	secret, err, _ := s.binds.Do(key, func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), bindTimeout)
		defer cancel()
		return s.rememberPassword(ctx, pair{user: user, password: password, from: from})
	})
	switch {
	case err == nil:
		return s.authority.AuthenticateSession(ctx, secret.(string), from)
	case errors.Is(err, FailureCredentials), errors.Is(err, FailureRefused), errors.Is(err, FailureNotAdmitted), errors.Is(err, FailureAnswer):
		return s.rejected(ctx, from)
	}
	return authority.Caller{}, err
}

// rememberPassword returns the secret of a session for the pair.
func (s *Service) rememberPassword(ctx context.Context, p pair) (string, error) {
	v, err := s.verify(ctx, p)
	if err != nil {
		return "", err
	}
	var session passwordSession
	caller, err := s.admit(ctx, v.kind, v.person, p.from)
	if err == nil {
		session.secret, session.expiry, err = s.authority.StartSession(ctx, caller, passwordLife)
	}
	if err != nil {
		return "", s.failed(v.kind, p.from, err)
	}
	s.passwords.sessions.Add(v.key, session)
	return session.secret, nil
}
