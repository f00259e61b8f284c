package headroom

import (
	"runtime"
	"runtime/metrics"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestTargetFollowsTheHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	Manage()
	becomes := func(what string, want uint64) {
		testkit.Eventually(t, what, func() bool {
			runtime.GC()
			sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			metrics.Read(sample)
			return sample[0].Value.Uint64() == want
		})
	}
	large := make([]byte, 100<<20)
	becomes("a large heap to get a quarter more", 25)
	runtime.KeepAlive(large)
	becomes("a small heap to get the least", 300)
}

func TestBurstIsGivenBack(t *testing.T) {
	t.Setenv("GOGC", "")
	Manage()
	var burst [][]byte
	for range 400 { // in pieces, since clearing it all at once can take long enough to pass for quiet
		burst = append(burst, make([]byte, quietBytes))
	}
	runtime.GC() // after which none is due
	runtime.KeepAlive(burst)
	testkit.Eventually(t, "the memory to be returned", func() bool {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()+sample[1].Value.Uint64() < 50<<20
	})
}
