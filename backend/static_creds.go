package backend

import (
	"context"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const (
	// staticPatience is how long a read waits for the server while it has a live token to give.
	staticPatience = 5 * time.Second
	// staticRetry is when a reader should come back for a rotation that is overdue.
	staticRetry = 10 * time.Second
)

// StaticCreds is a static role's token.
type StaticCreds struct {
	StaticStatus
	Token    string
	BaseURL  string
	TTL      time.Duration // until it is replaced, in whole seconds and never zero
	File     *File         // nil unless a format was asked for
	Warnings []string
}

// StaticCreds returns the token of a static role, and in a format if one is named. The host ticks only
// once a minute, and not at all while it is down, so a read itself replaces a token that is due or dead.
func (e *Engine) StaticCreds(ctx context.Context, s logical.Storage, name, formatName string) (*StaticCreds, error) {
	format, err := parseFormat(formatName)
	if err != nil {
		return nil, err
	}
	live, baseURL, err := e.static.storedStatic(ctx, s, name)
	if err != nil {
		return nil, err
	}
	var warnings []string
	patient, cancel := context.WithTimeout(ctx, staticPatience)
	defer cancel()
	if gone := e.static.gone(patient, s, live); gone || !e.now().Before(live.due()) {
		if gone {
			patient = ctx
		}
		oldID := live.Token.TokenID
		failure := e.static.replaceOnce(patient, s, name, oldID)
		// Storage says how far that went, since a write that fails may have been applied.
		if live, baseURL, err = e.static.storedStatic(ctx, s, name); err != nil {
			return nil, err
		}
		if failure != nil && live.Token.TokenID == oldID {
			if gone || !e.now().Before(live.ExpiresAt) {
				return nil, failure
			}
			warnings = append(warnings, "the token is overdue for rotation, and works until expires_at: "+failure.Error())
		}
	}
	ttl := live.due().Sub(e.now())
	if ttl <= 0 {
		ttl = min(staticRetry, live.ExpiresAt.Sub(e.now())/2)
	}
	return &StaticCreds{
		StaticStatus: live.status(), Token: live.Value, BaseURL: baseURL, Warnings: warnings,
		TTL:  max((ttl + time.Second - 1).Truncate(time.Second), time.Second),
		File: format.file(live.Role.Hosts, baseURL, live.Value),
	}, nil
}

func (k *staticKeeper) storedStatic(ctx context.Context, s logical.Storage, name string) (live *liveRole, baseURL string, err error) {
	st, err := loadStatic(ctx, s, name)
	if err != nil {
		return nil, "", err
	}
	if st.Live == nil {
		return nil, "", errNoStaticRole(name)
	}
	conn, err := k.engine.connect(ctx, s)
	if err != nil {
		return nil, "", err
	}
	if conn.root == nil {
		return nil, "", errNotConfigured
	}
	return st.Live, conn.root.BaseURL(), nil
}

// gone reports whether the token has expired, or the server says that it has none such: it was revoked
// there, or the mount has moved to another server. A server that does not answer says nothing.
func (k *staticKeeper) gone(ctx context.Context, s logical.Storage, live *liveRole) bool {
	err := k.engine.withRoot(ctx, s, func(c *client.Client) error {
		_, err := c.Token(ctx, live.Token.TokenID)
		return err
	})
	return client.HasCode(err, client.CodeTokenNotFound) || !k.engine.now().Before(live.ExpiresAt)
}

// replaceOnce replaces the token with this id, unless another reader has.
func (k *staticKeeper) replaceOnce(ctx context.Context, s logical.Storage, name, id string) error {
	if err := ctx.Err(); err != nil {
		return explain("waiting for the mint server", err)
	}
	return k.changeStatic(ctx, s, name, func(st *staticState) error {
		if st.Live == nil || st.Live.Token.TokenID != id {
			return nil
		}
		if err := k.replaceStatic(ctx, s, st, st.Live.Role, st.Live.Role.OverlapInForce()); err != nil {
			return err
		}
		if err := k.endRetired(ctx, s, st); err != nil {
			k.engine.log.Warn("a replaced token is not ended yet", "static_role", name, "error", err)
		}
		return nil
	})
}
