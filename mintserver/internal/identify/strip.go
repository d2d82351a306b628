package identify

import (
	"encoding/base64"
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

// StripCredentials removes our tokens, damaged ones too, and our cookies. It leaves other
// credentials, which may be the upstream's own.
func StripCredentials(h http.Header) {
	if values := h["Authorization"]; slices.ContainsFunc(values, holdsOurs) || len(values) > 0 && !Credential(h).Sent {
		delete(h, "Authorization")
	}
	if !slices.ContainsFunc(h["Cookie"], func(line string) bool { return strings.Contains(line, CookiePrefix) }) {
		return
	}
	var kept []string
	for pair := range strings.SplitSeq(strings.Join(h["Cookie"], ";"), ";") {
		if pair = strings.TrimSpace(pair); pair != "" && !OwnCookie(pair) {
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
