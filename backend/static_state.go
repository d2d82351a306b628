package backend

import (
	"context"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

// staticState is the entry of one static role. It is one entry so that a token is replaced, and the
// duty to end it is stored, together or not at all. Its times are by the host's clock.
type staticState struct {
	name string
	// Live is nil until the role has its first token, and once it is deleted.
	Live *liveRole `json:"live,omitempty"`
	// Unseen is a token that the server may have made, and that was never stored.
	Unseen *revocation `json:"unseen,omitempty"`
	// Retired are the replaced tokens that must die before their own expiry, or may have to.
	Retired []retiredToken `json:"retired,omitempty"`
}

// liveRole is a role with the token that its readers get.
type liveRole struct {
	Role  StaticRole `json:"role"`
	Value string     `json:"value"`
	Token revocation `json:"token"`
	// Since is when the token was asked for, and ExpiresAt the earliest at which it can expire.
	Since     time.Time `json:"since"`
	ExpiresAt time.Time `json:"expires_at"`
}

type retiredToken struct {
	revocation
	// EndBy is when its overlap is over.
	EndBy time.Time `json:"end_by"`
}

// due leaves the token a whole overlap, even if the role's times have been raised since it was minted.
func (l *liveRole) due() time.Time {
	due := l.Since.Add(l.Role.RotationPeriod)
	if latest := l.ExpiresAt.Add(-l.Role.OverlapInForce()); latest.Before(due) {
		return latest
	}
	return due
}

func (l *liveRole) status() StaticStatus {
	return StaticStatus{Role: l.Role, TokenID: l.Token.TokenID, ExpiresAt: l.ExpiresAt, LastRotated: l.Since, NextRotation: l.due()}
}

// retire takes the token from its readers and gives it overlap to live. With none, all earlier tokens end too.
func (st *staticState) retire(now time.Time, overlap time.Duration) {
	if st.Live != nil {
		st.Retired = append(st.Retired, retiredToken{revocation: st.Live.Token, EndBy: now.Add(overlap)})
		st.Live = nil
	}
	if overlap == 0 {
		for i := range st.Retired {
			st.Retired[i].EndBy = now
		}
	}
}

// loadStatic returns an empty state if nothing is stored.
func loadStatic(ctx context.Context, s logical.Storage, name string) (*staticState, error) {
	st, err := load[staticState](ctx, s, staticPrefix+name)
	if st == nil {
		st = &staticState{}
	}
	st.name = name
	return st, err
}

func (st *staticState) save(ctx context.Context, s logical.Storage) error {
	if st.Live == nil && st.Unseen == nil && len(st.Retired) == 0 {
		return erase(ctx, s, staticPrefix+st.name)
	}
	return save(ctx, s, staticPrefix+st.name, st)
}

// changeStatic runs change on a static role's stored state, with no other change of that role under way.
// After a failed save, change must return: the state may then differ from what is stored.
func (k *staticKeeper) changeStatic(ctx context.Context, s logical.Storage, name string, change func(*staticState) error) error {
	done, err := k.turns.take(ctx, name)
	if err != nil {
		return fmt.Errorf("waiting for another change of static role %s: %w", name, err)
	}
	defer done()
	st, err := loadStatic(ctx, s, name)
	if err != nil {
		return err
	}
	return change(st)
}
