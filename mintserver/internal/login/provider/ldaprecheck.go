package provider

import (
	"context"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Recheck looks for a person's entry. A directory hides what the searcher has no right to, so finding
// nothing is [ErrUnconfirmed] unless the same search finds something else.
func (l *LDAP) Recheck(ctx context.Context, known Person) (person Person, err error) {
	err = l.converse(ctx, func(conn *ldap.Conn) error {
		if err := l.bindToSearch(conn); err != nil {
			return err
		}
		entry, err := l.locate(conn, known)
		switch {
		case err != nil:
			return err
		case entry == nil:
			return l.confirmGone(conn, known)
		case disabled(entry, time.Now()):
			return fmt.Errorf("%w: %s", ErrDisabled, entry.DN)
		}
		if person, err = l.describe(entry); err != nil {
			return err
		}
		if l.BindDN == "" && l.GroupBase != "" { // a login reads them with the person's own rights
			person.Groups = known.Groups
			return nil
		}
		if person.Groups, err = l.findGroups(conn, person.ID, entry.DN); err != nil || len(person.Groups) > 0 || len(known.Groups) == 0 {
			return err
		}
		return l.confirmNoGroups(conn)
	})
	return person, err
}

func namedOnly(p Person) bool { return p.Subject == "" || strings.EqualFold(p.Subject, p.ID) }

// locate returns a person's entry, or nil. It tries the name first, which is sure to have an index.
func (l *LDAP) locate(conn *ldap.Conn, known Person) (*ldap.Entry, error) {
	entries, err := l.someUsers(conn, fill(l.UserFilter, known.ID, ""))
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		subjects := subjectsOf(entry)
		if slices.Contains(subjects, known.Subject) || namedOnly(known) && strings.EqualFold(nameOf(entry, l.UserAttribute), known.ID) {
			return entry, nil
		}
		if len(subjects) == 0 && !namedOnly(known) {
			return nil, fmt.Errorf("%w: %s no longer shows its lasting identifier", ErrUnavailable, entry.DN)
		}
	}
	return l.findAgain(conn, known)
}

// findAgain returns the entry that has a person's subject and could log in under some name, or nil.
func (l *LDAP) findAgain(conn *ldap.Conn, known Person) (*ldap.Entry, error) {
	filter := "(" + l.UserAttribute + "=" + ldap.EscapeFilter(known.ID) + ")"
	if !namedOnly(known) {
		value, err := hex.DecodeString(known.Subject)
		if err != nil {
			return nil, fmt.Errorf("%w: the user's subject is no directory's", ErrBadAnswer)
		}
		filter = "(|"
		for _, attribute := range lastingIDs {
			filter += "(" + attribute + "=" + ldap.EscapeFilter(string(value)) + ")"
		}
		filter += ")"
	}
	switch entries, err := l.someUsers(conn, "(&"+filter+forAnyone(l.UserFilter)+")"); {
	case err != nil || len(entries) == 0:
		return nil, err
	case len(entries) > 1:
		return nil, fmt.Errorf("%w: the user fits more than one entry", ErrBadAnswer)
	default:
		return entries[0], nil
	}
}

// comparison is a part of a filter that holds a placeholder. Its group is the attribute.
var comparison = regexp.MustCompile(`\(([\w.;-]+)[^()]*\{(?:user|dn)\}[^()]*\)`)

// forAnyone turns a filter into one that matches whatever the original could, for any person.
func forAnyone(filter string) string { return comparison.ReplaceAllString(filter, "($1=*)") }

// confirmGone looks for someone else in the way that known was not found.
func (l *LDAP) confirmGone(conn *ldap.Conn, known Person) error {
	entries, err := l.someUsers(conn, forAnyone(l.UserFilter))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		other, err := l.describe(entry)
		if namedOnly(known) {
			other.Subject = ""
		}
		// An account that may see nobody else still sees itself.
		if err != nil || namedOnly(other) != namedOnly(known) || sameDN(entry.DN, l.BindDN) {
			continue
		}
		if found, err := l.findAgain(conn, other); err != nil {
			return err
		} else if found != nil {
			return ErrGone
		}
	}
	if childless(conn, l.UserBase) {
		return ErrGone
	}
	return fmt.Errorf("%w, or %w: no user at all can be found: check AUTH_LDAP_USER_BASE, AUTH_LDAP_USER_FILTER and the rights of AUTH_LDAP_BIND_DN",
		ErrGone, ErrUnconfirmed)
}

