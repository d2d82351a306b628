package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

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
	conn, err := e.connect(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	got, err := e.extendDespiteLag(ctx, req.Storage, &record, ttl)
	if err != nil {
		return nil, err
	}
	if req.Secret.Increment > 0 {
		warnings = nil // the host repeats the sum, and gives the same warning
	}
	left := leaseFor(ttl, got.left)
	if left < ttl && !issueTime.IsZero() {
		// The host puts the caller's increment before our TTL. Only the maximum holds it back.
		maxTTL = min(maxTTL, e.now().Truncate(time.Second).Sub(issueTime.Truncate(time.Second))+left)
	}
	if left < ttl && !got.capped {
		warnings = append(warnings, fmt.Sprintf("the lease is %s short because the mint server was slow to answer, not because of max_ttl", ttl-left))
	}
	lease, err := record.lease(&got.expiresAt, left, maxTTL, warnings)
	lease.RenewalData = conn.state.Active != nil && conn.state.Active.RenewalData
	return lease, err
}

// extension is the outcome of one renewal on the server.
type extension struct {
	expiresAt time.Time     // by the server's clock
	left      time.Duration // when the answer arrived
	capped    bool          // by the token's maximum
}

// extendDespiteLag asks once more, for a little longer, if the answer took so long that the lease
// would come out short. Consumers take a short renewal for the end of the lease.
func (e *Engine) extendDespiteLag(ctx context.Context, s logical.Storage, record *leaseRecord, ttl time.Duration) (extension, error) {
	first, err := e.extend(ctx, s, record, ttl)
	if err != nil || first.capped || ttl-first.left != forgivenLag+lagMargin {
		return first, err
	}
	began := e.now()
	second, err := e.extend(ctx, s, record, ttl+lagMargin)
	if _, refused := errors.AsType[*RefusalError](err); err == nil || refused {
		return second, err
	}
	// The first renewal stands, and the second may have been applied too.
	record.ExpiresBy = e.now().Add(ttl + lagMargin)
	first.left = max((first.left - e.now().Sub(began)).Round(time.Second), time.Second)
	return first, nil
}

// extend renews at the configured server. If that knows the token under a new address, the lease follows it.
func (e *Engine) extend(ctx context.Context, s logical.Storage, record *leaseRecord, ttl time.Duration) (extension, error) {
	began := e.now()
	var renewal client.Renewal
	err := e.withRoot(ctx, s, func(c *client.Client) (err error) {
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
		return extension{}, refuse("token %s has expired, was revoked, or belongs to a former server: read new credentials", record.TokenID)
	case err != nil:
		return extension{}, explain("renewing token "+record.TokenID, err)
	}
	now, granted := e.now(), time.Duration(renewal.TTLSeconds)*time.Second
	record.ExpiresBy = now.Add(granted)
	// The server reports what is left as it answers, so its own delay is not a cap, and counts only once.
	capped := granted+now.Sub(began).Round(time.Second) < ttl || !now.Add(ttl).Before(record.DeadBy)
	if !capped {
		granted = ttl
	}
	return extension{expiresAt: renewal.ExpiresAt, left: lifeLeft(granted, began, now, &renewal.ExpiresAt), capped: capped}, nil
}
