package authority

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Mint makes a dynamic token.
func (ts *Tokens) Mint(ctx context.Context, caller Caller, req client.MintRequest) (client.IssuedToken, error) {
	result := ts.MintMany(ctx, caller, []client.MintRequest{req})[0]
	return result.Issued, result.Err
}

// MintMany judges each request as if it had come alone, and lets those that pass share a commit.
func (ts *Tokens) MintMany(ctx context.Context, caller Caller, requests []client.MintRequest) []client.MintResult {
	results := make([]client.MintResult, len(requests))
	rows, pending := make([]store.Token, 0, len(requests)), make([]*client.MintResult, 0, len(requests))
	for i, req := range requests {
		d, err := ts.draftMint(caller, req)
		if results[i] = (client.MintResult{Issued: d.issued, Err: err}); err == nil {
			rows, pending = append(rows, d.row), append(pending, &results[i])
		}
	}
	for i, err := range ts.addTokens(ctx, caller, "token.mint", rows) {
		if err != nil {
			*pending[i] = client.MintResult{Err: err}
		}
	}
	return results
}

func (ts *Tokens) draftMint(caller Caller, req client.MintRequest) (draft, error) {
	var p refusal.Problems
	account := refusal.Parse(&p, "service_account", acl.Account, req.ServiceAccount)
	o := parseOrder(&p, client.TokenDynamic, req.ID, req.Label, req.Scope)
	o.ttl, o.maxTTL = refusal.Parse(&p, "ttl_seconds", parseTTL, req.TTLSeconds), client.MaxTTL
	if req.MaxTTLSeconds != 0 {
		if o.maxTTL = refusal.Parse(&p, "max_ttl_seconds", parseTTL, req.MaxTTLSeconds); o.maxTTL != 0 && o.maxTTL < o.ttl {
			p.Add("max_ttl_seconds", errors.New("must not be less than ttl_seconds"))
		}
	}
	if err := p.Err(); err != nil {
		return draft{}, err
	}
	return ts.draftForAccount(caller, account, o, acl.Write)
}
