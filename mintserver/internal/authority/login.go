package authority

import (
	"context"
	"crypto/rand"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Login is a person whom an identity provider has just vouched for.
type Login struct {
	Provider store.Provider
	ID       string
	// Subject is the provider's lasting name for the person. A login with the same ID and another
	// Subject is someone else, and is refused.
	Subject     string
	DisplayName string
	Groups      []string // names that cannot be a group's are dropped
}

// LogIn creates the user or brings their groups up to date, and returns them as an interactive
// caller. It touches the database only if something has changed.
func (a *Authority) LogIn(ctx context.Context, login Login, from netip.Addr) (Caller, error) {
	nobody, err := a.Anonymous(ctx, from)
	if err != nil {
		return nobody, err
	}
	var p Problems
	principal := parse(&p, "user", acl.User, login.ID)
	p.Add("subject", checkDescription(login.Subject))
	if err := p.Err(); err != nil {
		return nobody, err
	}
	if checkLabel(login.DisplayName) != nil {
		login.DisplayName = ""
	}
	login.Groups = slices.Compact(slices.Sorted(func(yield func(string) bool) {
		for _, name := range login.Groups {
			if _, err := acl.Group(name); err == nil && !yield(name) {
				return
			}
		}
	}))
	var user *store.User
	unchanged := read(nobody, func(v view) bool {
		user, err = a.userAfter(v, principal, login)
		o := v.owners[principal]
		return err != nil || o != nil && reflect.DeepEqual(o.user, user)
	})
	if !unchanged {
		actor := nobody
		actor.Principal = principal
		_, err = a.commit(ctx, actor, func(d *draft) (err error) {
			user, err = a.userAfter(d.view, principal, login)
			d.trusted = true
			d.add(store.Change{User: user})
			return err
		})
	}
	if err != nil {
		return nobody, err
	}
	o := read(nobody, func(v view) *owner { return v.owners[principal] })
	if o == nil || o.disabled || o.id != user.OwnerID {
		return nobody, forbidden("the user %q has just been disabled or deleted", login.ID)
	}
	return Caller{Principal: principal, Address: from, interactive: true, authority: a, owner: o}, nil
}

func (a *Authority) userAfter(v view, principal acl.Principal, login Login) (*store.User, error) {
	var user store.User
	if o := v.owners[principal]; o != nil {
		user = *o.user
	} else {
		user = store.User{Principal: principal, OwnerID: rand.Text(), Provider: login.Provider, Subject: login.Subject, CreatedAt: a.Now()}
	}
	switch {
	case user.Provider != login.Provider || user.Subject != login.Subject:
		return nil, forbidden("the user %q belongs to another login: an administrator must delete that user first", login.ID)
	case user.Disabled:
		return nil, forbidden("the user %q is disabled", login.ID)
	}
	user.DisplayName, user.Groups = login.DisplayName, login.Groups
	return &user, nil
}

// sessionHash keeps a session's secret from passing for a token, and a token for a session.
func sessionHash(secret string) token.Hash { return token.Sum("session:" + secret) }

// StartSession stores a session for a caller from [Authority.LogIn], and returns the secret that names it.
func (a *Authority) StartSession(ctx context.Context, caller Caller, lifetime time.Duration) (secret string, expiry time.Time, err error) {
	if !caller.interactive || caller.token != nil {
		return "", expiry, forbidden("only a login starts a session")
	}
	secret = rand.Text() + rand.Text()
	row, _ := a.newToken(caller.owner, client.TokenSession, "")
	row.Hash, row.ExpiresAt = sessionHash(secret), row.CreatedAt.Add(lifetime)
	return secret, row.ExpiresAt, a.addToken(ctx, caller, "session.start", row)
}

// AuthenticateSession is [Authority.Authenticate] for a session's secret.
func (a *Authority) AuthenticateSession(ctx context.Context, secret string, from netip.Addr) (Caller, error) {
	return a.authenticate(ctx, sessionHash(secret), from)
}

// SigningKey returns a random key that all replicas share.
func (a *Authority) SigningKey(ctx context.Context) ([]byte, error) {
	key, err := a.store.Setting(ctx, "signing_key", rand.Text()+rand.Text())
	return []byte(key), err
}
