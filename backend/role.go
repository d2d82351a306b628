package backend

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

const maxRoleNameLength = 128

// Role says which tokens a creds path gives.
type Role struct {
	ServiceAccount string        `json:"service_account"`
	TTL            time.Duration `json:"ttl_ns,omitempty"`     // zero means the mount's default
	MaxTTL         time.Duration `json:"max_ttl_ns,omitempty"` // zero means the mount's maximum
	Scope          []string      `json:"scope,omitempty"`      // may hold identity templates
	Hosts          []string      `json:"hosts,omitempty"`      // empty means the host of base_url
}

// RoleChange changes the fields that are not nil.
type RoleChange struct {
	ServiceAccount *string
	TTL            *time.Duration
	MaxTTL         *time.Duration
	Scope          *[]string
	Hosts          *[]string
}

// Role returns a role, or nil if there is none of that name.
func (e *Engine) Role(ctx context.Context, s logical.Storage, name string) (*Role, error) {
	return load[Role](ctx, s, rolePrefix+name)
}

// RoleNames lists the roles in order.
func (e *Engine) RoleNames(ctx context.Context, s logical.Storage) ([]string, error) {
	names, err := s.List(ctx, rolePrefix)
	slices.Sort(names)
	return names, err
}

// WriteRole makes or changes a role. It does not call the mint server.
func (e *Engine) WriteRole(ctx context.Context, s logical.Storage, name string, change RoleChange) (warnings []string, err error) {
	if err := checkRoleName(name); err != nil {
		return nil, err
	}
	e.roleWrites.Lock()
	defer e.roleWrites.Unlock()
	stored, err := e.Role(ctx, s, name)
	if err != nil {
		return nil, err
	}
	var role Role
	assign(&role, stored)
	assignText(&role.ServiceAccount, change.ServiceAccount)
	assign(&role.TTL, change.TTL)
	assign(&role.MaxTTL, change.MaxTTL)
	assign(&role.Scope, change.Scope)
	assignHosts(&role.Hosts, change.Hosts)
	if err := role.check(); err != nil {
		return nil, err
	}
	warnings = scopeWarnings(role.Scope)
	if limit := e.system.MaxLeaseTTL(); max(role.TTL, role.MaxTTL) > limit {
		warnings = append(warnings, fmt.Sprintf("leases are capped by the mount's max_lease_ttl of %s", limit))
	}
	defer e.roles.forget(name)
	return warnings, save(ctx, s, rolePrefix+name, role)
}

// DeleteRole removes a role. Its leases can still be revoked, but not renewed.
func (e *Engine) DeleteRole(ctx context.Context, s logical.Storage, name string) error {
	e.roleWrites.Lock()
	defer e.roleWrites.Unlock()
	defer e.roles.forget(name)
	return erase(ctx, s, rolePrefix+name)
}

// cachedRole returns a role that must not be changed.
func (e *Engine) cachedRole(ctx context.Context, s logical.Storage, name string) (*Role, error) {
	return e.roles.get(name, func() (*Role, error) {
		role, err := e.Role(ctx, s, name)
		if role == nil && err == nil {
			err = refuse("there is no role %.128q on this mount", name)
		}
		return role, err
	})
}

func checkRoleName(name string) error {
	if len(name) > maxRoleNameLength {
		return refuse("name: is at most %d characters long", maxRoleNameLength)
	}
	return nil
}

func checkAccount(name string) error {
	if name == "" {
		return errors.New("is required")
	}
	_, err := acl.Account(name)
	return err
}

func (r *Role) check() error {
	var found problems
	found.add("service_account", checkAccount(r.ServiceAccount))
	tooLong := errors.New("is at most 365d")
	if r.TTL > client.MaxTTL {
		found.add("ttl", tooLong)
	}
	if r.MaxTTL > client.MaxTTL {
		found.add("max_ttl", tooLong)
	}
	if r.MaxTTL > 0 && r.TTL > r.MaxTTL {
		found.add("ttl", fmt.Errorf("%s is more than the max_ttl of %s", r.TTL, r.MaxTTL))
	}
	found.add("scope", checkScope(r.Scope))
	found.add("hosts", checkHosts(r.Hosts))
	return found.refusal()
}

// access identifies what the role's tokens may do, so that a renewal can tell if that has changed.
func (r *Role) access() string {
	entries := slices.Compact(slices.Sorted(slices.Values(r.Scope)))
	return fingerprint(r.ServiceAccount + "\n" + strings.Join(entries, "\n"))
}
