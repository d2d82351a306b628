package token

import (
	"regexp"
	"slices"
	"strings"
)

const (
	// MaxIdentityLength is the size of the largest identity token that is read.
	MaxIdentityLength = 16 << 10

	// identityPrefix is the base64 of the brace and the quote that open a JWT's header.
	identityPrefix = "eyJ"
)

// IsIdentity reports whether text has the form of an identity token, which is that of a signed JWT.
func IsIdentity(text string) bool {
	if !strings.HasPrefix(text, identityPrefix) || strings.Count(text, ".") != 2 {
		return false
	}
	for i := range len(text) {
		if c := text[i]; !base62[c] && c != '-' && c != '_' && c != '.' {
			return false
		}
	}
	return true
}

// identities also finds a token whose end is cut off.
var identities = regexp.MustCompile(identityPrefix + `[\w-]{8,}\.e[wy][\w-]{8,}(\.[\w-]*)?`)

// HoldsIdentity reports whether text holds an identity token, even a truncated one.
func HoldsIdentity(text string) bool {
	return strings.Contains(text, identityPrefix) && identities.MatchString(text)
}

// CarriedIdentity is [Carried] for the identity tokens that ours picks. Other servers have JWTs too.
func CarriedIdentity(text string, ours func(identity string) bool) bool {
	return carried(text, maxLayers, func(plain string) bool {
		return strings.Contains(plain, identityPrefix) && slices.ContainsFunc(identities.FindAllString(plain, -1), ours)
	})
}
