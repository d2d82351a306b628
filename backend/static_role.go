package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// defaultOverlap is the overlap of a role that names none, unless its rotation period is shorter.
const defaultOverlap = time.Hour

// StaticRole says which token a static-creds path gives to all its readers.
type StaticRole struct {
	ServiceAccount string        `json:"service_account"`
	RotationPeriod time.Duration `json:"rotation_period_ns"`
	// Overlap is how long a token lives once it is replaced. See [StaticRole.OverlapInForce].
	Overlap *time.Duration `json:"overlap_ns,omitempty"`
	Scope   []string       `json:"scope,omitempty"`
	Hosts   []string       `json:"hosts,omitempty"` // empty means the host of base_url
}

// StaticRoleChange changes the fields that are not nil.
type StaticRoleChange struct {
	ServiceAccount *string
	RotationPeriod *time.Duration
	Overlap        *time.Duration
	ResetOverlap   bool // to the default, since zero means none
	Scope          *[]string
	Hosts          *[]string
}

// StaticStatus is what may be shown of a static role and its token. It has no field for a secret.
type StaticStatus struct {
	Role         StaticRole
	TokenID      string
	ExpiresAt    time.Time
	LastRotated  time.Time
	NextRotation time.Time
}

// OverlapInForce returns the role's overlap, or the default if it names none.
func (r StaticRole) OverlapInForce() time.Duration {
	if r.Overlap != nil {
		return *r.Overlap
	}
	return min(defaultOverlap, r.RotationPeriod)
}

func (r StaticRole) access() string {
	return (&Role{ServiceAccount: r.ServiceAccount, Scope: r.Scope}).access()
}

func (r StaticRole) changed(change StaticRoleChange) (StaticRole, error) {
	assignText(&r.ServiceAccount, change.ServiceAccount)
	assign(&r.RotationPeriod, change.RotationPeriod)
	assign(&r.Scope, change.Scope)
	assignHosts(&r.Hosts, change.Hosts)
	if r.Overlap = cmp.Or(change.Overlap, r.Overlap); change.ResetOverlap {
		r.Overlap = nil
	}

	var found problems
	found.add("service_account", checkAccount(r.ServiceAccount))
	switch overlap := r.OverlapInForce(); {
	case r.RotationPeriod < time.Second:
		found.add("rotation_period", errors.New("is required"))
	case overlap < 0 || overlap > r.RotationPeriod:
		found.add("overlap", fmt.Errorf("is at most the rotation_period of %s", r.RotationPeriod))
	case r.RotationPeriod+overlap > client.MaxTTL:
		found.add("rotation_period", errors.New("is at most 365d together with the overlap"))
	}
	if anyContains(r.Scope, "{{") {
		found.add("scope", errors.New("cannot hold identity templates, since every reader gets the same token"))
	} else {
		found.add("scope", checkScope(r.Scope))
	}
	found.add("hosts", checkHosts(r.Hosts))
	return r, found.refusal()
}

// StaticRole describes a static role, or returns nil if there is none of that name.
func (e *Engine) StaticRole(ctx context.Context, s logical.Storage, name string) (*StaticStatus, error) {
	st, err := loadStatic(ctx, s, name)
	if err != nil || st.Live == nil {
		return nil, err
	}
	return new(st.Live.status()), nil
}

// StaticRoleNames lists the static roles in order.
func (e *Engine) StaticRoleNames(ctx context.Context, s logical.Storage) ([]string, error) {
	keys, err := s.List(ctx, staticPrefix)
	names := slices.DeleteFunc(keys, func(name string) bool {
		st, err := loadStatic(ctx, s, name)
		return err == nil && st.Live == nil // deleted, with tokens left to revoke
	})
	slices.Sort(names)
	return names, err
}

// WriteStaticRole makes or changes a static role. A new role, account or scope gets its token at once,
// and is not stored without one.
func (e *Engine) WriteStaticRole(ctx context.Context, s logical.Storage, name string, change StaticRoleChange) (warnings []string, err error) {
	if err := checkRoleName(name); err != nil {
		return nil, err
	}
	err = e.static.changeStatic(ctx, s, name, func(st *staticState) error {
		var old StaticRole
		if st.Live != nil {
			old = st.Live.Role
		}
		role, err := old.changed(change)
		if err != nil {
			return err
		}
		warnings = scopeWarnings(role.Scope)
		overlap := role.OverlapInForce()
		if overlap == 0 {
			warnings = append(warnings, "with no overlap, a token dies before its readers can fetch the next")
		}
		if st.Live != nil && old.access() == role.access() {
			st.Live.Role = role
			return st.save(ctx, s)
		}
		if st.Live != nil && overlap > 0 {
			warnings = append(warnings, fmt.Sprintf("the former token keeps its access for %s: to end it now, write overlap=0 to rotate-role/%s", overlap, name))
		}
		if err := e.static.replaceStatic(ctx, s, st, role, overlap); err != nil {
			return err
		}
		if err := e.static.endRetired(ctx, s, st); err != nil {
			warnings = append(warnings, err.Error())
		}
		return nil
	})
	return warnings, err
}

// DeleteStaticRole removes a static role and revokes its tokens. If one may still be alive it fails,
// with the role gone, and [Engine.Tick] goes on trying.
func (e *Engine) DeleteStaticRole(ctx context.Context, s logical.Storage, name string) error {
	return e.static.changeStatic(ctx, s, name, func(st *staticState) error {
		st.retire(e.now(), 0)
		if err := st.save(ctx, s); err != nil {
			return err
		}
		if err := e.static.dropUnseen(ctx, s, st); err != nil {
			e.log.Warn("a token that nobody has seen is not revoked yet; retrying every minute", "static_role", name, "error", err)
		}
		return explainIf("the role is deleted", e.static.endRetired(ctx, s, st))
	})
}
