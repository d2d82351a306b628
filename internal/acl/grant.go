// Package acl holds the rules of access: patterns, grants, roles and the decisions made from them.
//
// It does no I/O and takes no locks, so that the rules can be read, and tested against a model, on
// their own. Values are parsed once at the edge and trusted from there on.
package acl

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Effect says whether a grant gives access or makes an exception to the same principal's wider grant.
type Effect string

// The two effects.
const (
	Allow  Effect = "allow"
	Except Effect = "except"
)

// ParseEffect reads an effect; the empty string is [Allow].
func ParseEffect(name string) (Effect, error) {
	switch Effect(name) {
	case "", Allow:
		return Allow, nil
	case Except:
		return Except, nil
	}
	return "", fmt.Errorf("%.40q is not an effect: use allow or except", name)
}

// Grant gives one capability on a pattern to a principal, or excepts it. Grants compare with ==.
type Grant struct {
	Principal  Principal  `json:"principal"`
	Pattern    Pattern    `json:"pattern"`
	Capability Capability `json:"capability"`
	// asWritten keeps an allow to one spelling, where a binding has put a user's id for {self}.
	// Beside Capability, it takes no word of its own.
	asWritten bool
	Effect    Effect `json:"effect"`
	// cutFrom is the pattern that a binding's scope has cut this one out of. No stored grant has one.
	cutFrom *Pattern
}

// Grants returns one grant for each of the capabilities.
func Grants(p Principal, pattern Pattern, capabilities Capabilities, effect Effect) []Grant {
	var grants []Grant
	for _, c := range capabilities.List() {
		grants = append(grants, Grant{Principal: p, Pattern: pattern, Capability: c, Effect: effect})
	}
	return grants
}

// ID is derived from the grant's content, so it is the same on every replica and in every database.
func (g Grant) ID() string {
	return contentID(string(g.Principal), g.Pattern.text, g.Capability.String(), string(g.Effect))
}

func contentID(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:16])
}

func (g Grant) String() string {
	return fmt.Sprintf("%s: %s %s %s", g.Principal, g.Effect, g.Capability, g.Pattern)
}

// beats reports whether g decides when both match: it is more specific, or wins a tie as an exception.
func (g *Grant) beats(other *Grant, self string) bool {
	if other == nil {
		return true
	}
	mine, theirs := g.rankFor(self), other.rankFor(self)
	return mine > theirs || mine == theirs && g.Effect == Except && other.Effect == Allow
}

// holds is [Pattern.holds] for an allow, which is no wider than what it was cut from.
func (g *Grant) holds(r Region, self string) bool {
	if !g.Pattern.holds(r, self) || g.cutFrom != nil && !g.cutFrom.holds(r, self) {
		return false
	}
	return !g.asWritten || compile(strings.ReplaceAll(g.Pattern.text, self, SelfPlaceholder)).holds(r, self)
}

func (g *Grant) rankFor(self string) rank {
	if g.cutFrom != nil {
		return g.cutFrom.rankFor(self)
	}
	return g.Pattern.rankFor(self)
}

func (p Pattern) rankFor(self string) rank {
	if p.selfs == 0 {
		return p.rank
	}
	return p.rank + rank(p.selfs)*rank(utf8.RuneCountInString(self)) //nolint:gosec // a count is not negative
}
