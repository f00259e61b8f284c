package render

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"testing"
)

// A report is a job of full 66 by 132 pages, made as it is read. Its text is
// random, so that compression flatters nothing. It notes the most memory that the
// runtime holds.
type report struct {
	pages  int
	random *rand.Rand
	page   []byte
	unread []byte
	peak   uint64
}

func (r *report) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		if r.pages%10 == 0 {
			r.measure()
		}
		if r.pages == 0 {
			return 0, io.EOF
		}
		r.pages--
		r.page = r.page[:0]
		for range 66 {
			for range 132 {
				r.page = append(r.page, byte(0xC1+0x10*r.random.IntN(4)+r.random.IntN(9)))
			}
			r.page = append(r.page, 0x15)
		}
		r.page = append(r.page, 0x0C)
		r.unread = r.page
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *report) measure() {
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	r.peak = max(r.peak, m.Sys-m.HeapReleased)
}

// BenchmarkConvert shows that memory hardly depends on the length of a job.
func BenchmarkConvert(b *testing.B) {
	for _, format := range []struct {
		name string
		Outputs
	}{{"txt", Outputs{Text: io.Discard}}, {"pdf", Outputs{PDF: io.Discard}}} {
		for _, pages := range []int{1000, 10_000} {
			b.Run(fmt.Sprintf("%s/%d", format.name, pages), func(b *testing.B) {
				debug.FreeOSMemory()
				src := &report{random: rand.New(rand.NewPCG(1, 2))}
				for b.Loop() {
					src.pages = pages
					if result, err := Convert(b.Context(), src, Options{}, format.Outputs); err != nil || result.Pages != pages {
						b.Fatalf("got %+v, %v", result, err)
					}
					src.measure()
				}
				b.ReportMetric(float64(src.peak)/(1<<20), "peak-MiB")
				if src.peak >= 256<<20 {
					b.Errorf("the peak of %d MiB is not under 256", src.peak>>20)
				}
			})
		}
	}
}
