//go:build bench

// Package bench measures each goal of docs/reference/performance.md beside its baseline. Run it with make bench.
//
// The sides of a comparison take turns, and each figure is the median of the rounds, so that
// whatever else the machine does falls on all.
package bench

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"text/tabwriter"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

var rows []string

func TestMain(m *testing.M) {
	os.Exit(harness.Run(func() int {
		code := m.Run()
		w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(w, "\nWORK\tMEASURED\tBASELINE\tRATIO\tRANGE\tGOAL\t")
		for _, row := range rows {
			fmt.Fprintln(w, row)
		}
		_ = w.Flush()
		return code
	}))
}

// goal is a bound on the ratio of the measured figure to the baseline's. The zero goal only reports.
type goal struct{ atLeast, atMost float64 }

func (g goal) judge(ratio float64) string {
	switch {
	case g.atLeast > 0:
		return fmt.Sprintf("at least %.2f\t%s", g.atLeast, verdict(ratio >= g.atLeast))
	case g.atMost > 0:
		return fmt.Sprintf("at most %.1f\t%s", g.atMost, verdict(ratio <= g.atMost))
	}
	return "\t"
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

func compare(b *testing.B, work, unit string, rounds int, g goal, measured, baseline func() float64) {
	b.Helper()
	compareAll(b, unit, rounds, measured, rival{work, g, baseline})
}

// rival is a baseline, with the name and the goal of its row.
type rival struct {
	work    string
	goal    goal
	measure func() float64
}

// compareAll measures once a round for all of the rivals. The benchmark's own figure is the ratio to the first.
func compareAll(b *testing.B, unit string, rounds int, measured func() float64, rivals ...rival) {
	b.Helper()
	sides := []func() float64{measured}
	for _, r := range rivals {
		sides = append(sides, r.measure)
	}
	for _, warmUp := range sides {
		warmUp()
	}
	figures := make([][]float64, len(sides))
	for round := range rounds {
		for side := range sides {
			if round%2 == 1 {
				side = len(sides) - 1 - side
			}
			figures[side] = append(figures[side], sides[side]())
		}
	}
	for i, r := range rivals {
		ours, theirs, ratios := figures[0], figures[i+1], make([]float64, rounds)
		for round := range ratios {
			ratios[round] = ours[round] / theirs[round]
		}
		ratio := median(ratios)
		if i == 0 {
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ratio, "ratio")
		}
		rows = append(rows, fmt.Sprintf("%s\t%.0f %s\t%.0f %s\t%.2f\t%.2f-%.2f\t%s",
			r.work, median(ours), unit, median(theirs), unit, ratio, slices.Min(ratios), slices.Max(ratios), r.goal.judge(ratio)))
	}
}

// absolute reports a figure that has a limit and no baseline.
func absolute(work string, figure float64, unit, limit string, met bool) {
	rows = append(rows, fmt.Sprintf("%s\t%s %s\t\t\t\t%s\t%s", work, rounded(figure), unit, limit, verdict(met)))
}

// alone reports a figure that has neither.
func alone(work string, figure float64, unit string) {
	rows = append(rows, fmt.Sprintf("%s\t%s %s\t\t\t\t\t", work, rounded(figure), unit))
}

func rounded(figure float64) string {
	if figure < 10 {
		return fmt.Sprintf("%.2g", figure)
	}
	return fmt.Sprintf("%.0f", figure)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
