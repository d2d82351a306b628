package traffic

import (
	"cmp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// shrink coarsens entries until there are about room at most, and loses no count. Who used which
// repository matters most, so room for that is set aside first, and finer entries share the rest.
func shrink(entries []client.TrafficEntry, room int) []client.TrafficEntry {
	if entries = merge(entries); len(entries) <= room {
		return entries
	}
	forPrincipals := room / 8
	forRepositories := min(len(coarsen(entries, toDepth(repositoryDepth))), room*5/8)
	spare := room - forPrincipals - forRepositories
	var kept []client.TrafficEntry
	for _, level := range []struct {
		limit int // of kept, after this level
		next  func(*client.TrafficEntry)
	}{
		{spare / 2, toFolder},
		{spare * 3 / 4, toDepth(repositoryDepth + 1)},
		{spare, toDepth(repositoryDepth)},
		{room - forPrincipals, toDepth(0)},
		{room - maxOthers, func(e *client.TrafficEntry) { e.Principal, e.Caveat = client.OtherPrincipals, "" }},
	} {
		if len(kept)+len(entries) <= room {
			break
		}
		sortFairly(entries)
		keep := min(max(level.limit-len(kept), 0), len(entries))
		kept, entries = append(kept, entries[:keep]...), coarsen(entries[keep:], level.next)
	}
	return merge(append(kept, entries...))
}

// maxOthers is how many entries the callers that are not told apart can have: one for each capability and outcome.
const maxOthers = 16

func toDepth(segments int) func(*client.TrafficEntry) {
	return func(e *client.TrafficEntry) {
		if folder := cut(e.Resource, segments); folder != e.Resource && under(folder) != e.Resource || segments == 0 {
			e.Resource, e.Extent = under(folder), client.ExtentCoarse
		}
	}
}

func toFolder(e *client.TrafficEntry) {
	toDepth(max(strings.Count(e.Resource, "/"), repositoryDepth))(e)
}

func coarsen(entries []client.TrafficEntry, change func(*client.TrafficEntry)) []client.TrafficEntry {
	entries = slices.Clone(entries)
	for i := range entries {
		change(&entries[i])
	}
	return merge(entries)
}

// merge joins the entries that differ only in their counts and times.
func merge(entries []client.TrafficEntry) []client.TrafficEntry {
	type identity [6]string
	places := make(map[identity]int, len(entries))
	var merged []client.TrafficEntry
	for _, e := range entries {
		id := identity{e.Principal, e.Resource, string(e.Extent), string(e.Capability), string(e.Outcome), string(e.Caveat)}
		at, seen := places[id]
		if !seen {
			places[id], merged = len(merged), append(merged, e)
			continue
		}
		into := &merged[at]
		into.Count += e.Count
		if e.FirstSeen.Before(into.FirstSeen) {
			into.FirstSeen = e.FirstSeen
		}
		if e.LastSeen.After(into.LastSeen) {
			into.LastSeen = e.LastSeen
		}
	}
	return merged
}

// sortFairly puts every principal's busiest entry first, then everyone's second, and so on. One
// caller's flood then costs only that caller its detail.
func sortFairly(entries []client.TrafficEntry) {
	slices.SortStableFunc(entries, func(a, b client.TrafficEntry) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), a.FirstSeen.Compare(b.FirstSeen))
	})
	var rounds [][]client.TrafficEntry
	taken := map[string]int{}
	for _, e := range entries {
		round := taken[e.Principal]
		if taken[e.Principal]++; round == len(rounds) {
			rounds = append(rounds, nil)
		}
		rounds[round] = append(rounds[round], e)
	}
	copy(entries, slices.Concat(rounds...))
}
