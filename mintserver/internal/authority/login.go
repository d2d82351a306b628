package authority

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/netip"
	"reflect"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// LogIn creates the user or brings them up to date, and returns them as an interactive caller. It
// touches the database only if something has changed.
func (a *Authority) LogIn(ctx context.Context, login Login, from netip.Addr) (Caller, error) {
	nobody, err := a.anonymous(from), a.Ready(ctx) // a login may write, so it is no outage read
	if err != nil {
		return nobody, err
	}
	if login, err = login.cleaned(); err != nil {
		return nobody, err
	}
	var user *model.User
	var refused error
	changed := Read(nobody, func(v permit.View) bool {
		if user, refused = login.userAfter(v.Model, a.Now()); user == nil {
			return false
		}
		o := v.Owners[user.Principal]
		return o == nil || !reflect.DeepEqual(o.User, user)
	})
	if changed {
		actor := nobody
		actor.Principal = user.Principal
		_, err = a.commit(ctx, actor, edit{request: permit.RecordLogin(func(m *model.Model) (*model.User, error) {
			if user, refused = login.userAfter(m, a.Now()); user == nil {
				return nil, refused
			}
			return user, nil
		})})
	}
	if err = cmp.Or(refused, err); err != nil {
		return nobody, err
	}
	o := Read(nobody, func(v permit.View) *model.Owner { return v.Owners[user.Principal] })
	if o == nil || o.Disabled || o.ID != user.OwnerID {
		return nobody, refusal.Forbidden("the user %q has just been disabled or deleted", user.Principal.Name())
	}
	return Caller{Principal: user.Principal, Address: from, interactive: true, replica: a.replica, era: nobody.era, owner: o}, nil
}

// OwnerID is what ties an authenticated caller's tokens to it.
func (c Caller) OwnerID() string { return c.owner.ID }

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
