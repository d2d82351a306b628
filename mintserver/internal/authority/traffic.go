package authority

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/traffic"
)

const lastFlushTimeout = 3 * time.Second

// TrafficRecorder is where enforcement reports its decisions for the traffic summary.
func (a *Authority) TrafficRecorder() *traffic.Summary { return a.traffic }

func (a *Authority) flushTraffic() {
	ctx, cancel := context.WithTimeout(context.Background(), lastFlushTimeout)
	defer cancel()
	if err := a.traffic.Flush(ctx); err != nil {
		a.log.Warn("the latest traffic is missing from the summary", "error", err)
	}
}

// Traffic returns the summary of what was last seen after since.
func (a *Authority) Traffic(ctx context.Context, caller Caller, since time.Time) (client.Traffic, error) {
	if err := caller.need(acl.AuditResource, acl.Read); err != nil {
		return client.Traffic{}, err
	}
	return a.traffic.Read(ctx, since)
}

// impact judges recent traffic by the policy as it would be after changes.
func (a *Authority) impact(ctx context.Context, caller Caller, changes []store.Change, since time.Time) (*client.TrafficImpact, error) {
	recent, err := a.Traffic(ctx, caller, since)
	if err != nil {
		return nil, err
	}
	impact := &client.TrafficImpact{Refused: []client.TrafficEntry{}, Uncertain: []client.TrafficEntry{}}
	for _, point := range recent.Timeline {
		impact.Invalid += point.Invalid
	}
	entries, err := survey(caller, func(v view) ([]client.TrafficEntry, error) { return v.replayable(recent.Entries), nil })
	if err != nil || len(entries) == 0 {
		return impact, err
	}
	after := newModel()
	for _, c := range append(read(caller, func(v view) []store.Change { return v.contents() }), changes...) {
		after.apply(c)
	}
	replay := policy.NewReplay(after.policy, func(who acl.Principal) acl.Identity {
		if o := after.owners[who]; o != nil && !o.disabled {
			return o.identity
		}
		return acl.Identity{}
	})
	for _, e := range entries {
		switch verdict := replay.Judge(e); {
		case verdict == policy.Passes:
		case e.Caveat == client.CaveatNotFound:
			impact.NotFound = append(impact.NotFound, e)
		case verdict == policy.Uncertain:
			impact.Uncertain = append(impact.Uncertain, e)
		default:
			impact.Refused = append(impact.Refused, e)
		}
	}
	return impact, nil
}

// replayable returns the entries that went through and whose callers could come again. A verdict
// tells of others' grants, so it takes the right that a check about others does.
func (v view) replayable(entries []client.TrafficEntry) []client.TrafficEntry {
	var kept []client.TrafficEntry
	seesAll := v.manages(everything, acl.Read)
	for _, e := range entries {
		o := v.owners[acl.Principal(e.Principal)]
		active := o != nil && !o.disabled || e.Principal == string(acl.Anonymous) || e.Principal == client.OtherPrincipals
		stopped := e.Outcome == client.OutcomeDenied || e.Caveat == client.CaveatRefused || e.Caveat == client.CaveatFailed
		if active && !stopped && (seesAll || v.manages(policy.RegionOf(e), acl.Read)) {
			kept = append(kept, e)
		}
	}
	return kept
}
