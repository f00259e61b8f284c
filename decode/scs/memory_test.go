package scs_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// BenchmarkText turns 10,000 full pages into text. Its ratio compares the live heap
// at the last page with that at the hundredth: 1 means constant memory.
func BenchmarkText(b *testing.B) {
	const pages = 10_000
	page := stream(strings.Repeat("34C002 '"+strings.Repeat("ITEM 004711  ", 10)+"' 15", 60) + "0C")
	b.SetBytes(int64(pages * len(page)))
	live := map[int]float64{}
	for b.Loop() {
		var text []byte
		in := scs.NewInterpreter(scs.Options{Page: func(p *scs.Page) error {
			text = p.AppendText(text[:0])
			if p.Number == 100 || p.Number == pages {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				live[p.Number] = float64(stats.HeapAlloc)
			}
			return nil
		}})
		for range pages {
			_, _ = in.Write(page) // Close repeats the error
		}
		if err := in.Close(); err != nil || in.Stats().Pages != pages {
			b.Fatalf("got %+v, %v", in.Stats(), err)
		}
	}
	b.ReportMetric(live[pages]/live[100], "heap-ratio")
	b.ReportMetric(live[pages]/1024, "live-KiB")
}
