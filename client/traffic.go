package client

import (
	"context"
	"net/http"
	"net/url"
	"time"
)

// Extent says how to read the resource of a [TrafficEntry].
type Extent string

// The extents.
const (
	ExtentExact  Extent = "exact"  // that resource, every character literal
	ExtentWhole  Extent = "whole"  // the requests needed everything that the final * matches
	ExtentCoarse Extent = "coarse" // some of what the final * matches; the summary no longer knows which
)

// Outcome is what enforcement made of a request.
type Outcome string

// The outcomes.
const (
	OutcomeAllowed   Outcome = "allowed"           // by a grant other than anonymous's
	OutcomeAnonymous Outcome = "allowed_anonymous" // only by what anonymous is given
	OutcomeWouldDeny Outcome = "would_deny"        // let through because the server only observes
	OutcomeDenied    Outcome = "denied"
)

// Caveat says why requests that passed without a grant of the caller's own may not show a need for one.
type Caveat string

// The caveats.
//
//nolint:gosec // bad_credential is a name, not a credential
const (
	CaveatRefused       Caveat = "upstream_refused" // the upstream turned them away
	CaveatFailed        Caveat = "upstream_failed"  // the upstream answered 5xx, or nothing
	CaveatNotFound      Caveat = "not_found"        // they were reads that found nothing
	CaveatOnlyAsked     Caveat = "only_asked"       // they change no artifact, but their route takes more than read
	CaveatBadCredential Caveat = "bad_credential"   // they count as anonymous because their credential is not valid here
	CaveatUnconfirmed   Caveat = "unconfirmed"      // they came by forward-auth, which does not see the upstream's answer
)

// OtherPrincipals stands in a [TrafficEntry] for callers whom the summary had no room to tell apart.
const OtherPrincipals = "*"

// TrafficEntry counts the decisions that one principal had about one resource.
type TrafficEntry struct {
	Principal  string     `json:"principal" doc:"anonymous without a valid credential; * for callers no longer told apart"`
	Resource   string     `json:"resource"`
	Extent     Extent     `json:"extent" enum:"exact,whole,coarse" doc:"Whether a final * is literal, means all that it matches, or means some of it"`
	Capability Capability `json:"capability" enum:"read,create,write,delete"`
	Outcome    Outcome    `json:"outcome" enum:"allowed,allowed_anonymous,would_deny,denied"`
	Count      int64      `json:"count" doc:"Since first_seen"`
	FirstSeen  time.Time  `json:"first_seen"`
	LastSeen   time.Time  `json:"last_seen"`
	Caveat     Caveat     `json:"caveat,omitempty" enum:"upstream_refused,upstream_failed,not_found,only_asked,bad_credential,unconfirmed" doc:"Why allowed_anonymous or would_deny may not show a need for a grant"`
}

// TrafficPoint counts the decisions of one stretch of time.
type TrafficPoint struct {
	Time      time.Time `json:"time" doc:"The start of the stretch"`
	Allowed   int64     `json:"allowed"`
	Anonymous int64     `json:"allowed_anonymous"`
	WouldDeny int64     `json:"would_deny"`
	Denied    int64     `json:"denied"`
	Invalid   int64     `json:"invalid"`
	Undecided int64     `json:"undecided"`
}

// Traffic is a bounded summary of who touched what, summed over all replicas.
type Traffic struct {
	Entries     []TrafficEntry `json:"entries" nullable:"false" doc:"Busiest first"`
	Timeline    []TrafficPoint `json:"timeline" nullable:"false" doc:"Oldest first; stretches without traffic are left out"`
	StepSeconds int            `json:"step_seconds" doc:"The length of a stretch"`
}

// Traffic returns the summary of what was last seen after since; the zero time stands for all that
// the server remembers. It needs read on admin/audit.
func (c *Client) Traffic(ctx context.Context, since time.Time) (Traffic, error) {
	return send[Traffic](ctx, c, call{method: http.MethodGet, path: "/traffic", query: sinceQuery(since), limit: maxPolicySize}, none{})
}

func sinceQuery(since time.Time) url.Values {
	if since.IsZero() {
		return nil
	}
	return url.Values{"since": {timeParameter(since)}}
}
