package authority

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Tokens is the part of an [Authority] that issues, renews and revokes.
type Tokens struct {
	store   *store.Store
	replica *replica.Replica
	options Options

	issued, revoked atomic.Uint64
}

var (
	errTokenGone   = refusal.NotFound(client.CodeTokenNotFound, "there is no such token: it has expired or been revoked, or never existed")
	errTokenUnseen = refusal.Forbidden("this needs read or write on the admin/principals/ resource of the token's owner")
)

// DescribeToken returns what the auth API tells of a token.
func DescribeToken(m *model.Model, t store.Token) client.Token {
	trust, _ := trustName(m, t.OwnerID)
	return client.Token{
		ID: t.ID, Kind: t.Kind, Principal: string(t.Principal), ServiceAccount: accountName(t.Principal), Label: t.Label,
		Scope: append([]string{}, t.Scope...), CreatedAt: t.CreatedAt, ExpiresAt: optionalTime(t.ExpiresAt), LastUsedAt: optionalTime(t.LastUsedAt),
		PredecessorID: t.PredecessorID, LineID: t.FirstID, Trust: trust,
	}
}

func (c Caller) describe(t store.Token) client.Token {
	return Read(c, func(v permit.View) client.Token { return DescribeToken(v.Model, t) })
}

// liveToken returns a token that has not expired, or ended with its trust.
func (ts *Tokens) liveToken(ctx context.Context, caller Caller, id string) (store.Token, error) {
	return ByID(ctx, caller, strings.ToLower(id), func(ctx context.Context, id string) (store.Token, error) {
		t, err := ts.store.Token(ctx, id)
		if err != nil {
			return t, err
		}
		ended, err := ts.trustEnded(ctx, t.OwnerID)
		if err == nil && (ended || t.Expired(ts.replica.Now())) {
			err = store.ErrNotFound
		}
		return t, err
	}, errTokenGone)
}

// Token describes one live token.
func (ts *Tokens) Token(ctx context.Context, caller Caller, id string) (client.Token, error) {
	if !caller.Authenticated() {
		return client.Token{}, refusal.Unauthenticated()
	}
	t, err := ts.liveToken(ctx, caller, id)
	if err == nil && t.ID != caller.TokenID() && !Read(caller, func(v permit.View) bool { return v.SeesTokensOf(t.Principal) }) {
		return client.Token{}, errTokenUnseen
	}
	return caller.describe(t), err
}

// Renew makes a dynamic token end a time from now, sooner or later than it would have.
func (ts *Tokens) Renew(ctx context.Context, caller Caller, id string, req client.RenewRequest) (client.Renewal, error) {
	if err := ts.admitToMint(caller); err != nil {
		return client.Renewal{}, err
	}
	ttl, err := parseTTL(req.TTLSeconds)
	if err != nil {
		return client.Renewal{}, refusal.Invalid("ttl_seconds", err)
	}
	t, err := ts.liveToken(ctx, caller, id)
	if err == nil {
		err = Read(caller, func(v permit.View) error { return permitRenewal(v, t) })
	}
	if err != nil {
		return client.Renewal{}, err
	}
	t.ExpiresAt = earlier(ts.replica.Now().Add(ttl), t.MaxExpiresAt)
	if t.Principal == caller.Principal && caller.limited() {
		t.ExpiresAt = earlier(t.ExpiresAt, caller.token.ExpiresAt)
	}
	if err := ts.settled(ctx, caller, ts.store.SetExpiry(ctx, t, t.ExpiresAt, caller.tokenRecord("token.renew", t))); err != nil {
		return client.Renewal{}, err
	}
	left := max(t.ExpiresAt.Sub(ts.replica.Now()), 0)
	return client.Renewal{ExpiresAt: t.ExpiresAt, TTLSeconds: int64(left.Round(time.Second) / time.Second)}, nil
}

func permitRenewal(v permit.View, t store.Token) error {
	if err := v.Need(t.Principal.AdminResource(), acl.Write); err != nil {
		return err
	}
	switch o := v.TokenOwner(t.Principal, t.OwnerID); {
	case o == nil:
		return errTokenGone
	case model.TrustID(t.OwnerID) != "":
		return refusal.Conflict(client.CodeConflict, "a token that came from a trust cannot be renewed: exchange a new identity token")
	case t.Kind != client.TokenDynamic:
		return refusal.Conflict(client.CodeConflict, "only a dynamic token can be renewed, and this one is %s", t.Kind)
	case o.Disabled:
		return refusal.Conflict(client.CodeAccountDisabled, "the service account %q is disabled: enable it first", t.Principal)
	}
	return nil
}

// settled waits for the replicas after a write to a token, also if the token turned out to be gone.
func (ts *Tokens) settled(ctx context.Context, caller Caller, written error) error {
	if errors.Is(written, store.ErrNotFound) {
		if err := ts.replica.Confirm(ctx, caller.era); err != nil {
			return err
		}
		written = errTokenGone
	} else if written != nil {
		return written
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if err := ts.replica.Settle(ctx); err != nil {
		return err
	}
	return written
}

// needToRevoke lets any token end itself.
func (c Caller) needToRevoke(t store.TokenRef) error {
	if t.ID == c.TokenID() || c.actor().OwnsTokensOf(t.Principal) {
		return nil
	}
	return c.Need(t.Principal.AdminResource(), acl.Write)
}

// Revoke ends a token or a session. It leaves the successors, as the last step of a rotation must.
func (ts *Tokens) Revoke(ctx context.Context, caller Caller, id string) error {
	if !caller.Authenticated() {
		return refusal.Unauthenticated()
	}
	t, err := ts.liveToken(ctx, caller, id)
	if err == nil {
		err = caller.needToRevoke(store.TokenRef{ID: t.ID, Principal: t.Principal})
	}
	if err != nil {
		return err
	}
	return ts.revoke(ctx, caller, t)
}

// RevokeWithSecret ends a token for whoever holds its revoke secret.
func (ts *Tokens) RevokeWithSecret(ctx context.Context, from netip.Addr, id, secret string) error {
	holder := Caller{Principal: "(revoke secret)", Address: from, replica: ts.replica, era: ts.replica.Era()}
	t, err := ts.liveToken(ctx, holder, id)
	if err != nil {
		return err
	}
	if sum := token.Sum(secret); subtle.ConstantTimeCompare(sum[:], t.RevokeHash[:]) != 1 {
		return refusal.Forbidden("revoke_secret: this is not the token's revoke secret")
	}
	return ts.revoke(ctx, holder, t)
}

// revoke has two steps where there are replicas. First they all stop caching the token, and then
// the row is deleted: so there is one instant at which the token dies for all of them, and it is
// never refused by one and afterwards accepted by another.
func (ts *Tokens) revoke(ctx context.Context, caller Caller, t store.Token) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if ts.store.Shared() {
		if err := ts.settled(ctx, caller, ts.store.BeginRevoke(ctx, t)); err != nil {
			return err
		}
	}
	err := ts.store.DeleteToken(ctx, t, caller.revokeRecord(t))
	if err == nil {
		ts.revoked.Add(1)
		if ts.store.Shared() {
			return nil
		}
	}
	return ts.settled(ctx, caller, err)
}

func (c Caller) revokeRecord(t store.Token) model.Audit {
	if t.Kind == client.TokenSession {
		return c.tokenRecord("session.end", t)
	}
	return c.tokenRecord("token.revoke", t)
}
