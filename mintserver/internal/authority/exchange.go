package authority

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Exchange is an identity token that has been verified, and that a trust has matched.
type Exchange struct {
	Trust *model.Trust
	Scope acl.Scope // what the trust gives this token
	Asked []string  // a narrower scope, if the caller wants one
	Job   string    // names the caller in the token's label and the audit trail; must pass [refusal.CheckLabel]
	From  netip.Addr
}

// Exchange makes a dynamic token that lives for the trust's TTL, and ends with the trust. If the trust
// or its account has gone or been disabled since the match, the refusal is [refusal.Unauthenticated].
//
// The trust's id is stored in the token and checked on each use, so a token that is written while its
// trust is being deleted is as dead as those before it.
func (ts *Tokens) Exchange(ctx context.Context, e Exchange) (client.ExchangedToken, error) {
	scope, err := parseScope(e.Asked)
	switch {
	case err != nil:
		return client.ExchangedToken{}, refusal.Invalid("scope", err)
	case len(scope) == 0:
		scope = e.Scope
	case !scope.Within(e.Scope, ""):
		return client.ExchangedToken{}, refusal.Forbidden("scope: this is wider than the identity token may have")
	}
	if _, err := ts.replica.Admit(ctx); err != nil {
		return client.ExchangedToken{}, err
	}
	t, ownerID := e.Trust, model.TiedOwnerID(e.Trust.OwnerID, e.Trust.ID)
	var holder *model.Owner
	ts.replica.Read(func(m *model.Model) { holder = m.TokenOwner(t.Account, ownerID) })
	if holder == nil || holder.Disabled {
		return client.ExchangedToken{}, refusal.Unauthenticated()
	}
	row, issued := ts.newToken(holder, client.TokenDynamic, "")
	row.OwnerID, row.Label, row.Scope = ownerID, e.Job, scope.Strings()
	row.ExpiresAt, row.MaxExpiresAt = row.CreatedAt.Add(t.TTL), row.CreatedAt.Add(t.TTL)
	actor := Caller{Principal: acl.Principal("trust:" + t.Name), Address: e.From, replica: ts.replica}
	if err := ts.addToken(ctx, actor, "token.exchange", row); err != nil {
		return client.ExchangedToken{}, err
	}
	return client.ExchangedToken{
		AccessToken: issued.Token, IssuedTokenType: client.TokenTypeAccessToken, TokenType: "Bearer",
		ExpiresIn: int64(t.TTL / time.Second), Scope: strings.Join(row.Scope, " "),
		ID: row.ID, RevokeSecret: issued.RevokeSecret, ServiceAccount: issued.ServiceAccount, ExpiresAt: row.ExpiresAt,
	}, nil
}

// trustID is that of the trust from which the caller's access comes, or empty. Every token that such a
// caller makes is tied to the same trust.
func (c Caller) trustID() string {
	if c.token == nil {
		return ""
	}
	return model.TrustID(c.token.OwnerID)
}

// trustName returns the name of the trust that a token is tied to, and whether that trust has ended it.
func trustName(m *model.Model, ownerID string) (name string, ended bool) {
	id := model.TrustID(ownerID)
	if t := m.TrustByID(id); t != nil {
		return t.Name, false
	}
	return "", id != ""
}

// trustEnded catches up before it says so, since the trust may also be too new for this server's memory.
func (ts *Tokens) trustEnded(ctx context.Context, ownerID string) (ended bool, err error) {
	look := func(m *model.Model) { _, ended = trustName(m, ownerID) }
	if ts.replica.Read(look); ended {
		err = ts.replica.Settle(ctx)
		ts.replica.Read(look)
	}
	return ended, err
}
