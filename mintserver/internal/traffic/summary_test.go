package traffic

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

func open(t testing.TB) (*Summary, *time.Time) {
	return openAt(t, filepath.Join(t.TempDir(), "aapi.db"))
}

func onBothDatabases(t *testing.T, test func(*testing.T, *Summary, *time.Time)) {
	t.Run("SQLite", func(t *testing.T) {
		s, now := open(t)
		test(t, s, now)
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		s, now := openAt(t, pgtest.URL(t))
		test(t, s, now)
	})
}

func openAt(t testing.TB, location string) (*Summary, *time.Time) {
	db, err := store.Open(t.Context(), location, store.Serve)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	return New(db, func() time.Time { return now }), &now
}

func read(who acl.Principal, resource string) *audit.Event {
	return &audit.Event{Principal: who, Resource: resource, Capability: acl.Read, Result: audit.OnlyAnonymous}
}

func summarize(t *testing.T, s *Summary, since time.Time) client.Traffic {
	got, err := s.Read(t.Context(), since)
	require.NoError(t, err)
	return got
}

func total(entries []client.TrafficEntry) (sum int64) {
	for _, e := range entries {
		sum += e.Count
	}
	return sum
}

func TestWhatIsStoredOfAResource(t *testing.T) {
	for name, tc := range map[string]struct {
		resource, want string
		whole          bool
		extent         client.Extent
	}{
		"a path is kept":                   {"remote/hub/a*{b}", "remote/hub/a*{b}", false, client.ExtentExact},
		"a need for a subtree is marked":   {"remote/hub/*", "remote/hub/*", true, client.ExtentWhole},
		"a token is cut off":               {"remote/hub/t/x" + token.New() + "/f", "remote/hub/t/*", false, client.ExtentCoarse},
		"a revoke secret is cut off":       {"other/" + token.NewRevokeSecret(), "other/*", false, client.ExtentCoarse},
		"bytes that are not text are cut":  {"remote/hub/a\xff/b", "remote/hub/*", false, client.ExtentCoarse},
		"a zero byte is cut":               {"remote/hub/a\x00", "remote/hub/*", false, client.ExtentCoarse},
		"a long path is cut at a segment":  {"remote/hub/" + strings.Repeat("x", 4000), "remote/hub/*", false, client.ExtentCoarse},
		"nothing storable leaves only a *": {token.New(), "*", false, client.ExtentCoarse},
	} {
		t.Run(name, func(t *testing.T) {
			tally, e := newTally(), read("ci", tc.resource)
			e.Whole = tc.whole
			tally.count(keyOf(e, ""))
			tally.count(keyOf(e, ""))
			require.Len(t, tally.counts, 1)
			for k, count := range tally.counts {
				require.Equal(t, tc.want, k.entry().Resource)
				require.Equal(t, tc.extent, k.entry().Extent)
				require.EqualValues(t, 2, *count)
			}
		})
	}
}

func TestServersAddUpWhileTheyRecordAndFlush(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, first *Summary, _ *time.Time) {
		servers := []*Summary{first, New(first.store, first.now)}
		var wg sync.WaitGroup
		for i := range 4 {
			wg.Go(func() {
				for n := range 1000 {
					servers[i%2].Record(read("ci", "remote/hub/a"))
					if n%400 == 0 {
						if err := servers[i%2].Flush(t.Context()); err != nil {
							t.Error(err)
						}
					}
				}
			})
		}
		wg.Wait()
		require.NoError(t, servers[1].Flush(t.Context()))
		got := summarize(t, first, time.Time{})
		require.Len(t, got.Entries, 1)
		require.EqualValues(t, 4000, got.Entries[0].Count)
		require.Equal(t, []client.TrafficPoint{{Time: first.now(), Anonymous: 4000}}, got.Timeline)
	})
}

func TestAFailedFlushLosesNothing(t *testing.T) {
	s, _ := open(t)
	working := s.store
	closed, err := store.Open(t.Context(), filepath.Join(t.TempDir(), "closed.db"), store.Serve)
	require.NoError(t, err)
	require.NoError(t, closed.Close())
	s.store = closed
	for range 2 {
		s.Record(read("ci", "remote/hub/a"))
		require.Error(t, s.Flush(context.Background()))
	}
	s.store = working
	got := summarize(t, s, time.Time{})
	require.EqualValues(t, 2, total(got.Entries))
	require.EqualValues(t, 2, got.Timeline[0].Anonymous)
}

func TestOldTrafficIsLeftOutAndThenForgotten(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, s *Summary, now *time.Time) {
		start := *now
		s.Record(read("ci", "remote/hub/old"))
		s.Record(&audit.Event{Principal: "ci", Result: audit.Invalid})
		require.NoError(t, s.Flush(t.Context()))
		*now = now.Add(48 * time.Hour)
		s.Record(read("ci", "remote/hub/new"))

		all := summarize(t, s, time.Time{})
		require.Len(t, all.Entries, 2)
		require.Equal(t, 3600, all.StepSeconds)
		require.Equal(t, []client.TrafficPoint{{Time: start, Anonymous: 1, Invalid: 1}, {Time: *now, Anonymous: 1}}, all.Timeline)
		require.Len(t, summarize(t, s, now.Add(-time.Hour)).Entries, 1)

		*now = start.Add(retention + time.Hour)
		s.Record(read("ci", "remote/hub/new"))
		require.NoError(t, s.Flush(t.Context()))
		stored, err := s.store.Traffic(t.Context(), start)
		require.NoError(t, err)
		require.Len(t, stored, 1)
		require.Equal(t, start.Add(48*time.Hour), stored[0].FirstSeen)
		require.Equal(t, *now, stored[0].LastSeen)
	})
}

