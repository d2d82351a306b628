//go:build e2e && bench

package replicas

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

const (
	quarters         = 4
	readsEachQuarter = 30
	// allowedGrowth is how far a gauge's last quarter may lie above the higher of the two before it.
	allowedGrowth = 1.1
)

// gauge is something that must level off under steady work.
type gauge struct {
	name string
	read func() float64
}

func (s *soak) gauges() []gauge {
	replicas := func(metric string, unit float64) func() float64 {
		return func() (mean float64) {
			for _, address := range s.metrics {
				mean += scrape(s.b, address, metric) / unit / float64(len(s.metrics))
			}
			return mean
		}
	}
	database := func(query string) func() float64 {
		return func() float64 { return pgtest.Value[float64](s.b, s.servers[0].DB, `SELECT (`+query+`)::float8`) }
	}
	return []gauge{
		{"a replica's resident MiB", replicas("process_resident_memory_bytes", 1<<20)},
		{"its heap's goal in MiB", replicas("go_memstats_next_gc_bytes", 1<<20)},
		{"its goroutines", replicas("go_goroutines", 1)},
		{"its open files and sockets", replicas("process_open_fds", 1)},
		{"connections to the database", database(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()`)},
		{"rows of tokens, audit and feed", database(`(SELECT count(*) FROM auth_tokens) + (SELECT count(*) FROM auth_audit) + (SELECT count(*) FROM auth_feed)`)},
		{"the database's MiB", database(`pg_database_size(current_database()) / 1048576.0`)},
	}
}

func scrape(b *testing.B, address, metric string) float64 {
	request, err := http.NewRequestWithContext(b.Context(), http.MethodGet, address, nil)
	must(b, err)
	answer, err := web.Do(request)
	must(b, err)
	defer answer.Body.Close()
	page, err := io.ReadAll(answer.Body)
	must(b, err)
	value, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^` + metric + ` (.*)`).FindSubmatch(page)[1]), 64)
	must(b, err)
	return value
}

// watchLevels prints each gauge's median in each quarter of the time that is left, and fails for those that still grow.
func watchLevels(b *testing.B, gauges []gauge, end time.Time) {
	seen := make([][]float64, len(gauges))
	pace := time.Tick(time.Until(end) / (quarters*readsEachQuarter + 1))
	for range quarters * readsEachQuarter {
		<-pace
		for i, g := range gauges {
			seen[i] = append(seen[i], g.read())
		}
	}
	for i, g := range gauges {
		var medians []float64
		for quarter := range slices.Chunk(seen[i], readsEachQuarter) {
			slices.Sort(quarter)
			medians = append(medians, quarter[len(quarter)/2])
		}
		fmt.Printf("%-32s %9.1f\n", g.name, medians)
		if medians[3] > allowedGrowth*max(medians[1], medians[2]) {
			b.Errorf("%s: still growing", g.name)
		}
	}
}
