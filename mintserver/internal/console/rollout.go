package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/suggest"
)

type rolloutPage struct {
	Enforcing bool
	Open      []string // what anonymous may do, as parts of a sentence
	Periods   []tab
	Totals    []total
	Chart     chart
	Kept      []fact // the parts of the query that a search keeps
	Entries   listing[trafficRow]
	Export    string
}

type tab struct {
	Label, URL string
	Current    bool
}

// series is one outcome, as the chart and the table show it.
type series struct {
	Outcome     client.Outcome
	Label, Hint string
	of          func(client.TrafficPoint) int64
}

// allSeries is stacked from the ground up, so that what needs attention shares a base line.
var allSeries = []series{
	{client.OutcomeDenied, "Refused", "Turned away", func(p client.TrafficPoint) int64 { return p.Denied }},
	{client.OutcomeWouldDeny, "Would be refused", "Let through while observing", func(p client.TrafficPoint) int64 { return p.WouldDeny }},
	{client.OutcomeAnonymous, "Relies on anonymous", "Works only because anyone may", func(p client.TrafficPoint) int64 { return p.Anonymous }},
	{client.OutcomeAllowed, "Allowed", "By the caller's own grants", func(p client.TrafficPoint) int64 { return p.Allowed }},
}

type total struct {
	series
	Count   int64
	URL     string
	Current bool
}

type trafficRow struct {
	client.TrafficEntry
	Who          mention
	Label, Doubt string
	Why, Grant   string
}

var doubts = map[client.Caveat]string{
	client.CaveatRefused:       "The upstream refused it",
	client.CaveatFailed:        "The upstream failed",
	client.CaveatNotFound:      "Nothing was there",
	client.CaveatOnlyAsked:     "It changed nothing",
	client.CaveatBadCredential: "Its credential is not valid here",
	client.CaveatUnconfirmed:   "The upstream's answer is not known",
}

func showRollout(v *visit) error {
	p, ok := findPeriod(cmp.Or(v.param("period"), "24h"))
	if !ok {
		return invalid("period", "must be 1h, 24h, 7d or 30d")
	}
	now, outcome := v.Authority.Now(), client.Outcome(v.param("outcome"))
	traffic, err := v.Reports.Traffic(v.ctx, v.caller, now.Add(-p.length))
	if err != nil {
		return err
	}
	page := rolloutPage{
		Enforcing: v.Authority.Enforcing(), Chart: drawChart(traffic, p, now), Totals: v.totals(traffic, outcome),
		Kept:    []fact{{"period", p.Name}, {"outcome", string(outcome)}},
		Periods: each(periods, func(o period) tab { return tab{o.Name, v.here("period", o.Name, "after", ""), o == p} }),
		Entries: cut(v, "after", slices.DeleteFunc(traffic.Entries, func(e client.TrafficEntry) bool {
			wanted := e.Outcome == outcome || outcome == "" && e.Outcome != client.OutcomeAllowed
			return !wanted || v.param(searchParam) != "" && !v.mention(e.Principal).holds(v.param(searchParam), e.Resource)
		}), v.trafficRow),
	}
	if v.caller.MayManage(everything, acl.Read) {
		page.Export = exportPath
		if page.Open, err = openToAnyone(v); err != nil {
			return err
		}
	}
	return render(v, http.StatusOK, "rollout", "Rollout", page)
}

func openToAnyone(v *visit) ([]string, error) {
	var found []exposure
	for _, all := range []string{"remote/*", "virtual/*"} {
		e, err := exposureOf(v, all)
		if client.HasCode(err, client.CodeTooLarge) {
			e.Partly = []string{"have access"}
		} else if err != nil {
			return nil, err
		}
		found = append(found, e)
	}
	remotes, virtuals := found[0], found[1]
	if slices.Equal(remotes.Whole, virtuals.Whole) && slices.Equal(remotes.Partly, virtuals.Partly) {
		return remotes.words("remote and virtual", "remotes and virtuals"), nil
	}
	return append(remotes.words("remote", "remotes"), virtuals.words("virtual", "virtuals")...), nil
}

func (e exposure) words(one, many string) (parts []string) {
	if len(e.Whole) > 0 {
		parts = append(parts, strings.Join(e.Whole, ", ")+" in every "+one)
	}
	if len(e.Partly) > 0 {
		parts = append(parts, strings.Join(e.Partly, ", ")+" in a part of the "+many)
	}
	return parts
}

func (v *visit) totals(traffic client.Traffic, chosen client.Outcome) []total {
	var totals []total
	for _, s := range slices.Backward(allSeries) {
		t := total{series: s, Current: s.Outcome == chosen, URL: v.here("outcome", string(s.Outcome), "after", "")}
		if t.Current {
			t.URL = v.here("outcome", "", "after", "")
		}
		for _, point := range traffic.Timeline {
			t.Count += s.of(point)
		}
		totals = append(totals, t)
	}
	return totals
}

// trafficRow offers no grant for what the upstream refused, a change without a credential, or several repositories.
func (v *visit) trafficRow(e client.TrafficEntry) trafficRow {
	row := trafficRow{TrafficEntry: e, Who: v.mention(e.Principal)}
	if i := slices.IndexFunc(allSeries, func(s series) bool { return s.Outcome == e.Outcome }); i >= 0 {
		row.Label = allSeries[i].Label
	}
	row.Doubt = doubts[e.Caveat]
	// A * or a placeholder that a client put in a path must not turn into a wide grant.
	literal := e.Resource
	if e.Extent != client.ExtentExact {
		literal = strings.TrimSuffix(literal, "*")
	}
	if e.Principal == client.OtherPrincipals || strings.ContainsAny(literal, "*{") {
		return row
	}
	region := policy.RegionOf(e)
	if v.caller.MayManage(region, acl.Read) {
		row.Why = link(testerPath, "principal", e.Principal, "capability", string(e.Capability), "resource", e.Resource)
	}
	row.Grant = v.offer(suggest.Grantable(e) && v.caller.MayManage(region, acl.Create), newGrantPath,
		"principal", e.Principal, "path_pattern", e.Resource, "capability", string(e.Capability))
	return row
}

func exportPolicy(v *visit) error {
	exported, err := v.Manager.ExportPolicy(v.ctx, v.caller)
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "application/yaml")
	v.w.Header().Set("Content-Disposition", `attachment; filename="policy.yaml"`)
	_, _ = v.w.Write(policy.Encode(exported)) // fails only if the viewer has left
	return nil
}
