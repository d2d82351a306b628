package backend

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// maxRemembered bounds each list in the config entry. The oldest items go first.
const maxRemembered = 32

// state is the config entry. It is one entry because the host has no transactions: a root token and
// the duty to clean up after it are stored together or not at all.
type state struct {
	// Active is nil once the config has been deleted.
	Active *settings `json:"active,omitempty"`
	// Former holds the TLS settings of servers that leases may still need to reach.
	Former []formerEndpoint `json:"former,omitempty"`
	// Leftovers are root tokens that the mount no longer uses and has yet to clean up.
	Leftovers []leftover `json:"leftovers,omitempty"`
	// Retired holds the fingerprints of operators' tokens that a rotation has replaced.
	Retired []string `json:"retired,omitempty"`
}

// settings is the config in force.
type settings struct {
	Endpoint       endpoint      `json:"endpoint"`
	Root           rootToken     `json:"root"`
	Verify         bool          `json:"verify_connection"`
	RotationPeriod time.Duration `json:"rotation_period_ns,omitempty"`
	RenewalData    bool          `json:"renewal_data,omitempty"`
	LastRotated    time.Time     `json:"last_rotated,omitzero"`
	// Rotating says that the server may hold a successor of Root that was never stored here.
	Rotating bool `json:"rotating,omitempty"`
	// Predecessor is the token that Root replaced, until it is known to be dead.
	Predecessor *rootToken `json:"predecessor,omitempty"`
}

// rootToken is a token with which the mount mints.
type rootToken struct {
	Value string `json:"value"`
	// ID is empty until the server has been asked.
	ID string `json:"id,omitempty"`
	// RevokeSecret is known only for a token that came from a rotation.
	RevokeSecret string    `json:"revoke_secret,omitempty"`
	Since        time.Time `json:"since"`
}

type formerEndpoint struct {
	Endpoint endpoint  `json:"endpoint"`
	Until    time.Time `json:"until"`
}

// suppliedByOperator reports whether anyone but this mount has seen the token.
func (r rootToken) suppliedByOperator() bool { return r.RevokeSecret == "" }

func fingerprint(secret string) string {
	sum := token.Sum(secret)
	return hex.EncodeToString(sum[:])
}

// nextRotation is zero if none is scheduled.
func (s *settings) nextRotation() time.Time {
	if s.RotationPeriod == 0 {
		return time.Time{}
	}
	return s.Root.Since.Add(s.RotationPeriod)
}

// endpointFor returns the best known way to reach the server at baseURL.
func (st *state) endpointFor(baseURL string) endpoint {
	if st.Active != nil && st.Active.Endpoint.BaseURL == baseURL {
		return st.Active.Endpoint
	}
	for _, former := range slices.Backward(st.Former) {
		if former.Endpoint.BaseURL == baseURL {
			return former.Endpoint
		}
	}
	return endpoint{BaseURL: baseURL}
}

// replace puts next in force, or nothing if it is nil, and keeps what is still owed to the old settings.
func (st *state) replace(next *settings, now time.Time) {
	old := st.Active
	st.Active = next
	if old == nil {
		return
	}
	if next == nil || next.Root.Value != old.Root.Value {
		st.Leftovers = remember(st.Leftovers, old.leftovers(now)...)
	}
	if next == nil || next.Endpoint.BaseURL != old.Endpoint.BaseURL {
		st.Former = slices.DeleteFunc(st.Former, func(f formerEndpoint) bool { return f.Endpoint.BaseURL == old.Endpoint.BaseURL })
		if old.Endpoint.hasTLSSettings() {
			st.Former = remember(st.Former, formerEndpoint{Endpoint: old.Endpoint, Until: now.Add(client.MaxTTL)})
		}
	}
}

func remember[T any](list []T, items ...T) []T {
	list = append(list, items...)
	return list[max(len(list)-maxRemembered, 0):]
}

// changeState runs change on the stored state, with no other change under way. Reads of credentials
// do not wait for it.
func (e *Engine) changeState(ctx context.Context, s logical.Storage, change func(*state) error) error {
	done, err := e.entries.take(ctx, configKey)
	if err != nil {
		return fmt.Errorf("waiting for another change of the config: %w", err)
	}
	defer done()
	st, err := loadState(ctx, s)
	if err != nil {
		return err
	}
	return change(st)
}
