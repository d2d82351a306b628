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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Login is a person whom an identity provider has just vouched for.
type Login struct {
	Provider model.Provider
	ID       string
	// Subject is the provider's lasting name for the person. A login with the same ID and another
	// Subject is someone else, and is refused.
	Subject     string
	DisplayName string
	Email       string
	Groups      []string // names that cannot be a group's are dropped
}

// LogIn creates the user or brings their groups up to date, and returns them as an interactive
// caller. It touches the database only if something has changed.
func (a *Authority) LogIn(ctx context.Context, login Login, from netip.Addr) (Caller, error) {
	nobody, err := a.anonymous(from), a.Ready(ctx) // a login may write, so it is no outage read
	if err != nil {
		return nobody, err
	}
	var p refusal.Problems
	principal := refusal.Parse(&p, "user", acl.User, login.ID)
	p.Add("subject", refusal.CheckDescription(login.Subject))
	if err := p.Err(); err != nil {
		return nobody, err
	}
	if refusal.CheckLabel(login.DisplayName) != nil {
		login.DisplayName = ""
	}
	if refusal.CheckLabel(login.Email) != nil {
		login.Email = ""
	}
	login.Groups = slices.Compact(slices.Sorted(func(yield func(string) bool) {
		for _, name := range login.Groups {
			if _, err := acl.Group(name); err == nil && !yield(name) {
				return
			}
		}
	}))
	var user *model.User
	unchanged := Read(nobody, func(v permit.View) bool {
		user, err = a.userAfter(v.Model, principal, login)
		o := v.Owners[principal]
		return err != nil || o != nil && reflect.DeepEqual(o.User, user)
	})
	if !unchanged {
		actor := nobody
		actor.Principal = principal
		_, err = a.commit(ctx, actor, edit{request: permit.RecordLogin(func(m *model.Model) (_ *model.User, err error) {
			user, err = a.userAfter(m, principal, login)
			return user, err
		})})
	}
	if err != nil {
		return nobody, err
	}
	o := Read(nobody, func(v permit.View) *model.Owner { return v.Owners[principal] })
	if o == nil || o.Disabled || o.ID != user.OwnerID {
		return nobody, refusal.Forbidden("the user %q has just been disabled or deleted", login.ID)
	}
	return Caller{Principal: principal, Address: from, interactive: true, replica: a.replica, era: nobody.era, owner: o}, nil
}

func (a *Authority) userAfter(m *model.Model, principal acl.Principal, login Login) (*model.User, error) {
	var user model.User
	if o := m.Owners[principal]; o != nil {
		user = *o.User
	} else {
		user = model.User{Principal: principal, OwnerID: rand.Text(), Provider: login.Provider, Subject: login.Subject, CreatedAt: a.Now()}
	}
	switch {
	case user.Provider != login.Provider || user.Subject != login.Subject:
		return nil, refusal.Forbidden("the user %q belongs to another login: an administrator must delete that user first", login.ID)
	case user.Disabled:
		return nil, refusal.Forbidden("the user %q is disabled", login.ID)
	}
	user.DisplayName, user.Email, user.Groups = login.DisplayName, login.Email, login.Groups
	return &user, nil
}

// sessionHash keeps a session's secret from passing for a token, and a token for a session.
func sessionHash(secret string) token.Hash { return token.Sum("session:" + secret) }

// StartSession stores a session for a caller from [Authority.LogIn], and returns the secret that names it.
func (a *Authority) StartSession(ctx context.Context, caller Caller, lifetime time.Duration) (secret string, expiry time.Time, err error) {
	if !caller.interactive || caller.token != nil {
		return "", expiry, refusal.Forbidden("only a login starts a session")
	}
	secret = rand.Text() + rand.Text()
	row, _ := a.Tokens.newToken(caller.owner, client.TokenSession, "")
	row.Hash, row.ExpiresAt = sessionHash(secret), row.CreatedAt.Add(lifetime)
	return secret, row.ExpiresAt, a.Tokens.addToken(ctx, caller, "session.start", row)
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
