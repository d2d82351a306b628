// Package audit describes enforcement's decisions and the auth API's refusals, and
// writes them to the audit log.
//
// Changes are not recorded here: the store keeps each in the transaction that makes it.
package audit

import (
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Result is what came of a decision.
type Result uint8

// The results.
const (
	Allowed       Result = iota // a grant other than anonymous's allows it
	OnlyAnonymous               // allowed only through anonymous
	Denied                      // refused
	WouldDeny                   // let through because the server only observes
	Invalid                     // the path or body is one that enforcement refuses to judge
	Undecided                   // the database or the upstream could not be asked
	ResultCount                 // how many there are
)

// Results lists every result.
func Results() []Result {
	results := make([]Result, ResultCount)
	for i := range ResultCount {
		results[i] = i
	}
	return results
}

func (r Result) String() string {
	return [...]string{"allowed", "allowed_anonymous", "denied", "would_deny", "invalid", "undecided"}[r]
}

// Event is one decision about one resource. A request that needs several things makes several.
type Event struct {
	Principal  acl.Principal // acl.Anonymous without a valid credential
	TokenID    string
	Rejected   bool // a credential was sent and was not valid
	Address    netip.Addr
	Method     string
	Resource   string // empty if the path was invalid
	Whole      bool   // Resource ends in a * that stands for everything it matches
	Capability acl.Capability
	Grant      *acl.Grant // the deciding grant, or nil
	Result     Result
	Check      string // why the embedding program's check overruled the grant
	Call       *Call  // nil for a request for an artifact
}

// Source is a way into the server's own operations.
type Source string

// The sources.
const (
	API     Source = "api"
	Console Source = "console"
)

// Call is a refused call to one of the server's own operations. It has no path, since that may hold
// a secret that was put in the wrong place.
type Call struct {
	Source    Source `json:"source"`
	Operation string `json:"operation"` // one of a fixed set
	Code      string `json:"code"`
	Reason    string `json:"reason"` // as the caller was told, so without a token
}

// Recorder takes note of decisions. Record runs on the request's path: it never waits, and should
// not allocate.
type Recorder interface {
	Record(Event)
}
