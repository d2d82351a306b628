package trust

import (
	"slices"
	"time"
)

// maxHistory is how many earlier forms of a trust are remembered.
const maxHistory = 8

// Former is whom a trust named until it was made to name others too. Without an issuer it names nobody.
type Former struct {
	Issuer   string            `json:"issuer,omitempty"`
	Audience string            `json:"audience,omitempty"`
	Claims   map[string]string `json:"claims,omitempty"`
	Until    time.Time         `json:"until"`
}

// History is a trust's earlier forms, oldest first. With it a trust that is edited stays old for the
// jobs that it had, and is new for all others.
type History []Former

// After returns the history of a trust whose rule is replaced now.
func (h History) After(old, next Rule, now time.Time) History {
	if old.NamesAllOf(next) {
		return h
	}
	h = slices.Concat(h, History{{old.Issuer, old.Audience, old.Claims, now}})
	if len(h) > maxHistory+1 {
		h = h[1:]
	}
	if len(h) > maxHistory {
		h[0] = Former{Until: h[0].Until}
	}
	return h
}

// Since returns from when a trust has named, without a break, a token that it names now.
func (h History) Since(c Claims, created time.Time) time.Time {
	for _, f := range slices.Backward(h) {
		if _, err := (Rule{Source: Source{Issuer: f.Issuer}, Audience: f.Audience, Claims: f.Claims}).Match(c); err != nil || f.Issuer == "" {
			return f.Until
		}
	}
	return created
}

// Latest is the latest that [History.Since] can return.
func (h History) Latest(created time.Time) time.Time {
	if len(h) == 0 {
		return created
	}
	return h[len(h)-1].Until
}
