package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/coalesce"
)

// lifetime does the sum that the host will do once the plugin has answered, so that token and lease
// end together. start is zero for a new lease.
func (e *Engine) lifetime(ctx context.Context, role *Role, wanted, limit time.Duration, start time.Time) (ttl, maxTTL time.Duration, warnings []string, err error) {
	mount := mountLimits{SystemView: e.system}
	if mount.maxTTL, err = askTTL(ctx, e.maxTTLs, "max_lease_ttl", e.system.MaxLeaseTTL); err != nil {
		return 0, 0, nil, err
	}
	if wanted = cmp.Or(wanted, role.TTL); wanted == 0 {
		if wanted, err = askTTL(ctx, e.defaultTTLs, "default_lease_ttl", e.system.DefaultLeaseTTL); err != nil {
			return 0, 0, nil, err
		}
	}
	maxTTL = min(mount.maxTTL, cmp.Or(role.MaxTTL, limit), limit).Truncate(time.Second)
	ttl, warnings, err = framework.CalculateTTL(mount, wanted, 0, 0, maxTTL, 0, start)
	if err != nil {
		return 0, 0, nil, refuse("%v: read new credentials", err)
	}
	if ttl < time.Second {
		return 0, 0, nil, fmt.Errorf("a lease of %s is too short for a token", ttl)
	}
	return ttl.Truncate(time.Second), maxTTL, warnings, nil
}

// askTTL gets one of the mount's settings from the host. A plugin is not told when a mount is tuned,
// so the answer cannot be kept; but each question is a gRPC call, which concurrent requests share.
func askTTL(ctx context.Context, runs *coalesce.Runs[time.Duration], name string, ask func() time.Duration) (time.Duration, error) {
	return runs.Do(ctx, func(context.Context) (time.Duration, error) {
		if ttl := ask(); ttl >= time.Second {
			return ttl, nil
		}
		return 0, errors.New("the host did not give the mount's " + name) // the SDK turns a failed call into zero
	})
}

// mountLimits answers [framework.CalculateTTL] with the maximum that is already known.
type mountLimits struct {
	logical.SystemView
	maxTTL time.Duration
}

func (m mountLimits) MaxLeaseTTL() time.Duration { return m.maxTTL }

// lifeLeft is how long a token has left that was given ttl during a call from began to now. The
// server's expiry says where in a slow call that was, but is believed only within the call's bounds,
// since the two clocks may differ.
func lifeLeft(ttl time.Duration, began, now time.Time, expiresAt *time.Time) time.Duration {
	left := ttl - now.Sub(began)
	if expiresAt != nil {
		left = min(max(left, expiresAt.Sub(now)), ttl)
	}
	return max(left.Round(time.Second), time.Second) // to the host, zero means its default
}
