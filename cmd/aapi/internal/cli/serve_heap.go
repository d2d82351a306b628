package cli

import "runtime"

const heapFloorSize = 16 << 20

// raiseHeapFloor makes the garbage collector run less often while the heap is small. It runs when the
// heap has doubled, which for the few MiB of a small installation is every few hundred requests. The
// block that raises the floor is never touched, so it takes no memory itself; the garbage that it
// makes room for does. An operator who tunes the collector is left alone.
func raiseHeapFloor(getenv func(string) string) (lower func()) {
	if getenv("GOGC") != "" || getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	block := make([]byte, heapFloorSize)
	return func() { runtime.KeepAlive(block) }
}
