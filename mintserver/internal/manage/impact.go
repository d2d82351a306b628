package manage

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// impact judges recent traffic by the policy as it would be after changes.
func (m *Manager) impact(ctx context.Context, caller authority.Caller, changes []model.Change, since time.Time) (*client.TrafficImpact, error) {
	recent, err := readTraffic(ctx, m.authority, caller, since)
	if err != nil {
		return nil, err
	}
	impact := &client.TrafficImpact{Refused: []client.TrafficEntry{}, Uncertain: []client.TrafficEntry{}}
	for _, point := range recent.Timeline {
		impact.Invalid += point.Invalid
	}
	entries, err := authority.Survey(caller, func(v permit.View) ([]client.TrafficEntry, error) { return replayable(v, recent.Entries), nil })
	if err != nil || len(entries) == 0 {
		return impact, err
	}
	before := authority.Read(caller, func(v permit.View) []model.Change { return v.Excerpt(ownersIn(v, entries), changes) })
	after := model.Build(append(before, changes...))
	replay := policy.NewReplay(after.Policy, func(who acl.Principal) acl.Identity {
		if o := after.Owners[who]; o != nil && !o.Disabled {
			return o.Identity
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

func ownersIn(v permit.View, entries []client.TrafficEntry) (owners []*model.Owner) {
	for _, e := range entries {
		if o := v.Owners[acl.Principal(e.Principal)]; o != nil {
			owners = append(owners, o)
		}
	}
	return owners
}

// replayable returns the entries that went through and whose callers could come again. A verdict
// tells of others' grants, so it takes the right that a check about others does.
func replayable(v permit.View, entries []client.TrafficEntry) []client.TrafficEntry {
	var kept []client.TrafficEntry
	seesAll := v.Manages(permit.Everything, acl.Read)
	for _, e := range entries {
		o := v.Owners[acl.Principal(e.Principal)]
		active := o != nil && !o.Disabled || e.Principal == string(acl.Anonymous) || e.Principal == client.OtherPrincipals
		stopped := e.Outcome == client.OutcomeDenied || e.Caveat == client.CaveatRefused || e.Caveat == client.CaveatFailed
		if active && !stopped && (seesAll || v.Manages(policy.RegionOf(e), acl.Read)) {
			kept = append(kept, e)
		}
	}
	return kept
}
