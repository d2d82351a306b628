package login

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Session returns the caller whose cookie r carries. It does not ask which site r comes from, as
// the resolver does.
func (s *Service) Session(r *http.Request, from netip.Addr) (caller authority.Caller, found bool, err error) {
	if len(r.Header["Cookie"]) == 0 {
		return caller, false, nil
	}
	switch secret, sent := s.readCookie(r, sessionCookie); {
	case !sent:
		return caller, false, nil
	case secret == "":
		caller, err = s.rejected(r.Context(), from)
	default:
		caller, err = s.authority.AuthenticateSession(r.Context(), secret, from)
	}
	return caller, true, err
}

func (s *Service) rejected(ctx context.Context, from netip.Addr) (authority.Caller, error) {
	caller, err := s.authority.Anonymous(ctx, from)
	caller.Rejected = true
	return caller, err
}

func (s *Service) loginOf(kind model.Provider, p provider.Person) authority.Login {
	keptFor, _ := s.listing(p.ID)
	return authority.Login{
		Provider: kind, ID: p.ID, Subject: p.Subject, Formerly: p.Formerly, KeptFor: keptFor,
		DisplayName: p.DisplayName, Email: p.Email, Groups: p.Groups, Admitted: s.options.LoginGroups,
	}
}

// admit creates the user or brings them up to date, and keeps what it takes to ask about them again.
func (s *Service) admit(ctx context.Context, kind model.Provider, p provider.Person, from netip.Addr) (authority.Caller, error) {
	caller, err := s.authority.LogIn(ctx, s.loginOf(kind, p), from)
	if taken, ok := errors.AsType[authority.NameTakenError](err); ok && s.noticeRename(ctx, taken.Holder) {
		caller, err = s.authority.LogIn(ctx, s.loginOf(kind, p), from)
	}
	if err != nil {
		return caller, err
	}
	return caller, s.authority.People().Keep(ctx, caller.OwnerID(), s.options.Settings, s.refreshKeys.seal(caller.OwnerID(), p.RefreshToken))
}

// startSession gives the browser a new session, and ends the one that it had.
func (s *Service) startSession(w http.ResponseWriter, r *http.Request, kind model.Provider, person provider.Person) error {
	caller, err := s.admit(r.Context(), kind, person, s.resolver.ClientAddress(r))
	if err != nil {
		return err
	}
	if err := s.endSession(r); err != nil {
		return err
	}
	secret, _, err := s.authority.StartSession(r.Context(), caller, s.options.SessionTTL)
	if err != nil {
		return err
	}
	s.setCookie(w, r, sessionCookie, secret, s.options.SessionTTL)
	return nil
}

func (s *Service) endSession(r *http.Request) error {
	caller, _, err := s.Session(r, s.resolver.ClientAddress(r))
	if err == nil && caller.Authenticated() {
		err = s.authority.Tokens.Revoke(r.Context(), caller, caller.TokenID())
	}
	if client.HasCode(err, client.CodeTokenNotFound) {
		return nil
	}
	return err
}

// LogIn checks a password with the directory and sets the cookie. It writes nothing else.
// Its error is a [Failure].
func (s *Service) LogIn(w http.ResponseWriter, r *http.Request, user, password string) error {
	switch {
	case s.resolver.CrossSite(r):
		return FailureCrossSite
	case !s.Passwords():
		return FailureRequest
	}
	from := s.resolver.ClientAddress(r)
	v, err := s.verify(r.Context(), pair{user, password, from, r.Header.Get("Sec-Fetch-User") == "?1"})
	if err != nil {
		return err
	}
	if err := s.startSession(w, r, v.kind, v.person); err != nil {
		return s.failed(v.kind, from, err)
	}
	return nil
}

// LogOut ends the session on every replica and clears the cookie. It writes nothing else. Its error
// is a [Failure], and then the cookie stays, so that the person can try again.
func (s *Service) LogOut(w http.ResponseWriter, r *http.Request) error {
	if s.resolver.CrossSite(r) {
		return FailureCrossSite
	}
	if err := s.endSession(r); err != nil {
		s.options.Logger.Warn("a logout failed", "error", err)
		return FailureUnavailable
	}
	s.clearCookie(w, r, sessionCookie)
	if s.OIDC() {
		s.markLogout(w, r, logoutLife)
	}
	return nil
}
