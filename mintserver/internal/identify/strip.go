package identify

import (
	"encoding/base64"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// CookiePrefix starts the name of every cookie of ours, after __Host- where that is used.
const CookiePrefix = "aapi_"

// OwnCookie reports whether a Cookie pair or a Set-Cookie value names one of our cookies.
func OwnCookie(text string) bool {
	name := strings.TrimLeft(text, " \t=") // a cookie without a name is sent as its bare value
	for _, prefix := range []string{"__Host-", "__Secure-"} {
		name = strings.TrimPrefix(name, prefix)
	}
	return strings.HasPrefix(name, CookiePrefix)
}

// CarriesToken reports whether a header holds a token of ours, in a value or in its name.
func (res *Resolver) CarriesToken(name string, values []string) bool {
	return slices.ContainsFunc(values, res.carried) || len(name) >= token.Length && token.Carried(strings.ToLower(name))
}

func (res *Resolver) carried(text string) bool { return res.OwnIdentity(text) || token.Carried(text) }

// StripCredentials removes our cookies, and every header and cookie that holds a token of ours, even
// a damaged one. It leaves other credentials, which may be the upstream's own.
func (res *Resolver) StripCredentials(h http.Header) {
	if len(h) == 0 {
		return
	}
	if values := h["Authorization"]; slices.ContainsFunc(values, holdsOurs) || slices.ContainsFunc(values, res.OwnIdentity) ||
		len(values) > 0 && !authorization(values).Sent {
		delete(h, "Authorization")
	}
	res.stripCookies(h)
	maps.DeleteFunc(h, res.CarriesToken)
}

func (res *Resolver) stripCookies(h http.Header) {
	if !slices.ContainsFunc(h["Cookie"], func(line string) bool { return strings.Contains(line, CookiePrefix) || res.carried(line) }) {
		return
	}
	var kept []string
	for pair := range strings.SplitSeq(strings.Join(h["Cookie"], ";"), ";") {
		if pair = strings.TrimSpace(pair); pair != "" && !OwnCookie(pair) && !res.carried(pair) {
			kept = append(kept, pair)
		}
	}
	if delete(h, "Cookie"); len(kept) > 0 {
		h.Set("Cookie", strings.Join(kept, "; "))
	}
}

func holdsOurs(authorization string) bool {
	if strings.Contains(authorization, token.Prefix) {
		return true
	}
	fields := strings.Fields(authorization)
	if len(fields) != 2 {
		return false
	}
	pair, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(fields[1], "=")) // as much as can be read
	return strings.Contains(string(pair), token.Prefix)
}
