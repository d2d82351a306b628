package provider

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// passwordState is where OpenLDAP, Active Directory and 389 note that a password was set, or an
// account locked or unlocked. None of these changes with each failed bind.
var passwordState = []string{
	"pwdChangedTime", lockedTime, endTime,
	"pwdLastSet", "lockoutTime", accountControl, accountExpires,
	"pwdUpdateTime", "passwordExpirationTime", "accountUnlockTime", accountLock,
}

// Account is the entry that a name leads to, with as much of its password's state as may be read.
// It does not bind as the user.
func (l *LDAP) Account(ctx context.Context, user string) (account string, err error) {
	err = l.converse(ctx, func(conn *ldap.Conn) error {
		entry, err := l.findUser(conn, user)
		if err != nil {
			return err
		}
		account = fmt.Sprintf("%q", entry.DN)
		for _, attribute := range slices.Concat(lastingIDs, passwordState) {
			account += fmt.Sprintf(" %q", entry.GetEqualFoldAttributeValues(attribute))
		}
		return nil
	})
	if errors.Is(err, ErrWrongPassword) {
		return "no entry " + strings.ToLower(user), nil
	}
	return account, err
}
