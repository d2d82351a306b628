package backend

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// revocation is a token that must die.
type revocation struct {
	BaseURL string `json:"base_url"`
	TokenID string `json:"token_id"`
	// RevokeSecret is empty if the answer to the mint was lost.
	RevokeSecret string    `json:"revoke_secret,omitempty"`
	DeadBy       time.Time `json:"dead_by"`
}

func (r leaseRecord) revocation() revocation {
	return revocation{BaseURL: r.BaseURL, TokenID: r.TokenID, RevokeSecret: r.RevokeSecret, DeadBy: r.DeadBy}
}

// Revoke ends the token of req's lease. It needs neither the role, the config nor the root token. If
// the token may still be alive it fails, and [Engine.Tick] goes on trying after the host has given up.
func (e *Engine) Revoke(ctx context.Context, req *logical.Request) error {
	record, err := openLease(req.Secret)
	if err != nil {
		return err
	}
	if err = e.revoke(ctx, req.Storage, record.revocation()); err == nil {
		return nil
	}
	if now := e.now(); !now.Before(record.ExpiresBy) {
		if now.Before(record.DeadBy) { // a renewal whose answer was lost may have kept it alive
			e.enqueueOrLog(ctx, req.Storage, record.revocation())
		}
		return nil
	}
	// The cause is not wrapped: some errors make the host skip its own retries.
	failure := fmt.Sprintf("token %s is not revoked and may work until %s: %v", record.TokenID, record.ExpiresBy.UTC().Format(time.RFC3339), err)
	if err := enqueue(ctx, req.Storage, record.revocation()); err != nil {
		return errors.New(failure + "; no retry could be queued: " + err.Error())
	}
	return errors.New(failure + "; the engine retries every minute")
}

// revoke succeeds only when a server has confirmed that the token is dead.
func (e *Engine) revoke(ctx context.Context, s logical.Storage, r revocation) error {
	conn, err := e.connect(ctx, s)
	if err != nil {
		e.log.Warn("revoking without the config, which cannot be read", "error", err)
		conn = &connection{state: &state{}}
	}
	byID := func(c *client.Client) error { return c.Revoke(ctx, r.TokenID) }
	if r.RevokeSecret == "" && conn.serves(r.BaseURL) {
		return unlessGone(e.withRoot(ctx, s, byID))
	}
	err = conn.revokeBySecret(ctx, r)
	// The server may have moved. The new address gets no secret of the old, and its "not found"
	// proves nothing, since it may be another server.
	if err != nil && conn.root != nil && !conn.serves(r.BaseURL) && e.withRoot(ctx, s, byID) == nil {
		return nil
	}
	return err
}

func (c *connection) revokeBySecret(ctx context.Context, r revocation) (err error) {
	if r.RevokeSecret == "" {
		return errors.New("the mount has no token for " + r.BaseURL)
	}
	server := c.root
	if !c.serves(r.BaseURL) {
		if server, err = c.state.endpointFor(r.BaseURL).dial(); err != nil {
			return err
		}
		defer server.Close()
	}
	return unlessGone(server.RevokeWithSecret(ctx, r.TokenID, r.RevokeSecret))
}

// unlessGone forgives the auth API's own word that a token does not exist. A bare 404 is not that:
// it may come from a proxy.
func unlessGone(err error) error {
	if client.HasCode(err, client.CodeTokenNotFound) {
		return nil
	}
	return err
}
