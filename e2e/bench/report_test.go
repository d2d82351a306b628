//go:build bench

// Package bench measures each goal of docs/reference/performance.md beside its baseline. Run it with make bench.
//
// The two sides of a comparison take turns, and each figure is the median of the rounds, so that
// whatever else the machine does falls on both.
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
	measured() // both warm up
	baseline()
	var ours, theirs, ratios []float64
	for round := range rounds {
		if round%2 == 0 {
			ours, theirs = append(ours, measured()), append(theirs, baseline())
		} else {
			theirs, ours = append(theirs, baseline()), append(ours, measured())
		}
		ratios = append(ratios, ours[round]/theirs[round])
	}
	ratio := median(ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ratio, "ratio")
	rows = append(rows, fmt.Sprintf("%s\t%.0f %s\t%.0f %s\t%.2f\t%.2f-%.2f\t%s",
		work, median(ours), unit, median(theirs), unit, ratio, slices.Min(ratios), slices.Max(ratios), g.judge(ratio)))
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
