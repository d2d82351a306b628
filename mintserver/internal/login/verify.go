package login

import (
	"context"
	"errors"
	"net/netip"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	maxUserLength     = 256
	maxPasswordLength = 1024
)

// pair is a name and a password as someone has sent them.
type pair struct {
	user, password string
	from           netip.Addr
	// typed says that a person has just sent the login form.
	typed bool
}

// plausible keeps from the directory what cannot be a login, and a token typed in the wrong place.
func plausible(user, password string) bool {
	return strings.TrimSpace(user) != "" && len(user) <= maxUserLength && password != "" && len(password) <= maxPasswordLength &&
		token.Redact(user) == user && !token.WellFormed(strings.TrimSpace(password)) && !token.HoldsIdentity(password)
}

// verified is whom a directory has vouched for.
type verified struct {
	kind   model.Provider
	person provider.Person
	key    string // of the pair, with the stamp that it had before it was checked
}

// pairKey stands for a name as it is spelled and a password, until a roster says that the password has changed.
func (s *Service) pairKey(user, password string) string {
	user = strings.TrimSpace(user)
	_, stamp := s.listing(user)
	return s.passwords.key(user, stamp, password)
}

// verify asks the directory, as often as the throttle allows, unless it has just refused this password.
// Its error is a [Failure].
func (s *Service) verify(ctx context.Context, p pair) (verified, error) {
	if !plausible(p.user, p.password) {
		return verified{}, FailureCredentials
	}
	p.user = strings.TrimSpace(p.user)
	if s.throttle.blocked(newGuess(p.user, p.from)) {
		return verified{}, FailureThrottled
	}
	s.refreshRosters()
	v := verified{kind: s.directoryFor(p.user), key: s.pairKey(p.user, p.password)}
	last, known := s.refused.byName.Get(v.key)
	if known && s.authority.Now().Sub(last) < lookupRest {
		return v, FailureCredentials
	}
	// Or a client that hangs up at the right moment would get its wrong guesses refunded.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), bindTimeout)
	defer cancel()
	account, err := s.options.Directories[v.kind].Account(ctx, p.user)
	if err != nil {
		return v, s.failed(v.kind, p.from, err)
	}
	key, counted := s.passwords.key(string(v.kind), account, p.password), false
	// Those who send the same password at once, under whatever spelling, share one answer.
	answer, err, _ := s.checks.Do(key, func() (any, error) {
		if s.refused.held(key, p.typed) {
			return nil, FailureCredentials
		}
		counted = true
		return s.send(ctx, v.kind, key, p)
	})
	if errors.Is(err, FailureCredentials) {
		s.refused.byName.Add(v.key, s.authority.Now())
		if !known && !counted {
			s.throttle.chargeNetwork(newGuess(p.user, p.from)) // or new spellings would buy searches without end
		}
	}
	v.person, _ = answer.(provider.Person)
	return v, err
}

// send gives the password to the directory. Only a refusal counts against the user, and holds the password back.
func (s *Service) send(ctx context.Context, kind model.Provider, key string, p pair) (provider.Person, error) {
	guess := newGuess(p.user, p.from)
	if !s.throttle.charge(guess) {
		return provider.Person{}, FailureThrottled
	}
	person, err := s.options.Directories[kind].Verify(ctx, p.user, p.password)
	if errors.Is(err, provider.ErrWrongPassword) {
		s.refused.hold(key)
	} else {
		s.throttle.refund(guess)
	}
	if err != nil {
		return person, s.failed(kind, p.from, err)
	}
	s.refused.byAccount.Remove(key)
	return person, nil
}
