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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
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
		return nil, refusal.ErrHoldsToken
	}
	return acl.ParseScope(entries)
}

// newToken returns a row and the secrets that it holds the hashes of.
func (ts *Tokens) newToken(o *model.Owner, kind client.TokenKind, id string) (store.Token, client.IssuedToken) {
	if id == "" {
		id = uuid.Must(uuid.NewV7()).String()
	}
	p := o.Identity.Principal
	issued := client.IssuedToken{ID: id, Token: token.New(), RevokeSecret: token.NewRevokeSecret(), Principal: string(p), ServiceAccount: accountName(p)}
	return store.Token{
		ID: id, Principal: p, OwnerID: o.ID, Kind: kind, CreatedAt: ts.replica.Now(),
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

func parseOrder(p *refusal.Problems, kind client.TokenKind, id, label string, scope []string) order {
	p.Add("label", refusal.CheckLabel(label))
	return order{kind: kind, label: label, id: refusal.Parse(p, "id", parseTokenID, id), scope: refusal.Parse(p, "scope", parseScope, scope)}
}

// CreateToken makes a static token or, for an interactive caller who names no account, a personal one.
func (ts *Tokens) CreateToken(ctx context.Context, caller Caller, req client.CreateTokenRequest) (client.IssuedToken, error) {
	var p refusal.Problems
	o := parseOrder(&p, client.TokenStatic, req.ID, req.Label, req.Scope)
	if req.TTLSeconds != nil {
		o.ttl = refusal.Parse(&p, "ttl_seconds", parseTTL, *req.TTLSeconds)
	}
	account := refusal.Parse(&p, "service_account", refusal.Optional(acl.Account), req.ServiceAccount)
	switch most := ts.options.MaxPersonalTTL; {
	case req.ServiceAccount != "":
	case caller.Principal.Kind() == acl.KindUser && !caller.interactive:
		return client.IssuedToken{}, refusal.Forbidden("a personal token cannot make another: log in first")
	case !caller.interactive:
		p.Add("service_account", errors.New("is required, unless a person who is logged in asks for a personal token"))
	case req.TTLSeconds == nil || o.ttl > most:
		p.Add("ttl_seconds", fmt.Errorf("a personal token needs one, of %d at most (%g days)", most/time.Second, most.Hours()/24))
	}
	if err := p.Err(); err != nil {
		return client.IssuedToken{}, err
	}
	var d draft
	var err error
	if account == "" {
		o.kind = client.TokenPersonal
		d, err = ts.draftFor(caller, caller.owner, o)
	} else {
		d, err = ts.draftForAccount(caller, account, o, acl.Write, acl.Create)
	}
	if err == nil {
		err = ts.addToken(ctx, caller, "token.create", d.row)
	}
	if err != nil {
		return client.IssuedToken{}, err
	}
	return d.issued, nil
}

// admitToMint is the first check of all that makes or prolongs an account's token.
func (ts *Tokens) admitToMint(caller Caller) error {
	if !caller.Authenticated() {
		return refusal.Unauthenticated()
	}
	return ts.needCertificate(caller)
}

func (ts *Tokens) needCertificate(caller Caller) error {
	if ts.options.MintRequiresClientCert && !caller.Certified {
		return refusal.Forbidden("this server makes and renews the tokens of accounts only for callers with a client certificate")
	}
	return nil
}

// draft is a token that its caller may have, and that is yet to be stored.
type draft struct {
	row    store.Token
	issued client.IssuedToken
}

func (ts *Tokens) draftForAccount(caller Caller, account acl.Principal, o order, needed ...acl.Capability) (draft, error) {
	holder, err := Inspect(caller, func(v permit.View) (*model.Owner, error) {
		if err := ts.admitToMint(caller); err != nil {
			return nil, err
		}
		if err := v.Need(account.AdminResource(), needed...); err != nil {
			return nil, err
		}
		holder := v.Owners[account]
		if holder == nil {
			return nil, refusal.Missing(account)
		}
		if holder.Disabled {
			return nil, refusal.Conflict(client.CodeAccountDisabled, "the service account %q is disabled: enable it first", account)
		}
		return holder, nil
	})
	if err != nil {
		return draft{}, err
	}
	return ts.draftFor(caller, holder, o)
}

func (ts *Tokens) draftFor(caller Caller, holder *model.Owner, o order) (draft, error) {
	row, issued := ts.newToken(holder, o.kind, o.id)
	if o.ttl > 0 {
		row.ExpiresAt = row.CreatedAt.Add(o.ttl)
	}
	if o.maxTTL > 0 {
		row.MaxExpiresAt = row.CreatedAt.Add(o.maxTTL)
	}
	if row.Principal == caller.Principal && caller.limited() {
		// A token cannot shed its scope or expiry by making another for its own owner.
		if len(o.scope) == 0 {
			o.scope = caller.token.Scope
		} else if !o.scope.Within(caller.token.Scope, "") {
			return draft{}, refusal.Forbidden("scope: a token cannot make one with a wider scope for its own account")
		}
	}
	if row.Principal == caller.Principal && caller.limited() || caller.trustID() != "" {
		row.ExpiresAt, row.MaxExpiresAt = earlier(row.ExpiresAt, caller.token.ExpiresAt), earlier(row.MaxExpiresAt, caller.token.ExpiresAt)
		row.OwnerID = model.TiedOwnerID(row.OwnerID, caller.trustID())
	}
	row.Label, row.Scope, issued.ExpiresAt = o.label, o.scope.Strings(), optionalTime(row.ExpiresAt)
	issued.Warning = strings.Join(acl.ScopeWarnings(row.Scope), "\n")
	return draft{row, issued}, nil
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

func (ts *Tokens) addToken(ctx context.Context, caller Caller, action string, row store.Token) error {
	return ts.addTokens(ctx, caller, action, []store.Token{row})[0]
}

// addTokens stores tokens and caches them, since they are about to be used.
func (ts *Tokens) addTokens(ctx context.Context, caller Caller, action string, rows []store.Token) []error {
	outcomes := ts.replica.Remember(rows, func() []error {
		return ts.store.AddTokens(ctx, rows, func(row store.Token) model.Audit { return caller.tokenRecord(action, row) })
	})
	for i, err := range outcomes {
		if outcomes[i] = idTaken(err); err == nil {
			ts.issued.Add(1)
		}
	}
	return outcomes
}

func idTaken(err error) error {
	if errors.Is(err, store.ErrExists) {
		return refusal.Conflict(client.CodeAlreadyExists, "id: a token with this id exists already")
	}
	return err
}

func (c Caller) tokenRecord(action string, t store.Token) model.Audit {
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
func (ts *Tokens) Rotate(ctx context.Context, caller Caller, req client.RotateRequest) (client.IssuedToken, error) {
	if err := ts.admitToMint(caller); err != nil {
		return client.IssuedToken{}, err
	}
	id, err := parseTokenID(req.ID)
	if err != nil {
		return client.IssuedToken{}, refusal.Invalid("id", err)
	}
	if caller.token == nil || caller.token.Kind != client.TokenStatic {
		return client.IssuedToken{}, refusal.Forbidden("only a static token can be rotated")
	}
	if caller.trustID() != "" {
		return client.IssuedToken{}, refusal.Forbidden("a token that came from a trust cannot be rotated")
	}
	row, issued := ts.newToken(caller.owner, client.TokenStatic, id)
	err = ts.store.Write(ctx, func(tx *store.Tx) error {
		parent, dropped, err := tx.DropSuccessors(ctx, caller.token.ID)
		if err != nil {
			return err
		}
		if parent.Hash != caller.hash { // the caller's token is gone, and another has taken its id
			return store.ErrNotFound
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
		return client.IssuedToken{}, refusal.Unauthenticated()
	} else if err != nil {
		return client.IssuedToken{}, idTaken(err)
	}
	ts.issued.Add(1)
	issued.ExpiresAt = optionalTime(row.ExpiresAt)
	return issued, nil
}
