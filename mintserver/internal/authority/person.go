package authority

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// A user is the provider's lasting identifier. Their id is the name that they first came with, and
// never changes: grants, policy files and the paths that {self} has led to are all written with it.

// Login is a person whom an identity provider has just vouched for.
type Login struct {
	Provider model.Provider
	ID       string // the provider's present name for the person
	// Subject is the provider's lasting identifier, or empty if it has only the name.
	Subject string
	// Formerly are the subjects under which the same person may have been stored.
	Formerly    []string
	DisplayName string
	Email       string
	Groups      []string // names that cannot be a group's are dropped
	// Admitted are the groups of which the person must be in one, unless there are none.
	Admitted []string
	// KeptFor, if set, is the only provider whose newcomer may have this name and the grants that wait for it.
	KeptFor model.Provider
}

// ErrNotAdmitted is in the refusal of a person who is in none of the groups that may log in.
var ErrNotAdmitted = errors.New("AUTH_LOGIN_GROUPS does not admit them")

// NameTakenError refuses a newcomer whose name is, as far as is known, still another user's.
type NameTakenError struct {
	error
	Holder model.User
}

func (e NameTakenError) Unwrap() error { return e.error }

// cleaned drops what cannot be stored and is not needed.
func (l Login) cleaned() (Login, error) {
	var p refusal.Problems
	refusal.Parse(&p, "user", acl.User, l.ID)
	p.Add("user", refusal.CheckLabel(l.ID))
	p.Add("subject", refusal.CheckDescription(l.Subject))
	for _, label := range []*string{&l.DisplayName, &l.Email} {
		if refusal.CheckLabel(*label) != nil {
			*label = ""
		}
	}
	l.Groups = usableGroups(l.Groups)
	return l, p.Err()
}

func usableGroups(names []string) []string {
	return slices.Compact(slices.Sorted(func(yield func(string) bool) {
		for _, name := range names {
			if _, err := acl.Group(name); err == nil && !yield(name) {
				return
			}
		}
	}))
}

// is reports whether u is this person.
func (l Login) is(u *model.User) bool {
	switch {
	case u == nil || u.Provider != l.Provider:
		return false
	case l.Subject != "" && u.Subject == l.Subject, slices.Contains(l.Formerly, u.Subject):
		return true
	case u.Provider == model.OIDC || u.Subject != u.Principal.Name():
		return false
	}
	// The user was stored with only a name to go by, whose case means nothing to LDAP.
	return u.Subject == l.ID || u.Provider == model.LDAP && strings.EqualFold(u.Subject, l.ID)
}

// person is the same for two users whom one login would find.
type person struct {
	provider model.Provider
	subject  string
}

func personOf(u *model.User) person {
	if u.Provider == model.LDAP {
		return person{u.Provider, strings.ToLower(u.Subject)}
	}
	return person{u.Provider, u.Subject}
}

// find returns the person's user, or nil. The first release made a user for each name that a person
// had. Of those a disabled one counts first, then that of the present name, then the latest.
func (l Login) find(m *model.Model) *model.User {
	var found []*model.User
	for _, o := range m.Owners {
		if l.is(o.User) {
			found = append(found, o.User)
		}
	}
	slices.SortFunc(found, func(a, b *model.User) int {
		return cmp.Or(b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.Principal, b.Principal))
	})
	for _, counts := range []func(*model.User) bool{
		func(u *model.User) bool { return u.Disabled },
		func(u *model.User) bool { return u.Principal.Name() == l.ID },
		func(*model.User) bool { return true },
	} {
		if i := slices.IndexFunc(found, counts); i >= 0 {
			return found[i]
		}
	}
	return nil
}

const suffixLength = 6

// newUser gives a newcomer their name as id, or with a suffix if that is the id of someone who has
// since been renamed.
func (l Login) newUser(m *model.Model, now time.Time) (model.User, error) {
	user := model.User{Principal: acl.Principal("user:" + l.ID), OwnerID: rand.Text(), Provider: l.Provider, Subject: l.ID, CreatedAt: now}
	if l.KeptFor != "" && l.KeptFor != l.Provider {
		return user, refusal.Forbidden("the name %q is kept for the %s user", l.ID, l.KeptFor)
	}
	holder := m.Owners[user.Principal]
	if holder == nil {
		return user, nil
	}
	other, err := acl.User(l.ID + "." + strings.ToLower(rand.Text()[:suffixLength]))
	if holder.User.KnownAs != "" && l.Subject != "" && err == nil && m.Owners[other] == nil {
		user.Principal = other
		return user, nil
	}
	cure := "an administrator must delete that user first"
	if l.Provider == model.OIDC && holder.User.Provider == model.OIDC {
		cure = "if the issuer's URL has changed, set AUTH_OIDC_FORMER_ISSUER; if not, " + cure
	}
	return user, NameTakenError{refusal.Forbidden("the user %q belongs to another login: %s", l.ID, cure), *holder.User}
}

// describe returns a user as the provider now has them.
func (l Login) describe(user model.User) *model.User {
	user.Subject, user.DisplayName, user.Email, user.Groups = cmp.Or(l.Subject, user.Subject), l.DisplayName, l.Email, l.Groups
	if user.KnownAs = l.ID; l.ID == user.Principal.Name() {
		user.KnownAs = ""
	}
	return &user
}

// admits reports whether the provider or this server has the user in one of the groups that may log in.
func (l Login) admits(m *model.Model, user acl.Principal) bool {
	return len(l.Admitted) == 0 || slices.ContainsFunc(l.Admitted, func(name string) bool {
		group, err := acl.Group(name)
		return err == nil && (slices.Contains(l.Groups, name) || m.Policy.HasMember(group, user))
	})
}

// userAfter returns what to store for a login, if anything, and its refusal, if any. A user who is no
// longer admitted has both, so that their tokens lose the groups that they have left.
func (l Login) userAfter(m *model.Model, now time.Time) (*model.User, error) {
	known := l.find(m)
	var user model.User
	var err error
	if known == nil {
		user, err = l.newUser(m, now)
	} else if user = *known; user.Disabled {
		err = refusal.Forbidden("the user %q is disabled", user.Principal.Name())
	}
	if err != nil {
		return nil, err
	}
	if !l.admits(m, user.Principal) {
		err = fmt.Errorf("%w: %w", ErrNotAdmitted, refusal.Forbidden("%q is in the groups %.300s", l.ID, fmt.Sprintf("%q", l.Groups)))
		if known == nil {
			return nil, err
		}
	}
	return l.describe(user), err
}
