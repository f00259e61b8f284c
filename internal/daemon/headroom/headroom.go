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
	"time"
)

const (
	least = 12 << 20 // the heap may grow by this many bytes between collections,
	share = 4        // or by one part in this many, if that is more
)

// A burst is over once less than quietBytes are allocated in quietTime.
const quietBytes, quietTime = 256 << 10, 400 * time.Millisecond

// collected gets a value after each collection.
var collected = make(chan struct{}, 1)

// Manage sets the collector's target now and after every collection, for the rest of the
// process, and gives back what each burst leaves behind. It does nothing if GOGC is set.
func Manage() {
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
		go tidy()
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
	select {
	case collected <- struct{}{}:
	default:
	}
	runtime.AddCleanup(new(*byte), adjust, struct{}{}) // the object is garbage already, so the next collection calls adjust again
}

func percent(base uint64) int {
	const smallestHeap = 4 << 20 // the runtime scales this floor of its own by the percentage too
	return int(max(100*least/max(base, smallestHeap), 100/share))
}

// tidy returns memory to the system after each burst. The runtime would keep that memory for the next
// burst, but a site's terminals connect together in the morning, and then allocate almost nothing.
func tidy() {
	var tidied uint64
	for range collected {
		if allocated()-tidied < least { // no burst, or tidy's own collection
			continue
		}
		for before := uint64(0); allocated()-before >= quietBytes; time.Sleep(quietTime) {
			before = allocated()
		}
		tidied = allocated() // first, since the next burst may begin meanwhile
		debug.FreeOSMemory()
	}
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