// confirmNoGroups fails unless the search that found no group of a person's could have found one.
func (l *LDAP) confirmNoGroups(conn *ldap.Conn) error {
	if l.GroupBase == "" {
		return nil
	}
	groups, err := some(conn, l.GroupBase, forAnyone(l.GroupFilter), []string{"cn"})
	if err != nil {
		return fmt.Errorf("%w: searching AUTH_LDAP_GROUP_BASE: %w", ErrUnavailable, err)
	}
	if slices.ContainsFunc(groups, func(group *ldap.Entry) bool { return nameOf(group, "cn") != "" }) || childless(conn, l.GroupBase) {
		return nil
	}
	return fmt.Errorf("%w: no group at all can be found: check AUTH_LDAP_GROUP_BASE, AUTH_LDAP_GROUP_FILTER and the rights of AUTH_LDAP_BIND_DN", ErrUnconfirmed)
}

func sameDN(a, b string) bool {
	first, errA := ldap.ParseDN(a)
	second, errB := ldap.ParseDN(b)
	return errA == nil && errB == nil && first.EqualFold(second)
}

// childless reports whether the directory itself says that nothing is below an entry.
func childless(conn *ldap.Conn, dn string) bool {
	const attribute = "hasSubordinates"
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: dn, Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	return err == nil && len(found.Entries) == 1 && strings.EqualFold(found.Entries[0].GetEqualFoldAttributeValue(attribute), "FALSE")
}

func (l *LDAP) someUsers(conn *ldap.Conn, filter string) ([]*ldap.Entry, error) {
	entries, err := some(conn, l.UserBase, filter, l.userAttributes())
	if err != nil {
		return nil, fmt.Errorf("%w: searching AUTH_LDAP_USER_BASE: %w", ErrUnavailable, err)
	}
	return entries, nil
}

// some returns the first few entries that match.
func some(conn *ldap.Conn, base, filter string, attributes []string) ([]*ldap.Entry, error) {
	const few = 5
	found, err := conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, SizeLimit: few, Filter: filter, Attributes: attributes})
	if err == nil || ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded) && found != nil && len(found.Entries) > 0 {
		return found.Entries, nil
	}
	return nil, err
}

// Where Active Directory, 389 and OpenLDAP say that an account is out of use.
const (
	accountControl = "userAccountControl"
	accountExpires = "accountExpires"
	accountLock    = "nsAccountLock"
	lockedTime     = "pwdAccountLockedTime"
	endTime        = "pwdEndTime"
)

// disabled leaves out a lock for wrong passwords, which anyone can bring about.
func disabled(entry *ldap.Entry, now time.Time) bool {
	const (
		disabledFlag   = 2
		lockedForGood  = "000001010000Z"
		ticksPerSecond = 10_000_000     // accountExpires counts these since 1601
		secondsTo1970  = 11_644_473_600 // from 1601
	)
	number := func(attribute string) int64 {
		n, _ := strconv.ParseInt(entry.GetEqualFoldAttributeValue(attribute), 10, 64) // absent is zero
		return n
	}
	if end, err := time.Parse("20060102150405Z0700", entry.GetEqualFoldAttributeValue(endTime)); err == nil && end.Before(now) {
		return true
	}
	expiry := number(accountExpires)
	return number(accountControl)&disabledFlag != 0 || expiry > 0 && expiry/ticksPerSecond-secondsTo1970 < now.Unix() ||
		strings.EqualFold(entry.GetEqualFoldAttributeValue(accountLock), "true") || entry.GetEqualFoldAttributeValue(lockedTime) == lockedForGood
}
