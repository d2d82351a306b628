package token

import (
	"encoding/base64"
	"strings"
)

// Credential is what an Authorization header carried. At most one of Token, Identity and Password is set.
type Credential struct {
	// Token is a well-formed token.
	Token string
	// Identity has the form of an identity token. It may be a JWT that is meant for the upstream.
	Identity string
	// User and Password are a Basic pair that holds no token, and neither is empty.
	User, Password string
	// Sent says that the header held something, usable or not. An empty Basic pair, which skopeo
	// sends when it has no login, does not count.
	Sent bool
}

// FromHeader reads the value of an Authorization header. Either kind of token may come as Bearer, as Token,
// bare, as the Basic password under any user name, or as the Basic user name with an empty password.
func FromHeader(value string) Credential {
	value = strings.TrimSpace(value)
	scheme, rest, found := strings.Cut(value, " ")
	switch {
	case !found:
	case strings.EqualFold(scheme, "Bearer"), strings.EqualFold(scheme, "Token"):
		value = strings.TrimSpace(rest)
	case strings.EqualFold(scheme, "Basic"):
		return fromBasic(strings.TrimSpace(rest))
	}
	switch {
	case WellFormed(value):
		return Credential{Token: value, Sent: true}
	case IsIdentity(value):
		return Credential{Identity: value, Sent: true}
	}
	return Credential{Sent: value != ""}
}

func fromBasic(encoded string) Credential {
	pair, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil {
		return Credential{Sent: true}
	}
	user, password, _ := strings.Cut(string(pair), ":")
	return FromPair(user, password)
}

// FromPair reads a user name and password, either of which may be a token.
func FromPair(user, password string) Credential {
	candidate := strings.TrimSpace(password)
	if candidate == "" {
		candidate = strings.TrimSpace(user)
	}
	switch {
	case WellFormed(candidate):
		return Credential{Token: candidate, Sent: true}
	case IsIdentity(candidate):
		return Credential{Identity: candidate, Sent: true}
	case user == "" || password == "" || strings.HasPrefix(candidate, Prefix) || strings.HasPrefix(user, Prefix),
		HoldsIdentity(password), HoldsIdentity(user):
		// A damaged token must not travel on to a directory as a password.
		return Credential{Sent: candidate != ""}
	}
	return Credential{User: user, Password: password, Sent: true}
}
