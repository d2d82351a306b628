package login

import (
	"net/http"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
)

const (
	sessionCookie = identify.CookiePrefix + "session"
	// hostPrefix makes browsers refuse a cookie of this name from a sibling domain or over plain HTTP.
	hostPrefix = "__Host-"
)

// secure reports whether the browser reaches us by HTTPS.
func (s *Service) secure(r *http.Request) bool {
	if public := s.options.PublicURL; public != nil {
		return public.Scheme == "https"
	}
	return s.resolver.Scheme(r) == "https"
}

func (s *Service) cookieName(r *http.Request, name string) string {
	if s.secure(r) {
		return hostPrefix + name
	}
	return name
}

// setCookie seals text into a cookie, whose name is the seal's purpose.
func (s *Service) setCookie(w http.ResponseWriter, r *http.Request, name, text string, life time.Duration) {
	s.writeCookie(w, r, name, s.sealer.seal(name, text), max(int(life/time.Second), 1))
}

func (s *Service) clearCookie(w http.ResponseWriter, r *http.Request, name string) {
	s.writeCookie(w, r, name, "", -1)
}

func (s *Service) writeCookie(w http.ResponseWriter, r *http.Request, name, value string, maxAge int) {
	w.Header().Set("Cache-Control", "no-store")
	// Lax, because the way back from an identity provider is a navigation from another site.
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure wherever the browser uses HTTPS
		Name: s.cookieName(r, name), Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, Secure: s.secure(r), SameSite: http.SameSiteLaxMode,
	})
}

// readCookie returns what setCookie sealed. The text is empty if the cookie was sent but is not ours.
func (s *Service) readCookie(r *http.Request, name string) (text string, sent bool) {
	cookies := r.CookiesNamed(s.cookieName(r, name))
	if len(cookies) == 0 && !s.secure(r) {
		// A proxy that asks by forward-auth may not say that the browser used HTTPS.
		cookies = r.CookiesNamed(hostPrefix + name)
	}
	for _, cookie := range cookies {
		if text, ok := s.sealer.open(name, cookie.Value); ok {
			return text, true
		}
	}
	return "", len(cookies) > 0
}
