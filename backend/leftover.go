package backend

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	// leftoverPatience is how long a former server may stay out of reach before its tokens are given up on.
	leftoverPatience = 30 * 24 * time.Hour
	// promptCleanupTimeout limits the first attempt, for which a config write waits.
	promptCleanupTimeout = 3 * time.Second
	// cleanupTimeout limits the attempts of one tick, for which config writes wait too.
	cleanupTimeout = 15 * time.Second
)

// leftover is what remains to be done about a root token that the mount no longer uses.
type leftover struct {
	BaseURL string    `json:"base_url"`
	Root    rootToken `json:"root"`
	// DropSuccessor says that the server may hold a successor of Root that nobody knows.
	DropSuccessor bool      `json:"drop_successor,omitempty"`
	Revoke        bool      `json:"revoke,omitempty"`
	Until         time.Time `json:"until"`
}

// leftovers lists what would be left on the server if s were dropped. A token that an operator
// supplied is theirs, and is revoked only by a rotation.
func (s *settings) leftovers(now time.Time) (list []leftover) {
	baseURL, until := s.Endpoint.BaseURL, now.Add(leftoverPatience)
	if s.Predecessor != nil {
		list = append(list, leftover{BaseURL: baseURL, Root: *s.Predecessor, Revoke: true, Until: until})
	}
	if ours := !s.Root.suppliedByOperator(); ours || s.Rotating {
		list = append(list, leftover{BaseURL: baseURL, Root: s.Root, DropSuccessor: s.Rotating, Revoke: ours, Until: until})
	}
	return list
}

// cleanUp clears the leftovers that it can, and forgets servers on which no token can be alive.
func (e *Engine) cleanUp(ctx context.Context, s logical.Storage, st *state) error {
	calls, cancel := context.WithTimeout(ctx, cleanupTimeout)
	defer cancel()
	var failures error
	before := len(st.Leftovers) + len(st.Former)
	st.Leftovers = slices.DeleteFunc(st.Leftovers, func(l leftover) bool {
		err := l.clear(calls, st.endpointFor(l.BaseURL))
		if err != nil && e.now().After(l.Until) {
			e.log.Error("giving up on a former root token: revoke it by hand", "base_url", l.BaseURL, "token_id", l.Root.ID, "error", err)
			return true
		}
		failures = errors.Join(failures, err)
		return err == nil
	})
	st.Former = slices.DeleteFunc(st.Former, func(f formerEndpoint) bool { return e.now().After(f.Until) })
	if len(st.Leftovers)+len(st.Former) == before {
		return failures
	}
	return errors.Join(failures, e.saveState(ctx, s, st))
}

func (l leftover) clear(ctx context.Context, ep endpoint) error {
	c, err := ep.dial()
	if err != nil {
		return err
	}
	defer c.Close()
	if l.DropSuccessor {
		err = l.Root.dropSuccessor(ctx, c)
	}
	// A token that could come back to life matters more than a successor that nobody knows.
	if l.Revoke && (err == nil || errors.Is(err, errDormant)) {
		err = l.Root.revoke(ctx, c)
	}
	if err != nil {
		return fmt.Errorf("cleaning up root token %s: %w", l.Root.ID, err)
	}
	return nil
}

// dropSuccessor needs no grant: asking for another successor drops the unknown one, and the
// answer holds the secret that revokes the new one.
func (r rootToken) dropSuccessor(ctx context.Context, c *client.Client) error {
	c, err := c.WithToken(r.Value)
	if err != nil {
		return err
	}
	successor, err := c.Rotate(ctx, client.RotateRequest{})
	switch {
	case client.HasCode(err, client.CodeUnauthenticated):
		return r.confirmGone(ctx, c) // if so, nothing else can reach its successor
	case refusedByServer(err):
		return nil // r may not rotate
	case err != nil:
		return err
	}
	return unlessGone(c.RevokeWithSecret(ctx, successor.ID, successor.RevokeSecret))
}

// revoke needs no grant either: any token may revoke itself.
func (r rootToken) revoke(ctx context.Context, c *client.Client) error {
	if r.RevokeSecret != "" {
		return unlessGone(c.RevokeWithSecret(ctx, r.ID, r.RevokeSecret))
	}
	c, err := c.WithToken(r.Value)
	if err != nil {
		return err
	}
	if err = c.Revoke(ctx, r.ID); client.HasCode(err, client.CodeUnauthenticated) {
		return r.confirmGone(ctx, c)
	}
	return unlessGone(err)
}

var errDormant = errors.New("the token still exists but is not accepted, as while its account is disabled")

// confirmGone follows a 401, which a token also gets while its account is disabled: that one would work
// again with the account. Revoking with a wrong secret tells the two apart, and needs no credential.
func (r rootToken) confirmGone(ctx context.Context, c *client.Client) error {
	err := c.RevokeWithSecret(ctx, r.ID, token.NewRevokeSecret())
	if client.HasCode(err, client.CodeForbidden) {
		return errDormant
	}
	return unlessGone(err)
}
