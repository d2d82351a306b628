package console

import (
	"slices"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var noon = time.Date(2026, 3, 10, 12, 10, 0, 0, time.UTC)

func TestTheChartAddsUpStretchesAndStacksOutcomes(t *testing.T) {
	lastDay, _ := findPeriod("24h")
	c := drawChart(client.Traffic{StepSeconds: 300, Timeline: []client.TrafficPoint{
		{Time: noon.Add(-day), Allowed: 400},
		{Time: noon.Add(-5 * time.Minute), Anonymous: 1000, WouldDeny: 500},
		{Time: noon, Anonymous: 1000, WouldDeny: 500, Allowed: 1000},
	}}, lastDay, noon)

	if got := each(c.Levels, func(t tick) string { return t.Label }); !slices.Equal(got, []string{"0", "1k", "2k", "3k", "4k"}) {
		t.Errorf("the levels are %q", got)
	}
	if len(c.Bars) != 2 || c.Step != "30 minutes" {
		t.Fatalf("the chart is %+v", c)
	}
	first, last := c.Bars[0], c.Bars[1]
	want := []barPart{{client.OutcomeWouldDeny, 75, 25}, {client.OutcomeAnonymous, 25, 50}, {client.OutcomeAllowed, 0, 25}}
	if !slices.Equal(last.Parts, want) {
		t.Errorf("the last bar is %v, want %v", last.Parts, want)
	}
	if first.X < 0 || first.X > 1 || last.X+last.Width < 99 || last.X+last.Width > 100 {
		t.Errorf("the bars reach from %v to %v", first.X, last.X+last.Width)
	}
}

func TestARareRefusalShowsAndAReplicasFastClockDoesNoHarm(t *testing.T) {
	for _, p := range periods {
		c := drawChart(client.Traffic{StepSeconds: 300, Timeline: []client.TrafficPoint{{Time: noon.Add(day), Allowed: 9e6, Denied: 1}}}, p, noon)
		if part := c.Bars[0].Parts[0]; part.Outcome != client.OutcomeDenied || part.Height < 0.5 {
			t.Errorf("%s: the refusal is drawn as %+v", p.Name, part)
		}
	}
}
