package client

import (
	"context"
	"net/http"
)

// Mode is what a server does with an artifact request that no grant allows.
type Mode string

// The modes.
const (
	ModeEnforcing Mode = "enforcing" // refuses it
	ModeObserving Mode = "observing" // records it and lets it through
	ModeUnknown   Mode = "unknown"   // of a replica whose release does not tell
)

// Status says how a server stands, and what about it is risky.
type Status struct {
	Version   string    `json:"version"`
	Mode      Mode      `json:"mode" enum:"enforcing,observing"`
	Ready     bool      `json:"ready" doc:"False while the server is stopping. One that cannot decide answers 503."`
	Database  string    `json:"database" enum:"sqlite,postgresql"`
	Replicas  []Replica `json:"replicas" nullable:"false" doc:"The servers that use the database, this one first"`
	Anonymous []Grant   `json:"anonymous" nullable:"false" doc:"The grants that have an effect without a credential, with the scopes of roles filled in"`
	Findings  []Finding `json:"findings" nullable:"false"`

	OutageReadsSeconds int64 `json:"outage_reads_seconds,omitempty" doc:"How long this server would answer reads from memory after losing its database"`
}

// Replica is one of the servers that use a database.
type Replica struct {
	ID   string `json:"id" doc:"Changes with each start"`
	Mode Mode   `json:"mode" enum:"enforcing,observing,unknown"`
}

// FindingCode names a kind of risk. Codes are stable, and later releases may add some.
type FindingCode string

// The kinds of risk. Those about the public URL, proxies and the audit trail concern only the replica that answers.
const (
	FindingObserving         FindingCode = "observing"           // no artifact request is refused
	FindingReplicaObserving  FindingCode = "replica_observing"   // this server enforces and another does not
	FindingAnonymousChanges  FindingCode = "anonymous_changes"   // anonymous may create, write or delete
	FindingEveryoneManages   FindingCode = "everyone_manages"    // a whole class of callers can give itself any access
	FindingExceptionMisses   FindingCode = "exception_misses"    // an exception probably does not match what was meant
	FindingOutsideScope      FindingCode = "outside_scope"       // a role names something outside the scope that it is bound in
	FindingLooseTrust        FindingCode = "loose_trust"         // a trust may accept others than were meant
	FindingPlainHTTP         FindingCode = "plain_http"          // the public URL is not https
	FindingEveryProxyTrusted FindingCode = "every_proxy_trusted" // any client may state its own address
	FindingDiskFull          FindingCode = "disk_full"           // only revokes, disables and removals are accepted
	FindingLeaversHeld       FindingCode = "leavers_held"        // users seem to have left, and keep their access in case a setting is wrong
	FindingUsersUnchecked    FindingCode = "users_unchecked"     // a provider could not be asked whether users have left
	FindingShortAuditTrail   FindingCode = "short_audit_trail"   // records of changes are deleted within a day
)

// Finding is a risk and its cure.
type Finding struct {
	Code     FindingCode `json:"code" doc:"A stable name for the kind of risk"`
	Risk     string      `json:"risk"`
	Cure     string      `json:"cure"`
	Commands []string    `json:"commands,omitempty" doc:"Lines for a POSIX shell that carry out the cure"`
}

// Status describes the server that answers. It needs read on admin/audit.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return send[Status](ctx, c, call{method: http.MethodGet, path: "/status", limit: maxPolicySize}, none{})
}
