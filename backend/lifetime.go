package backend

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"
)

// lifetime does the sum that the host will do once the plugin has answered, so that token and lease
// end together. start is zero for a new lease.
func (e *Engine) lifetime(role *Role, wanted, limit time.Duration, start time.Time) (ttl, maxTTL time.Duration, warnings []string, err error) {
	mount := mountLimits{SystemView: e.system, maxTTL: e.system.MaxLeaseTTL()}
	if mount.maxTTL < time.Second {
		return 0, 0, nil, errors.New("the host did not give the mount's max_lease_ttl")
	}
	maxTTL = min(mount.maxTTL, cmp.Or(role.MaxTTL, limit), limit).Truncate(time.Second)
	ttl, warnings, err = framework.CalculateTTL(mount, wanted, role.TTL, 0, maxTTL, 0, start)
	if err != nil {
		return 0, 0, nil, refuse("%v: read new credentials", err)
	}
	if ttl < time.Second {
		return 0, 0, nil, fmt.Errorf("a lease of %s is too short for a token", ttl)
	}
	return ttl.Truncate(time.Second), maxTTL, warnings, nil
}

// mountLimits saves asking the host for the maximum twice: each question is a gRPC call.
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

const (
	// forgivenLag is how much of a TTL, as lifeLeft rounds it, a slow call may use up without shortening
	// the lease. The token then ends up to 1.5 s before its lease.
	forgivenLag = time.Second
	// lagMargin is what a renewal adds to a token's life when the call was slower than that.
	lagMargin = time.Second
)

// leaseFor is the TTL of a lease that should have ttl, and whose token has left.
func leaseFor(ttl, left time.Duration) time.Duration {
	if ttl-left <= forgivenLag {
		return ttl
	}
	return left
}
