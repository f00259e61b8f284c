// Package headroom paces the garbage collector for a heap that is mostly idle
// sessions.
//
// By default the heap may grow by its live size between collections. For a few
// sessions that is so little that a burst of connections keeps stopping the world,
// and for thousands it doubles their memory.
package headroom

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	least = 12 << 20 // bytes of growth between collections
	share = 4        // or, if that is more, this fraction of the heap
)

// Manage sets the collector's target now and after every collection, for the rest
// of the process. It does nothing if GOGC is set.
func Manage() {
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
	}
}

func adjust(struct{}) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(samples)
	var base uint64 // what the target is a percentage of
	for _, s := range samples {
		base += s.Value.Uint64()
	}
	debug.SetGCPercent(percent(base))
	runtime.AddCleanup(new(*byte), adjust, struct{}{}) // garbage already, so it goes in the next collection
}

func percent(base uint64) int {
	const smallestHeap = 4 << 20 // the runtime scales this floor of its own by the percentage too
	return int(max(100*least/max(base, smallestHeap), 100/share))
}
