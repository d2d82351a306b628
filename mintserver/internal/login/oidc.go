package login

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	// attemptCookie is followed by the state, so that logins in several tabs do not undo each other.
	attemptCookie = identify.CookiePrefix + "login_"
	attemptLife   = 10 * time.Minute
	// maxAttemptBytes keeps abandoned logins from filling a Cookie header until a proxy refuses it.
	maxAttemptBytes = 2048
	// onlineMark begins the state of an attempt that asks for no refresh token.
	onlineMark = "online-"

	// logoutCookie lasts from a logout to the next login. All that it can do is cause a prompt.
	logoutCookie = identify.CookiePrefix + "logged_out"
	logoutLife   = 30 * 24 * time.Hour
)

// cannotPrompt are the errors with which a provider may answer prompt=login if it does not support that.
var cannotPrompt = []string{"login_required", "interaction_required", "invalid_request"}

// attempt is an OIDC login under way. The browser keeps it, so only that browser can finish it.
type attempt struct {
	provider.Attempt
	next string
}

func (s *Service) callbackURL(r *http.Request) string {
	if public := s.options.PublicURL; public != nil {
		return public.String() + CallbackPath
	}
	// A false Host gains nothing: the provider accepts only the addresses that it was told.
	return s.resolver.Scheme(r) + "://" + r.Host + CallbackPath
}

func (s *Service) serveStart(w http.ResponseWriter, r *http.Request) {
	next := SafeRedirect(r.URL.Query().Get("next"))
	if !s.OIDC() {
		redirect(w, r, FormURL(next))
		return
	}
	s.begin(w, r, next, false)
}

// markLogout sets the cookie for so long, or with a negative life removes it.
func (s *Service) markLogout(w http.ResponseWriter, r *http.Request, life time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure wherever the browser uses HTTPS
		Name: logoutCookie, Value: "1", Path: client.APIPath, MaxAge: int(life / time.Second),
		HttpOnly: true, Secure: s.secure(r), SameSite: http.SameSiteLaxMode,
	})
}

func loggedOut(r *http.Request) bool { return len(r.CookiesNamed(logoutCookie)) > 0 }

// begin sends the browser to the provider.
func (s *Service) begin(w http.ResponseWriter, r *http.Request, next string, online bool) {
	a := attempt{provider.Attempt{
		State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), RedirectURL: s.callbackURL(r), Prompt: loggedOut(r), Online: online,
	}, next}
	if online {
		a.State = onlineMark + a.State
	}
	target, err := s.options.Issuer.AuthorizationURL(r.Context(), a.Attempt)
	if err != nil {
		s.refuse(w, r, next, s.failed(model.OIDC, s.resolver.ClientAddress(r), err))
		return
	}
	s.keepAttempt(w, r, a)
	redirect(w, r, target)
}

func (s *Service) keepAttempt(w http.ResponseWriter, r *http.Request, a attempt) {
	cookies, size := r.Cookies(), 0
	for i := len(cookies) - 1; i >= 0; i-- { // browsers send the oldest first
		if name := strings.TrimPrefix(cookies[i].Name, hostPrefix); strings.HasPrefix(name, attemptCookie) {
			if size += len(cookies[i].Name) + len(cookies[i].Value); size > maxAttemptBytes {
				s.clearCookie(w, r, name)
			}
		}
	}
	expiry := strconv.FormatInt(s.authority.Now().Add(attemptLife).Unix(), 10)
	s.setCookie(w, r, attemptCookie+a.State, strings.Join([]string{expiry, a.Nonce, a.Verifier, a.next}, " "), attemptLife)
}

// takeAttempt returns the attempt that has this state, if this browser began it and it is recent.
func (s *Service) takeAttempt(w http.ResponseWriter, r *http.Request, state string) (attempt, bool) {
	text, _ := s.readCookie(r, attemptCookie+state)
	fields := strings.Split(text, " ")
	if len(fields) != 4 {
		return attempt{}, false
	}
	s.clearCookie(w, r, attemptCookie+state)
	expiry, err := strconv.ParseInt(fields[0], 10, 64)
	a := attempt{provider.Attempt{State: state, Nonce: fields[1], Verifier: fields[2], RedirectURL: s.callbackURL(r)}, fields[3]}
	return a, err == nil && s.authority.Now().Unix() < expiry
}

func (s *Service) serveCallback(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	a, ok := s.takeAttempt(w, r, query.Get("state"))
	if !ok || !s.OIDC() {
		s.refuse(w, r, a.next, FailureExpired)
		return
	}
	var person provider.Person
	var err error
	if code := query.Get("code"); code == "" || query.Has("error") {
		err = fmt.Errorf("%w (%.60q: %.300q)", FailureDenied, cmp.Or(query.Get("error"), "no code"), query.Get("error_description"))
	} else if person, err = s.options.Issuer.Redeem(r.Context(), a.Attempt, code); err == nil {
		err = s.startSession(w, r, model.OIDC, person)
	}
	switch {
	case err == nil:
		if person.RefreshToken == "" {
			s.noRefreshToken.Do(func() {
				s.options.Logger.Warn("the provider gave no refresh token, so the server cannot learn that such a person has left",
					"cure", "add offline_access to AUTH_OIDC_SCOPES if the provider offers it, or run aapi user disable when someone leaves")
			})
		}
		if loggedOut(r) {
			s.markLogout(w, r, -time.Second)
		}
		redirect(w, r, a.next)
	case (errors.Is(err, provider.ErrScopeRefused) || query.Get("error") == "invalid_scope") && s.options.Issuer.AsksOffline() && !strings.HasPrefix(a.State, onlineMark):
		// An issuer may offer offline_access, and yet deny it to this client or this person.
		s.options.Logger.Warn("the provider refuses a scope: trying again without offline_access, so this person may not be checked again", "error", err)
		s.begin(w, r, a.next, true)
	default:
		if loggedOut(r) && slices.Contains(cannotPrompt, query.Get("error")) {
			s.markLogout(w, r, -time.Second) // or this browser could not log in for as long as the mark lasts
		}
		s.refuse(w, r, a.next, s.failed(model.OIDC, s.resolver.ClientAddress(r), err))
	}
}
