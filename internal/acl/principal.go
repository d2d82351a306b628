package acl

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Principal names whom a grant is for: an account, a user, a group, a role or a class of callers.
type Principal string

// The classes of callers.
const (
	Anonymous             Principal = "anonymous" // every caller, with or without a credential
	Authenticated         Principal = "authenticated"
	AuthenticatedService  Principal = "authenticated:service"
	AuthenticatedOIDC     Principal = "authenticated:oidc"
	AuthenticatedLDAP     Principal = "authenticated:ldap"
	AuthenticatedHtpasswd Principal = "authenticated:htpasswd"
)

// LoginClasses are the classes of callers that have a credential.
var LoginClasses = []Principal{Authenticated, AuthenticatedService, AuthenticatedOIDC, AuthenticatedLDAP, AuthenticatedHtpasswd}

// Kind is the sort of thing a principal names.
type Kind string

// The kinds of principal. Those of users, groups and roles are also their prefixes.
const (
	KindAccount Kind = "account"
	KindUser    Kind = "user"
	KindGroup   Kind = "group"
	KindRole    Kind = "role"
	KindClass   Kind = "class"
)

const (
	maxNameLength  = 63
	maxLabelLength = 255
)

// ParsePrincipal reads any kind of principal.
func ParsePrincipal(text string) (Principal, error) {
	p := Principal(text)
	switch p.Kind() {
	case KindClass:
		return p, nil
	case KindUser:
		return User(p.Name())
	case KindGroup:
		return Group(p.Name())
	case KindRole:
		return Role(p.Name())
	default:
		if strings.Contains(text, ":") {
			return "", errors.New("a principal is an account name, user:ID, group:NAME, role:NAME, anonymous, " +
				"authenticated, or authenticated: followed by service, oidc, ldap or htpasswd")
		}
		return Account(text)
	}
}

// Account returns the principal of a service account.
func Account(name string) (Principal, error) {
	if p := Principal(name); p == Anonymous || p == Authenticated {
		return "", fmt.Errorf("the name %s is reserved", name)
	}
	return named("", name, checkName)
}

// User returns the principal of a person.
func User(id string) (Principal, error) { return named("user:", id, checkForeignName) }

// Group returns the principal of a group.
func Group(name string) (Principal, error) { return named("group:", name, checkForeignName) }

// Role returns the principal of a role.
func Role(name string) (Principal, error) { return named("role:", name, checkName) }

func named(prefix, name string, check func(string) error) (Principal, error) {
	if err := check(name); err != nil {
		return "", err
	}
	return Principal(prefix + name), nil
}

func checkName(name string) error {
	valid := name != "" && len(name) <= maxNameLength && !strings.ContainsAny(name[:1], "._-")
	for _, c := range name {
		valid = valid && (c >= 'a' && c <= 'z' || c >= '0' && c <= '9' || c == '.' || c == '_' || c == '-')
	}
	if !valid {
		return fmt.Errorf("a name is 1 to %d of a-z 0-9 . _ - and starts with a letter or digit", maxNameLength)
	}
	return nil
}

// checkForeignName is lenient because identity providers choose these names.
func checkForeignName(name string) error {
	switch {
	case name == "" || len(name) > maxLabelLength:
		return fmt.Errorf("a user's id or a group's name is 1 to %d bytes long", maxLabelLength)
	case !printable(name):
		return errors.New("a user's id or a group's name is UTF-8 without control characters")
	case strings.TrimSpace(name) != name:
		return errors.New("a user's id or a group's name has no space at either end")
	case strings.Trim(name, "./") == "":
		return errors.New("a user's id or a group's name is more than dots and slashes")
	}
	return nil
}

func printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

// Kind says what sort of thing p names.
func (p Principal) Kind() Kind {
	switch p {
	case Anonymous, Authenticated, AuthenticatedService, AuthenticatedOIDC, AuthenticatedLDAP, AuthenticatedHtpasswd:
		return KindClass
	}
	if prefix, _, found := strings.Cut(string(p), ":"); found {
		if kind := Kind(prefix); kind == KindUser || kind == KindGroup || kind == KindRole {
			return kind
		}
	}
	return KindAccount
}

// Name is the principal without the prefix of a user, group or role.
func (p Principal) Name() string {
	if kind := p.Kind(); kind != KindAccount && kind != KindClass {
		return string(p[len(kind)+1:])
	}
	return string(p)
}

// CanLogIn reports whether p is an account or a user, the two kinds that hold credentials.
func (p Principal) CanLogIn() bool { return p.Kind() == KindAccount || p.Kind() == KindUser }
