package acl

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

func TestARingKeepsItsOrder(t *testing.T) {
	random, grants := rand.New(rand.NewPCG(1, 2)), make([]Grant, 4)
	var r ring
	var want []*Grant
	for step := range 2000 {
		if g := &grants[random.IntN(len(grants))]; random.IntN(5) < 2 {
			r.add(g)
			want = append(want, g)
		} else if r.remove(g); slices.Contains(want, g) {
			at := slices.Index(want, g)
			want = slices.Delete(want, at, at+1)
		}
		var got []*Grant
		if r.each(func(g *Grant) { got = append(got, g) }); !slices.Equal(got, want) {
			t.Fatalf("step %d: holds %p, want %p", step, got, want)
		}
	}
}

func TestRemovedGrantsLeaveNoNodes(t *testing.T) {
	var grants []Grant
	for _, pattern := range []string{
		"*", "remote/a", "remote/a/*", "remote/b/*", "remote/*/x", "remote/a/Team-*/*.tar", "remote/a/{self}/*",
		"remote/a/com.acme/*", "remote/a/@s%2fn", "remote/a/%2e/x", "remote/a/A%2db.c/*",
	} {
		grants = append(grants, Grants("ci", MustPattern(pattern), All, Except)...)
	}
	random := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		var set ruleSet
		for _, change := range []func(Grant){set.add, set.remove} {
			for _, i := range random.Perm(len(grants)) {
				change(grants[i])
			}
		}
		if set.root != (node{}) || set.respelt != (node{}) {
			t.Fatalf("left %+v and %+v", set.root, set.respelt)
		}
	}
}

func TestAGrantTakesLittleMemory(t *testing.T) {
	const accounts, each, limit = 100, 100, 600
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before, p := live(), NewPolicy()
	for account := range accounts {
		who := Principal(fmt.Sprint("team-", account))
		for i := range each {
			// The dash puts it in both tries.
			p.SetGrant(Grant{Principal: who, Pattern: MustPattern(fmt.Sprintf("remote/%s/project-%d/releases/*", who, i)), Capability: Read, Effect: Allow}, true)
		}
	}
	if size := (live() - before) / (accounts * each); size > limit {
		t.Errorf("a grant takes %d bytes, want at most %d", size, limit)
	}
	runtime.KeepAlive(p)
}
