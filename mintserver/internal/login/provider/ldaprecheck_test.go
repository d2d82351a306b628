package provider

import (
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
)

func TestWhatCountsAsDisabled(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for pair, want := range map[[2]string]bool{
		{"userAccountControl", "512"}:               false,
		{"useraccountcontrol", "514"}:               true,
		{"userAccountControl", "528"}:               false, // locked by wrong passwords
		{"accountExpires", "0"}:                     false,
		{"accountExpires", "9223372036854775807"}:   false,
		{"accountExpires", "134116128000000000"}:    true,  // a day before
		{"accountExpires", "134117856000000000"}:    false, // a day after
		{"nsAccountLock", "TRUE"}:                   true,
		{"nsAccountLock", "false"}:                  false,
		{"pwdAccountLockedTime", "000001010000Z"}:   true,
		{"pwdAccountLockedTime", "20251231235900Z"}: false,
	} {
		if got := disabled(ldap.NewEntry("cn=a", map[string][]string{pair[0]: {pair[1]}}), now); got != want {
			t.Errorf("%q: got %t", pair, got)
		}
	}
}

func TestAFilterForAnyone(t *testing.T) {
	for filter, want := range map[string]string{
		"(uid={user})": "(uid=*)",
		"(&(objectClass=person)(|(uid={user})(mail={user}@example.com)))": "(&(objectClass=person)(|(uid=*)(mail=*)))",
		"(member:1.2.840.113556.1.4.1941:={dn})":                          "(member=*)",
		"(member=uid={user},dc=example)":                                  "(member=*)",
	} {
		if got := forAnyone(filter); got != want {
			t.Errorf("%s: got %s", filter, got)
		}
	}
}
