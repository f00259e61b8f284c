package policy

import (
	"runtime"
	"syscall"
	"testing"
	"time"
)

// cpuTime returns the processor time, the collector's included, that loads of path take.
func cpuTime(b *testing.B, path string, loads int) time.Duration {
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	runtime.GC()
	start := used()
	for range loads {
		if _, err := Load(path); err != nil {
			b.Fatal(err)
		}
	}
	return used() - start
}

// BenchmarkLoadGrowth reports how many times the CPU ten times the size takes. The
// ratio should be no more than mostGrowth.
func BenchmarkLoadGrowth(b *testing.B) {
	const n = 2000
	for _, s := range shapes() {
		b.Run(s.name, func(b *testing.B) {
			smallFile, largeFile := s.write(b, n), s.write(b, 10*n)
			var small, large time.Duration
			for b.Loop() {
				small += cpuTime(b, smallFile, 10) / 10
				large += cpuTime(b, largeFile, 1)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(large.Seconds()*1000/float64(b.N), "cpu-ms/large")
			b.ReportMetric(float64(large)/float64(small), "ratio")
		})
	}
}
