package provider

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// The placeholders of a filter.
const (
	UserPlaceholder = "{user}"
	DNPlaceholder   = "{dn}"
)

const groupPageSize = 500

// lastingIDs are where OpenLDAP, Active Directory and 389 keep what identifies an entry for good.
var lastingIDs = []string{"entryUUID", "objectGUID", "nsUniqueId"}

// LDAP checks a password by searching for the user's entry and binding as it.
type LDAP struct {
	Address string // host:port
	// TLS is nil for plain text. It is used from the first byte, or with StartTLS after that request.
	TLS      *tls.Config
	StartTLS bool

	BindDN, BindPassword                string // empty to search anonymously
	UserBase, UserFilter, UserAttribute string
	GroupBase, GroupFilter              string // no groups without a base
	Rules                               GroupRules

	gate gate
}

// CheckFilter reports what is wrong with a filter, which must use one of the placeholders.
func CheckFilter(filter string, placeholders ...string) error {
	if !slices.ContainsFunc(placeholders, func(p string) bool { return strings.Contains(filter, p) }) {
		return fmt.Errorf("must hold %s", strings.Join(placeholders, " or "))
	}
	if _, err := ldap.CompileFilter(fill(filter, "x", "x")); err != nil {
		return fmt.Errorf("must be an LDAP filter in parentheses, such as (attribute=%s)", placeholders[0])
	}
	return nil
}

// CheckDN reports whether text, which may be empty, is no distinguished name.
func CheckDN(text string) error {
	if _, err := ldap.ParseDN(text); err != nil {
		return errors.New("must be a DN such as ou=people,dc=example,dc=com")
	}
	return nil
}

// fill replaces in one pass, so that a name which holds a placeholder stays a name.
func fill(filter, user, dn string) string {
	return strings.NewReplacer(UserPlaceholder, ldap.EscapeFilter(user), DNPlaceholder, ldap.EscapeFilter(dn)).Replace(filter)
}

// Verify returns the person whose password this is.
func (l *LDAP) Verify(ctx context.Context, user, password string) (person Person, err error) {
	if password == "" {
		return person, ErrWrongPassword // a directory would take it for an anonymous bind, and agree
	}
	err = l.converse(ctx, func(conn *ldap.Conn) error {
		entry, err := l.findUser(conn, user)
		if err != nil {
			return err
		}
		if err := conn.Bind(entry.DN, password); err != nil {
			return bindError(entry.DN, err)
		}
		if disabled(entry, time.Now()) { // and the directory does not enforce it
			return fmt.Errorf("%w: %s is disabled", ErrWrongPassword, entry.DN)
		}
		if person, err = l.describe(entry); err != nil {
			return err
		}
		person.Groups, err = l.findGroups(conn, person.ID, entry.DN)
		return err
	})
	return person, err
}

// bindError takes a locked or expired account, for which some directories have codes of their own, as a wrong password.
func bindError(dn string, err error) error {
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInappropriateAuthentication,
		ldap.LDAPResultUnwillingToPerform, ldap.LDAPResultConstraintViolation) {
		return fmt.Errorf("%w: %s: %w", ErrWrongPassword, dn, err)
	}
	return fmt.Errorf("%w: binding as %s: %w", ErrUnavailable, dn, err)
}

func (l *LDAP) bindToSearch(conn *ldap.Conn) error {
	if l.BindDN == "" {
		return nil
	}
	if err := conn.Bind(l.BindDN, l.BindPassword); err != nil {
		return fmt.Errorf("%w: binding as AUTH_LDAP_BIND_DN: %w", ErrUnavailable, err)
	}
	return nil
}

// findUser never quotes the name, where people type their password now and then.
func (l *LDAP) findUser(conn *ldap.Conn, user string) (*ldap.Entry, error) {
	if err := l.bindToSearch(conn); err != nil {
		return nil, err
	}
	found, err := conn.Search(&ldap.SearchRequest{
		BaseDN: l.UserBase, Scope: ldap.ScopeWholeSubtree, SizeLimit: 2, Filter: fill(l.UserFilter, user, ""),
		Attributes: l.userAttributes(),
	})
	switch {
	case ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) || err == nil && len(found.Entries) > 1:
		return nil, fmt.Errorf("%w: the name fits more than one entry", ErrWrongPassword)
	case err != nil:
		return nil, fmt.Errorf("%w: searching AUTH_LDAP_USER_BASE: %w", ErrUnavailable, err)
	case len(found.Entries) == 0:
		return nil, fmt.Errorf("%w: the name fits no entry", ErrWrongPassword)
	}
	return found.Entries[0], nil
}

func (l *LDAP) userAttributes() []string {
	return slices.Concat([]string{l.UserAttribute, "displayName", "cn", "mail"}, lastingIDs, passwordState)
}

func (l *LDAP) describe(entry *ldap.Entry) (Person, error) {
	id := nameOf(entry, l.UserAttribute)
	if id == "" {
		return Person{}, fmt.Errorf("%w: %s has no %s to name the user by", ErrBadAnswer, entry.DN, l.UserAttribute)
	}
	person := Person{ID: id, DisplayName: cmp.Or(nameOf(entry, "displayName"), nameOf(entry, "cn")), Email: nameOf(entry, "mail")}
	if subjects := subjectsOf(entry); len(subjects) > 0 {
		person.Subject, person.Formerly = subjects[0], subjects[1:] // a directory may have gained an attribute
	}
	return person, nil
}

// subjectsOf returns an entry's lasting identifiers. The DN is none: it changes when a person moves.
func subjectsOf(entry *ldap.Entry) (subjects []string) {
	for _, attribute := range lastingIDs {
		if value := entry.GetEqualFoldRawAttributeValue(attribute); len(value) > 0 {
			subjects = append(subjects, hex.EncodeToString(value))
		}
	}
	return subjects
}

// nameOf picks the same one of an attribute's values every time: that in the DN, or else the least.
func nameOf(entry *ldap.Entry, attribute string) string {
	values := entry.GetEqualFoldAttributeValues(attribute)
	if len(values) == 0 {
		return ""
	}
	if dn, err := ldap.ParseDN(entry.DN); err == nil && len(dn.RDNs) > 0 {
		for _, part := range dn.RDNs[0].Attributes {
			i := slices.IndexFunc(values, func(value string) bool { return strings.EqualFold(value, part.Value) })
			if i >= 0 && strings.EqualFold(part.Type, attribute) {
				return values[i]
			}
		}
	}
	return slices.Min(values)
}

// findGroups leaves the comparing of DNs to the directory, which knows their rules.
func (l *LDAP) findGroups(conn *ldap.Conn, id, dn string) ([]string, error) {
	if l.GroupBase == "" {
		return nil, nil
	}
	if err := l.bindToSearch(conn); err != nil {
		return nil, err
	}
	found, err := conn.SearchWithPaging(&ldap.SearchRequest{
		BaseDN: l.GroupBase, Scope: ldap.ScopeWholeSubtree, Filter: fill(l.GroupFilter, id, dn), Attributes: []string{"cn"},
	}, groupPageSize)
	if ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) {
		return nil, fmt.Errorf("%w: %s: raise the directory's size limit for AUTH_LDAP_BIND_DN", ErrTooManyGroups, dn)
	} else if err != nil {
		return nil, fmt.Errorf("%w: searching AUTH_LDAP_GROUP_BASE: %w", ErrUnavailable, err)
	}
	var groups []string
	for _, entry := range found.Entries {
		if name := nameOf(entry, "cn"); name != "" {
			groups = append(groups, name)
		}
	}
	return l.Rules.Apply(groups), nil
}
