package backend

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// Issue mints a token of a role. A requested TTL of zero means the role's.
func (e *Engine) Issue(ctx context.Context, req *logical.Request, roleName string, requested time.Duration) (*Lease, error) {
	role, err := e.cachedRole(ctx, req.Storage, roleName)
	if err != nil {
		return nil, err
	}
	scope, err := e.scopeFor(role.Scope, req.EntityID)
	if err != nil {
		return nil, err
	}
	ttl, maxTTL, warnings, err := e.lifetime(role, requested, client.MaxTTL, time.Time{})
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
		TTL: requested, MaxTTL: maxTTL, ExpiresBy: now.Add(ttl), DeadBy: now.Add(maxTTL),
	}
	lease, err := record.lease(issued.ExpiresAt, lifeLeft(ttl, began, now, issued.ExpiresAt), maxTTL, warnings)
	// A host that has stopped waiting stores no lease, and would never revoke the token.
	if err = cmp.Or(err, ctx.Err()); err != nil {
		e.enqueueOrLog(ctx, req.Storage, record.revocation())
		return nil, err
	}
	lease.Token = issued.Token
	return lease, nil
}

func (e *Engine) mint(ctx context.Context, s logical.Storage, request client.MintRequest) (issued client.IssuedToken, baseURL string, err error) {
	err = e.withRoot(ctx, s, func(c *client.Client) (err error) {
		baseURL = c.BaseURL()
		issued, err = c.Mint(ctx, request)
		return err
	})
	// Queued even if the client's own revoke found nothing: it may have overtaken the mint.
	if lost, ok := errors.AsType[*client.LostAnswerError](err); ok && e.lostMints.Add(1) <= maxLostMints {
		deadBy := e.now().Add(time.Duration(request.TTLSeconds)*time.Second + lateArrival)
		e.enqueueOrLog(ctx, s, revocation{BaseURL: baseURL, TokenID: lost.TokenID, DeadBy: deadBy})
	}
	return issued, baseURL, err
}

// Renew extends the token of req's lease, within the role's present limits and those it was minted with.
func (e *Engine) Renew(ctx context.Context, req *logical.Request) (*Lease, error) {
	record, err := openLease(req.Secret)
	if err != nil {
		return nil, err
	}
	role, err := e.cachedRole(ctx, req.Storage, record.Role)
	if err != nil {
		return nil, err
	}
	if role.access() != record.RoleAccess {
		return nil, refuse("the service account or the scope of role %s has changed since this lease began: read new credentials", record.Role)
	}
	issueTime := req.Secret.IssueTime
	ttl, maxTTL, warnings, err := e.lifetime(role, cmp.Or(req.Secret.Increment, record.TTL), record.MaxTTL, issueTime)
	if err != nil {
		return nil, err
	}
	began := e.now()
	renewal, err := e.extend(ctx, req.Storage, &record, ttl)
	if err != nil {
		return nil, err
	}
	now, granted := e.now(), time.Duration(renewal.TTLSeconds)*time.Second
	record.ExpiresBy = now.Add(granted)
	left := lifeLeft(granted, began, now, &renewal.ExpiresAt)
	if left < ttl && !issueTime.IsZero() {
		// The host puts the caller's increment before our TTL. Only the maximum holds it back.
		maxTTL = min(maxTTL, now.Truncate(time.Second).Sub(issueTime.Truncate(time.Second))+left)
	}
	if req.Secret.Increment > 0 {
		warnings = nil // the host repeats the sum, and gives the same warning
	}
	return record.lease(&renewal.ExpiresAt, min(left, ttl), maxTTL, warnings)
}

// extend renews at the configured server. If that knows the token under a new address, the lease follows it.
func (e *Engine) extend(ctx context.Context, s logical.Storage, record *leaseRecord, ttl time.Duration) (renewal client.Renewal, err error) {
	err = e.withRoot(ctx, s, func(c *client.Client) (err error) {
		if renewal, err = c.Renew(ctx, record.TokenID, client.RenewRequest{TTLSeconds: seconds(ttl)}); err != nil {
			return err
		}
		if renewal.ExpiresAt.IsZero() {
			return errors.New("the answer holds no expiry: check the server's address")
		}
		record.BaseURL = c.BaseURL()
		return nil
	})
	switch {
	case client.HasCode(err, client.CodeTokenNotFound):
		return renewal, refuse("token %s has expired, was revoked, or belongs to a former server: read new credentials", record.TokenID)
	case err != nil:
		return renewal, explain("renewing token "+record.TokenID, err)
	}
	return renewal, nil
}
