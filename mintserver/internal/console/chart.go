package console

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// chart is a stacked bar chart. Its lengths are percentages of the plot, so that it fits any width
// while its text keeps its size.
type chart struct {
	Bars          []bar // only those with traffic
	Levels, Times []tick
	Step          string
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

type bar struct {
	X, Width percent
	Title    string
	Parts    []barPart
}

type barPart struct {
	Outcome   client.Outcome
	Y, Height percent
}

type tick struct {
	At    percent
	Label string
}

const (
	gridLines  = 4
	timeLabels = 6
	barGap     = 0.22 // of the room for a bar
)

func drawChart(traffic client.Traffic, p period, now time.Time) chart {
	// A bar holds a whole number of the summary's stretches, or even traffic would look uneven.
	stretch := max(time.Duration(traffic.StepSeconds)*time.Second, time.Second)
	step := (p.bar + stretch - 1) / stretch * stretch
	start := now.Add(-p.length).Truncate(step)
	counts := make([][]int64, now.Sub(start)/step+1)
	var tallest int64
	for _, point := range traffic.Timeline {
		i := min(max(int(point.Time.Sub(start)/step), 0), len(counts)-1)
		if counts[i] == nil {
			counts[i] = make([]int64, len(allSeries))
		}
		var height int64
		for j, s := range allSeries {
			counts[i][j] += s.of(point)
			height += counts[i][j]
		}
		tallest = max(tallest, height)
	}
	level := roundUp((tallest + gridLines - 1) / gridLines)
	c, room := chart{Step: stepName(step)}, 100/percent(len(counts))
	for i := range int64(gridLines + 1) {
		c.Levels = append(c.Levels, tick{100 - percent(i)*100/gridLines, strings.ReplaceAll(humanize.SIWithDigits(float64(i*level), 1, ""), " ", "")})
	}
	every := max(len(counts)/timeLabels, 1)
	for i, stack := range counts {
		at := start.Add(time.Duration(i) * step)
		if i%every == every/2 {
			c.Times = append(c.Times, tick{room * (percent(i) + 0.5), timeLabel(at, p)})
		}
		if b := drawBar(stack, level*gridLines, at); len(b.Parts) > 0 {
			b.X, b.Width = room*(percent(i)+barGap/2), room*(1-barGap)
			c.Bars = append(c.Bars, b)
		}
	}
	return c
}

func drawBar(stack []int64, top int64, at time.Time) bar {
	b, y := bar{Title: at.UTC().Format("2 Jan, 15:04 UTC")}, percent(100)
	for i, n := range stack {
		if n == 0 {
			continue
		}
		height := max(100*percent(n)/percent(top), 0.5) // a few refusals among millions still show
		y -= height
		b.Parts = append(b.Parts, barPart{allSeries[i].Outcome, y, height})
		b.Title += "\n" + allSeries[i].Label + ": " + humanize.Comma(n)
	}
	return b
}

// roundUp returns the first round number that is at least n.
func roundUp(n int64) int64 {
	for power := int64(1); ; power *= 10 {
		for _, digit := range []int64{1, 2, 3, 4, 5, 6, 8} {
			if digit*power >= n {
				return digit * power
			}
		}
	}
}

func timeLabel(t time.Time, p period) string {
	if p.length > day {
		return t.UTC().Format("2 Jan")
	}
	return t.UTC().Format("15:04")
}

func stepName(step time.Duration) string {
	if step%time.Hour == 0 {
		return strings.TrimPrefix(count(int(step/time.Hour), "hour"), "1 ")
	}
	return strings.TrimPrefix(count(int(step/time.Minute), "minute"), "1 ")
}
