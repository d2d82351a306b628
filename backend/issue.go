package backend

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// IssueOptions are what a caller may ask of one token. The zero value asks for what the role says.
type IssueOptions struct {
	TTL    time.Duration
	Scope  []string // must lie within the role's
	Format string   // docker, netrc or npmrc, for [Lease.File]
}

// Issue mints a token of a role. A requested TTL of zero means the role's.
func (e *Engine) Issue(ctx context.Context, req *logical.Request, roleName string, requested time.Duration) (*Lease, error) {
	return e.IssueWith(ctx, req, roleName, IssueOptions{TTL: requested})
}

// IssueWith is [Engine.Issue] with more options.
func (e *Engine) IssueWith(ctx context.Context, req *logical.Request, roleName string, options IssueOptions) (*Lease, error) {
	format, err := parseFormat(options.Format)
	if err != nil {
		return nil, err
	}
	role, err := e.cachedRole(ctx, req.Storage, roleName)
	if err != nil {
		return nil, err
	}
	scope, err := e.narrowedScope(role.Scope, options.Scope, req.EntityID)
	if err != nil {
		return nil, err
	}
	ttl, maxTTL, warnings, err := e.lifetime(role, options.TTL, client.MaxTTL, time.Time{})
	if err != nil {
		return nil, err
	}
	began := e.now()
	issued, baseURL, err := e.mint(ctx, req.Storage, client.MintRequest{
		ServiceAccount: role.ServiceAccount, TTLSeconds: seconds(ttl), MaxTTLSeconds: seconds(maxTTL),
		Label: label(req, roleName), Scope: scope,
	})
	if err != nil {
		return nil, explain("minting a token for "+role.ServiceAccount, err)
	}
	now := e.now()
	record := leaseRecord{
		BaseURL: baseURL, TokenID: issued.ID, RevokeSecret: issued.RevokeSecret,
		ServiceAccount: role.ServiceAccount, Role: roleName, RoleAccess: role.access(),
		TTL: options.TTL, MaxTTL: maxTTL, ExpiresBy: now.Add(ttl), DeadBy: now.Add(maxTTL),
	}
	warnings = append(warnings, aimWarnings(options.Scope)...)
	lease, err := record.lease(issued.ExpiresAt, leaseFor(ttl, lifeLeft(ttl, began, now, issued.ExpiresAt)), maxTTL, warnings)
	// A host that has stopped waiting stores no lease, and would never revoke the token.
	if err = cmp.Or(err, ctx.Err()); err != nil {
		e.enqueueOrLog(ctx, req.Storage, record.revocation())
		return nil, err
	}
	lease.Token, lease.File = issued.Token, format.file(role.Hosts, baseURL, issued.Token)
	return lease, nil
}

func (e *Engine) mint(ctx context.Context, s logical.Storage, request client.MintRequest) (issued client.IssuedToken, baseURL string, err error) {
	err = e.withConnection(ctx, s, func(conn *connection) (err error) {
		baseURL = conn.root.BaseURL()
		issued, err = conn.mints.mint(ctx, request)
		return err
	})
	// Queued even if the client's own revoke found nothing: it may have overtaken the mint.
	if lost, ok := errors.AsType[*client.LostAnswerError](err); ok && e.lostMints.Add(1) <= maxLostMints {
		deadBy := e.now().Add(time.Duration(request.TTLSeconds)*time.Second + lateArrival)
		e.enqueueOrLog(ctx, s, revocation{BaseURL: baseURL, TokenID: lost.TokenID, DeadBy: deadBy})
	}
	return issued, baseURL, err
}
