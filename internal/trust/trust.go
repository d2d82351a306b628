// Package trust holds the rules of a trust: which are valid, which identity tokens one accepts, and
// what scope it gives them. It does no I/O, and verifies no signature.
package trust

import (
	"maps"
	"slices"
	"time"
)

// The limits of a trust.
const (
	DefaultTTL = time.Hour
	MaxTTL     = 24 * time.Hour

	maxClaims     = 32
	maxNameLength = 256      // of a claim, and of the audience
	maxTextLength = 1024     // of a claim's pattern, and of a URL
	maxFileSize   = 64 << 10 // of the keys, and of the CA's certificates
	maxKeys       = 32
	minRSABits    = 2048
)

// Rule is what a trust asks of an identity token, and what it gives for one.
type Rule struct {
	Source
	Audience string            `json:"audience"`
	Claims   map[string]string `json:"claims"`
	Scope    []string          `json:"scope,omitempty"` // may hold {claims.NAME}
	TTL      time.Duration     `json:"ttl"`
}

// ClaimNames returns the names of the claims that must match, in the order in which they are tried.
func (r Rule) ClaimNames() []string { return slices.Sorted(maps.Keys(r.Claims)) }
