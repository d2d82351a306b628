package login

import (
	"net/url"
	"path"
	"strings"
	"unicode"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// maxRedirectLength lets the target fit in a cookie.
const maxRedirectLength = 2048

// SafeRedirect returns next if it is a path on this origin, and otherwise the console's home.
func SafeRedirect(next string) string {
	// Browsers read a backslash as a slash, and skip tabs and line breaks.
	odd := func(c rune) bool { return c == '\\' || c <= ' ' || c >= unicode.MaxASCII }
	if len(next) > maxRedirectLength || !strings.HasPrefix(next, "/") || strings.ContainsFunc(next, odd) {
		return HomePath
	}
	if decoded := percent.Decode(next); token.Redact(decoded) != decoded {
		return HomePath
	}
	u, err := url.Parse(next)
	if err != nil || strings.HasPrefix(next, "//") || strings.Contains(u.Path, "//") || strings.ContainsRune(u.Path, '\\') {
		return HomePath
	}
	if clean := path.Clean(u.Path); clean == LoginPath || clean == CallbackPath {
		return HomePath // it would go round for ever
	}
	return next
}

// StartURL begins a login that ends at next. It must be followed as a link, since it may leave the site.
func StartURL(next string) string { return withQuery(LoginPath, next, "") }

// FormURL is the console's login page, for a login that ends at next.
func FormURL(next string) string { return withQuery(FormPath, next, "") }

func withQuery(path, next string, failure Failure) string {
	query := url.Values{}
	if next = SafeRedirect(next); next != HomePath {
		query.Set("next", next)
	}
	if failure != "" {
		query.Set("error", string(failure))
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}
