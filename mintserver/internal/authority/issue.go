package authority

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func parseTTL(seconds int64) (time.Duration, error) {
	if most := int64(client.MaxTTL / time.Second); seconds < 1 || seconds > most {
		return 0, fmt.Errorf("must be from 1 to %d, which is a year", most)
	}
	return time.Duration(seconds) * time.Second, nil
}

// parseTokenID reads the id that a caller picked, if it picked one.
func parseTokenID(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	if _, err := uuid.Parse(text); err != nil || len(text) != len(uuid.Nil.String()) {
		return "", errors.New("must be a UUID such as 0191f3c2-7d0e-7a44-9c1b-5e8f2a6d3b70")
	}
	return strings.ToLower(text), nil
}

func parseScope(entries []string) (acl.Scope, error) {
	if joined := strings.Join(entries, " "); token.Redact(joined) != joined {
		return nil, errHoldsToken
	}
	return acl.ParseScope(entries)
}

// newToken returns a row and the secrets that it holds the hashes of.
func (a *Authority) newToken(o *owner, kind client.TokenKind, id string) (store.Token, client.IssuedToken) {
	if id == "" {
		id = uuid.Must(uuid.NewV7()).String()
	}
	p := o.identity.Principal
	issued := client.IssuedToken{ID: id, Token: token.New(), RevokeSecret: token.NewRevokeSecret(), Principal: string(p), ServiceAccount: accountName(p)}
	return store.Token{
		ID: id, Principal: p, OwnerID: o.id, Kind: kind, CreatedAt: a.Now(),
		Hash: token.Sum(issued.Token), RevokeHash: token.Sum(issued.RevokeSecret),
	}, issued
}

func accountName(p acl.Principal) string {
	if p.Kind() == acl.KindAccount {
		return string(p)
	}
	return ""
}

// order is a checked request for a token. Zero durations stand for none.
type order struct {
	kind        client.TokenKind
	id, label   string
	scope       acl.Scope
	ttl, maxTTL time.Duration
}

func parseOrder(p *Problems, kind client.TokenKind, id, label string, scope []string) order {
	p.Add("label", checkLabel(label))
	return order{kind: kind, label: label, id: parse(p, "id", parseTokenID, id), scope: parse(p, "scope", parseScope, scope)}
}

// Mint makes a dynamic token.
func (a *Authority) Mint(ctx context.Context, caller Caller, req client.MintRequest) (client.IssuedToken, error) {
	var p Problems
	account := parse(&p, "service_account", acl.Account, req.ServiceAccount)
	o := parseOrder(&p, client.TokenDynamic, req.ID, req.Label, req.Scope)
	o.ttl, o.maxTTL = parse(&p, "ttl_seconds", parseTTL, req.TTLSeconds), client.MaxTTL
	if req.MaxTTLSeconds != 0 {
		if o.maxTTL = parse(&p, "max_ttl_seconds", parseTTL, req.MaxTTLSeconds); o.maxTTL != 0 && o.maxTTL < o.ttl {
			p.Add("max_ttl_seconds", errors.New("must not be less than ttl_seconds"))
		}
	}
	if err := p.Err(); err != nil {
		return client.IssuedToken{}, err
	}
	return a.issueForAccount(ctx, caller, account, o, acl.Write)
}

// CreateToken makes a static token or, for an interactive caller who names no account, a personal one.
func (a *Authority) CreateToken(ctx context.Context, caller Caller, req client.CreateTokenRequest) (client.IssuedToken, error) {
	var p Problems
	o := parseOrder(&p, client.TokenStatic, req.ID, req.Label, req.Scope)
	if req.TTLSeconds != nil {
		o.ttl = parse(&p, "ttl_seconds", parseTTL, *req.TTLSeconds)
	}
	account := parse(&p, "service_account", optional(acl.Account), req.ServiceAccount)
	switch most := a.options.MaxPersonalTTL; {
	case req.ServiceAccount != "":
	case caller.Principal.Kind() == acl.KindUser && !caller.interactive:
		return client.IssuedToken{}, forbidden("a personal token cannot make another: log in first")
	case !caller.interactive:
		p.Add("service_account", errors.New("is required, unless a person who is logged in asks for a personal token"))
	case req.TTLSeconds == nil || o.ttl > most:
		p.Add("ttl_seconds", fmt.Errorf("a personal token needs one, of %d at most (%g days)", most/time.Second, most.Hours()/24))
	}
	if err := p.Err(); err != nil {
		return client.IssuedToken{}, err
	}
	if account == "" {
		o.kind = client.TokenPersonal
		return a.issue(ctx, caller, caller.owner, o)
	}
	return a.issueForAccount(ctx, caller, account, o, acl.Write, acl.Create)
}

// admitToMint is the first check of all that makes or prolongs an account's token.
func (a *Authority) admitToMint(caller Caller) error {
	if !caller.Authenticated() {
		return unauthenticated()
	}
	if a.options.MintRequiresClientCert && !caller.Certified {
		return forbidden("this server makes and renews the tokens of accounts only for callers with a client certificate")
	}
	return nil
}

