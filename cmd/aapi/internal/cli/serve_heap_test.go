package cli

import (
	"runtime"
	"testing"
)

func TestTheHeapFloorYieldsToAnOperatorsSettings(t *testing.T) {
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for variable, want := range map[string]bool{"": true, "GOGC": false, "GOMEMLIMIT": false} {
		lower := raiseHeapFloor(func(name string) string { return map[string]string{variable: "100"}[name] })
		with := live()
		lower()
		if raised := with-live() > heapFloorSize/2; raised != want {
			t.Errorf("with %q set, raised is %v", variable, raised)
		}
	}
}