var floods = map[string]func(int) *audit.Event{
	"files":        func(i int) *audit.Event { return read(acl.Anonymous, fmt.Sprintf("remote/hub/a/%d", i)) },
	"folders":      func(i int) *audit.Event { return read(acl.Anonymous, fmt.Sprintf("remote/hub/%d/%d/x", i, i)) },
	"repositories": func(i int) *audit.Event { return read(acl.Anonymous, fmt.Sprintf("remote/%d/x", i)) },
	"principals":   func(i int) *audit.Event { return read(acl.Principal(fmt.Sprint("user:", i)), "remote/hub/a/b") },
}

func TestAFloodFillsOnlySoMuchMemory(t *testing.T) {
	const size = 20_000
	for name, flood := range floods {
		t.Run(name, func(t *testing.T) {
			tally := newTally()
			for i := range size {
				tally.count(keyOf(flood(i), ""))
			}
			require.LessOrEqual(t, len(tally.counts), 3*tallyRoom+maxOthers)
			if name != "principals" {
				quiet := keyOf(read("ci", "remote/team/app.tar"), "")
				tally.count(quiet)
				require.NotNil(t, tally.counts[quiet], "another caller keeps its detail")
			}
			var sum int64
			for _, count := range tally.counts {
				sum += *count
			}
			require.InDelta(t, size, sum, 1)
		})
	}
}

func TestShrinkingKeepsEveryCountUnderAnEntryThatHoldsIt(t *testing.T) {
	const room = 400
	for name, flood := range floods {
		t.Run(name, func(t *testing.T) {
			quiet := keyOf(read("ci", "remote/team/lib/app.tar"), "").entry()
			quiet.Count = 2
			entries := []client.TrafficEntry{quiet}
			for i := range 2000 {
				e := keyOf(flood(i), "").entry()
				e.Count = 1
				entries = append(entries, e)
			}
			got := shrink(entries, room)
			require.LessOrEqual(t, len(got), room)
			require.Equal(t, total(entries), total(got))
			require.Contains(t, got, quiet)
			for _, e := range entries {
				held := false
				for _, g := range got {
					held = held || (g.Principal == e.Principal || g.Principal == client.OtherPrincipals) &&
						(g.Resource == e.Resource || g.Extent == client.ExtentCoarse && strings.HasPrefix(e.Resource, g.Resource[:len(g.Resource)-1]))
				}
				require.True(t, held, e)
			}
		})
	}
}

func TestTheTableShrinksPastItsLimit(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, s *Summary, now *time.Time) {
		batch := store.TrafficBatch{Limit: 100, Shrink: func(all []client.TrafficEntry) []client.TrafficEntry { return shrink(all, 50) }}
		for round := range 5 {
			batch.Entries = nil
			for i := range 60 {
				e := keyOf(floods["files"](round*60+i), "").entry()
				e.Count, e.FirstSeen, e.LastSeen = 1, *now, *now
				batch.Entries = append(batch.Entries, e)
			}
			require.NoError(t, s.store.AddTraffic(t.Context(), batch))
			require.LessOrEqual(t, len(summarize(t, s, time.Time{}).Entries), batch.Limit)
		}
		got := summarize(t, s, time.Time{}).Entries
		require.EqualValues(t, 300, total(got))
		require.Equal(t, "remote/hub/a/*", got[0].Resource)
		require.Equal(t, client.ExtentCoarse, got[0].Extent)
	})
}

func TestRecordDoesNotAllocate(t *testing.T) {
	s := New(nil, time.Now)
	events := make([]*audit.Event, 5000)
	for i := range events {
		events[i] = floods["folders"](i)
	}
	for _, e := range events[:4000] {
		s.Record(e)
	}
	require.Zero(t, testing.AllocsPerRun(100, func() { s.Record(events[0]) }), "a known path")
	next := 4000
	require.Zero(t, testing.AllocsPerRun(100, func() { s.Record(events[next]); next++ }), "a flood")
}

func BenchmarkRecord(b *testing.B) {
	s, e := New(nil, time.Now), read("ci", "remote/hub/library/alpine/manifests/latest")
	b.ReportAllocs()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			s.Record(e)
		}
	})
}

// BenchmarkFlushOfAFlood includes the shrinks, which come every few flushes.
func BenchmarkFlushOfAFlood(b *testing.B) {
	s, _ := open(b)
	for i := 0; b.Loop(); {
		for range 10_000 {
			i++
			s.Record(read(acl.Principal(fmt.Sprint("ci-", i%8)), fmt.Sprintf("remote/hub/%d/x", i)))
		}
		require.NoError(b, s.Flush(b.Context()))
	}
}
