package manage

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Tokens lists the live tokens that the caller may see. Login sessions are among a user's.
func (r *Reports) Tokens(ctx context.Context, caller authority.Caller, filter client.TokenFilter, w Window) (page client.Page[client.Token], err error) {
	only, err := authority.Inspect(caller, func(v permit.View) (acl.Principal, error) { return tokenOwner(v, filter) })
	if err != nil {
		return page, err
	}
	now := r.authority.Now()
	page, err = scan(w, func(after store.Key, limit int) ([]store.Token, error) {
		if p := acl.Principal(after[0]); p != "" && !authority.Read(caller, func(v permit.View) bool { return v.SeesTokensOf(p) }) {
			after = store.PastTokensOf(p)
		}
		return r.store.Tokens(ctx, only, after, limit)
	}, store.TokenKey, func(t store.Token) (described client.Token, shown bool) {
		shown = !t.Expired(now) && authority.Read(caller, func(v permit.View) bool {
			described = authority.DescribeToken(v.Model, t)
			return v.TokenOwner(t.Principal, t.OwnerID) != nil && v.SeesTokensOf(t.Principal)
		})
		return described, shown && w.finds(t.ID, t.PredecessorID, t.FirstID, t.Label, string(t.Principal), described.Trust)
	})
	if err != nil {
		return page, err
	}
	return page, caller.ConfirmTokens(ctx)
}

// tokenOwner returns whose tokens a filter asks for, or nothing for everyone's.
func tokenOwner(v permit.View, filter client.TokenFilter) (acl.Principal, error) {
	var p refusal.Problems
	account := refusal.Parse(&p, "service_account", refusal.Optional(acl.Account), filter.ServiceAccount)
	user := refusal.Parse(&p, "user", refusal.Optional(acl.User), filter.User)
	if account != "" && user != "" {
		p.Add("user", errors.New("cannot be combined with service_account"))
	}
	switch only := account + user; {
	case len(p) > 0 || only == "":
		return "", p.Err()
	case !v.SeesTokensOf(only):
		return "", v.Need(only.AdminResource(), acl.Write)
	case v.Owners[only] == nil:
		return "", v.Missing(only)
	default:
		return only, nil
	}
}
