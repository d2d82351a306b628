package backend

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

// Lease is the outcome of issuing or renewing a token.
type Lease struct {
	Token          string // empty on renewal
	TokenID        string
	ServiceAccount string
	BaseURL        string
	ExpiresAt      time.Time // by the mint server's clock
	File           *File     // nil unless a format was asked for
	// RenewalData says, on renewal, that the config asks for the fields above in the answer.
	RenewalData bool

	TTL          time.Duration
	MaxTTL       time.Duration
	InternalData map[string]any // for the host to keep, and to hand back on renewal and revocation
	Warnings     []string
}

// leaseKey is the one key of a lease's internal data. Its value is JSON in a string, which comes back
// from gRPC and from the host's storage exactly as it went; numbers and times would not.
const leaseKey = "lease"

// leaseFormat is raised when an older release would misread a lease.
const leaseFormat = 1

// leaseRecord is what a lease remembers. It never holds the token. Its times are by the host's clock,
// so that they can be compared with it however the server's differs.
type leaseRecord struct {
	BaseURL        string `json:"base_url"`
	TokenID        string `json:"token_id"`
	RevokeSecret   string `json:"revoke_secret"`
	ServiceAccount string `json:"service_account"`
	Role           string `json:"role"`
	RoleAccess     string `json:"role_access"`
	// TTL is the one that the caller asked for, if any. Renewals without an increment use it too.
	TTL time.Duration `json:"ttl_ns,omitempty"`
	// MaxTTL is the limit that the server was given. No later change to the role or mount lifts it.
	MaxTTL time.Duration `json:"max_ttl_ns"`
	// ExpiresBy is when the token is dead, unless the answer to a renewal was lost.
	ExpiresBy time.Time `json:"expires_by"`
	// DeadBy is when it is dead in any case.
	DeadBy time.Time `json:"dead_by"`
}

func (r leaseRecord) lease(expiresAt *time.Time, ttl, maxTTL time.Duration, warnings []string) (*Lease, error) {
	encoded, err := json.Marshal(envelope[leaseRecord]{Version: leaseFormat, Data: r})
	lease := &Lease{
		TokenID: r.TokenID, ServiceAccount: r.ServiceAccount, BaseURL: r.BaseURL, ExpiresAt: r.ExpiresBy,
		TTL: ttl, MaxTTL: maxTTL, InternalData: map[string]any{leaseKey: string(encoded)}, Warnings: warnings,
	}
	assign(&lease.ExpiresAt, expiresAt)
	return lease, err
}

func openLease(secret *logical.Secret) (leaseRecord, error) {
	encoded, _ := secret.InternalData[leaseKey].(string)
	var stored envelope[leaseRecord]
	err := json.Unmarshal([]byte(encoded), &stored)
	switch {
	case stored.Version > leaseFormat:
		return leaseRecord{}, fmt.Errorf("the lease has format %d and this plugin reads up to %d: run the release that issued it, or a later one",
			stored.Version, leaseFormat)
	case err != nil || stored.Data.TokenID == "":
		return leaseRecord{}, errors.New("the lease does not say which token it is for")
	}
	return stored.Data, nil
}
