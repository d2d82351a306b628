package authority

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

var (
	errTokenGone   = notFound(client.CodeTokenNotFound, "there is no such token: it has expired or been revoked, or never existed")
	errTokenUnseen = forbidden("this needs read or write on the admin/principals/ resource of the token's owner")
)

func tokenToWire(t store.Token) client.Token {
	return client.Token{
		ID: t.ID, Kind: t.Kind, Principal: string(t.Principal), ServiceAccount: accountName(t.Principal), Label: t.Label,
		Scope: orEmpty(t.Scope), CreatedAt: t.CreatedAt, ExpiresAt: optionalTime(t.ExpiresAt), LastUsedAt: optionalTime(t.LastUsedAt),
		PredecessorID: t.PredecessorID, LineID: t.FirstID,
	}
}

// liveToken returns a token that has not expired.
func (a *Authority) liveToken(ctx context.Context, id string) (store.Token, error) {
	return byID(ctx, a, strings.ToLower(id), func(ctx context.Context, id string) (store.Token, error) {
		t, err := a.store.Token(ctx, id)
		if err == nil && passed(t.ExpiresAt, a.Now()) {
			err = store.ErrNotFound
		}
		return t, err
	}, errTokenGone)
}

// ownsTokensOf reports whether the caller is the person whose tokens those are, in person.
func (c Caller) ownsTokensOf(p acl.Principal) bool { return c.interactive && c.Principal == p }

func (v view) seesTokensOf(p acl.Principal) bool {
	return v.caller.ownsTokensOf(p) || v.may(acl.Write, p.AdminResource()) || v.may(acl.Read, p.AdminResource())
}

// Token describes one live token.
func (a *Authority) Token(ctx context.Context, caller Caller, id string) (client.Token, error) {
	if !caller.Authenticated() {
		return client.Token{}, unauthenticated()
	}
	t, err := a.liveToken(ctx, id)
	if err == nil && t.ID != caller.TokenID() && !read(caller, func(v view) bool { return v.seesTokensOf(t.Principal) }) {
		return client.Token{}, errTokenUnseen
	}
	return tokenToWire(t), err
}

// Tokens lists the live tokens that the caller may see. Login sessions are among a user's.
func (a *Authority) Tokens(ctx context.Context, caller Caller, filter client.TokenFilter, w Window) (page client.Page[client.Token], err error) {
	only, err := inspect(caller, func(v view) (acl.Principal, error) { return v.tokenOwner(filter) })
	if err != nil {
		return page, err
	}
	now := a.Now()
	return scan(w, func(after store.Key, limit int) ([]store.Token, error) {
		if p := acl.Principal(after[0]); p != "" && !read(caller, func(v view) bool { return v.seesTokensOf(p) }) {
			after = store.PastTokensOf(p)
		}
		return a.store.Tokens(ctx, only, after, limit)
	}, store.TokenKey, func(t store.Token) (client.Token, bool) {
		return tokenToWire(t), !passed(t.ExpiresAt, now) && w.finds(t.ID, t.PredecessorID, t.FirstID, t.Label, string(t.Principal)) && read(caller, func(v view) bool {
			o := v.owners[t.Principal]
			return o != nil && o.id == t.OwnerID && v.seesTokensOf(t.Principal)
		})
	})
}

// tokenOwner returns whose tokens a filter asks for, or nothing for everyone's.
func (v view) tokenOwner(filter client.TokenFilter) (acl.Principal, error) {
	var p Problems
	account := parse(&p, "service_account", optional(acl.Account), filter.ServiceAccount)
	user := parse(&p, "user", optional(acl.User), filter.User)
	if account != "" && user != "" {
		p.Add("user", errors.New("cannot be combined with service_account"))
	}
	switch only := account + user; {
	case len(p) > 0 || only == "":
		return "", p.Err()
	case !v.seesTokensOf(only):
		return "", v.need(only.AdminResource(), acl.Write)
	case v.owners[only] == nil:
		return "", missing(only)
	default:
		return only, nil
	}
}