func (a *Authority) issueForAccount(ctx context.Context, caller Caller, account acl.Principal, o order, needed ...acl.Capability) (client.IssuedToken, error) {
	holder, err := inspect(caller, func(v view) (*owner, error) {
		if err := a.admitToMint(caller); err != nil {
			return nil, err
		}
		if err := v.need(account.AdminResource(), needed...); err != nil {
			return nil, err
		}
		holder := v.owners[account]
		if holder == nil {
			return nil, missing(account)
		}
		if holder.disabled {
			return nil, conflict(client.CodeAccountDisabled, "the service account %q is disabled: enable it first", account)
		}
		return holder, nil
	})
	if err != nil {
		return client.IssuedToken{}, err
	}
	return a.issue(ctx, caller, holder, o)
}

func (a *Authority) issue(ctx context.Context, caller Caller, holder *owner, o order) (client.IssuedToken, error) {
	row, issued := a.newToken(holder, o.kind, o.id)
	if o.ttl > 0 {
		row.ExpiresAt = row.CreatedAt.Add(o.ttl)
	}
	if o.maxTTL > 0 {
		row.MaxExpiresAt = row.CreatedAt.Add(o.maxTTL)
	}
	if row.Principal == caller.Principal && caller.limited() {
		// A token cannot shed its scope or expiry by making another for its own owner.
		if len(o.scope) == 0 {
			o.scope = caller.token.scope
		} else if !o.scope.Within(caller.token.scope, "") {
			return client.IssuedToken{}, forbidden("scope: a token cannot make one with a wider scope for its own account")
		}
		row.ExpiresAt, row.MaxExpiresAt = earlier(row.ExpiresAt, caller.token.expiresAt), earlier(row.MaxExpiresAt, caller.token.expiresAt)
	}
	row.Label, row.Scope, issued.ExpiresAt = o.label, o.scope.Strings(), optionalTime(row.ExpiresAt)
	issued.Warning = strings.Join(acl.ScopeWarnings(row.Scope), "\n")
	action := "token.create"
	if o.kind == client.TokenDynamic {
		action = "token.mint"
	}
	if err := a.addToken(ctx, caller, action, row); err != nil {
		return client.IssuedToken{}, err
	}
	return issued, nil
}

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func optionalTime(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

// addToken stores a token and caches it, since it is about to be used.
func (a *Authority) addToken(ctx context.Context, caller Caller, action string, row store.Token) error {
	cached, err := newCachedToken(row)
	if err != nil {
		return err
	}
	fill := a.cache.begin(row.Hash)
	defer fill.end()
	if err := a.store.AddToken(ctx, row, caller.tokenRecord(action, row)); err != nil {
		return idTaken(err)
	}
	fill.keep(cached)
	a.counts.issued.Add(1)
	return nil
}

func idTaken(err error) error {
	if errors.Is(err, store.ErrExists) {
		return conflict(client.CodeAlreadyExists, "id: a token with this id exists already")
	}
	return err
}

func (c Caller) tokenRecord(action string, t store.Token) store.Audit {
	detail := fmt.Sprintf("id=%s kind=%s label=%q", t.ID, t.Kind, t.Label)
	if len(t.Scope) > 0 {
		detail += fmt.Sprintf(" scope=%q", t.Scope)
	}
	if !t.ExpiresAt.IsZero() {
		detail += " expires_at=" + t.ExpiresAt.Format(time.RFC3339)
	}
	return c.record(action, t.Principal, detail)
}

// Rotate makes the successor of the caller's static token, with the same label, scope and expiry.
// It drops an earlier successor that was never used, whose answer must have been lost.
func (a *Authority) Rotate(ctx context.Context, caller Caller, req client.RotateRequest) (client.IssuedToken, error) {
	if err := a.admitToMint(caller); err != nil {
		return client.IssuedToken{}, err
	}
	id, err := parseTokenID(req.ID)
	if err != nil {
		return client.IssuedToken{}, invalid("id", err)
	}
	if caller.token == nil || caller.token.kind != client.TokenStatic {
		return client.IssuedToken{}, forbidden("only a static token can be rotated")
	}
	row, issued := a.newToken(caller.owner, client.TokenStatic, id)
	err = a.store.Write(ctx, func(tx *store.Tx) error {
		parent, dropped, err := tx.DropSuccessors(ctx, caller.token.id)
		if err != nil {
			return err
		}
		for _, id := range dropped {
			if err := tx.Audit(ctx, caller.record("token.revoke", row.Principal, "id="+id+" a successor that was never used")); err != nil {
				return err
			}
		}
		row.ParentID, row.Label, row.Scope, row.ExpiresAt = parent.ID, parent.Label, parent.Scope, parent.ExpiresAt
		return tx.InsertSuccessor(ctx, parent, row, caller.tokenRecord("token.rotate", row))
	})
	if errors.Is(err, store.ErrNotFound) {
		return client.IssuedToken{}, unauthenticated()
	} else if err != nil {
		return client.IssuedToken{}, idTaken(err)
	}
	a.counts.issued.Add(1)
	issued.ExpiresAt = optionalTime(row.ExpiresAt)
	return issued, nil
}