// Renew makes a dynamic token end a time from now, sooner or later than it would have.
func (a *Authority) Renew(ctx context.Context, caller Caller, id string, req client.RenewRequest) (client.Renewal, error) {
	if err := a.admitToMint(caller); err != nil {
		return client.Renewal{}, err
	}
	ttl, err := parseTTL(req.TTLSeconds)
	if err != nil {
		return client.Renewal{}, invalid("ttl_seconds", err)
	}
	t, err := a.liveToken(ctx, id)
	if err == nil {
		err = read(caller, func(v view) error { return v.permitRenewal(t) })
	}
	if err != nil {
		return client.Renewal{}, err
	}
	t.ExpiresAt = earlier(a.Now().Add(ttl), t.MaxExpiresAt)
	if t.Principal == caller.Principal && caller.limited() {
		t.ExpiresAt = earlier(t.ExpiresAt, caller.token.expiresAt)
	}
	if err := a.settled(ctx, a.store.SetExpiry(ctx, t, t.ExpiresAt, caller.tokenRecord("token.renew", t))); err != nil {
		return client.Renewal{}, err
	}
	left := max(t.ExpiresAt.Sub(a.Now()), 0)
	return client.Renewal{ExpiresAt: t.ExpiresAt, TTLSeconds: int64(left.Round(time.Second) / time.Second)}, nil
}

func (v view) permitRenewal(t store.Token) error {
	if err := v.need(t.Principal.AdminResource(), acl.Write); err != nil {
		return err
	}
	switch o := v.owners[t.Principal]; {
	case o == nil || o.id != t.OwnerID:
		return errTokenGone
	case t.Kind != client.TokenDynamic:
		return conflict(client.CodeConflict, "only a dynamic token can be renewed, and this one is %s", t.Kind)
	case o.disabled:
		return conflict(client.CodeAccountDisabled, "the service account %q is disabled: enable it first", t.Principal)
	}
	return nil
}

// settled waits for the replicas after a write to a token, also if the token turned out to be gone.
func (a *Authority) settled(ctx context.Context, written error) error {
	if errors.Is(written, store.ErrNotFound) {
		written = errTokenGone
	} else if written != nil {
		return written
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if err := a.settle(ctx); err != nil {
		return err
	}
	return written
}

// needToRevoke lets any token end itself.
func (c Caller) needToRevoke(t store.TokenRef) error {
	if t.ID == c.TokenID() || c.ownsTokensOf(t.Principal) {
		return nil
	}
	return c.need(t.Principal.AdminResource(), acl.Write)
}

// Revoke ends a token or a session. It leaves the successors, as the last step of a rotation must.
func (a *Authority) Revoke(ctx context.Context, caller Caller, id string) error {
	if !caller.Authenticated() {
		return unauthenticated()
	}
	t, err := a.liveToken(ctx, id)
	if err == nil {
		err = caller.needToRevoke(store.TokenRef{ID: t.ID, Principal: t.Principal})
	}
	if err != nil {
		return err
	}
	return a.revoke(ctx, caller, t)
}

// RevokeWithSecret ends a token for whoever holds its revoke secret.
func (a *Authority) RevokeWithSecret(ctx context.Context, from netip.Addr, id, secret string) error {
	t, err := a.liveToken(ctx, id)
	if err != nil {
		return err
	}
	if sum := token.Sum(secret); subtle.ConstantTimeCompare(sum[:], t.RevokeHash[:]) != 1 {
		return forbidden("revoke_secret: this is not the token's revoke secret")
	}
	holder := a.anonymous(from)
	holder.Principal = "(revoke secret)"
	return a.revoke(ctx, holder, t)
}

// revoke has two steps where there are replicas. First they all stop caching the token, and then
// the row is deleted: so there is one instant at which the token dies for all of them, and it is
// never refused by one and afterwards accepted by another.
func (a *Authority) revoke(ctx context.Context, caller Caller, t store.Token) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if a.store.Shared() {
		if err := a.settled(ctx, a.store.BeginRevoke(ctx, t)); err != nil {
			return err
		}
	}
	err := a.store.DeleteToken(ctx, t, caller.revokeRecord(t))
	if err == nil {
		a.counts.revoked.Add(1)
		if a.store.Shared() {
			return nil
		}
	}
	return a.settled(ctx, err)
}

func (c Caller) revokeRecord(t store.Token) store.Audit {
	if t.Kind == client.TokenSession {
		return c.tokenRecord("session.end", t)
	}
	return c.tokenRecord("token.revoke", t)
}
