package dissect

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dissect/account"
)

// A memoryGauge is an output that notes the most memory that the process had when it was written to.
type memoryGauge struct{ peak uint64 }

func (g *memoryGauge) Write(p []byte) (int, error) {
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	g.peak = max(g.peak, m.Sys-m.HeapReleased)
	return len(p), nil
}

// BenchmarkOpenSessions reports the memory at the limit of open sessions, each of which has signed on and pressed two keys.
func BenchmarkOpenSessions(b *testing.B) {
	const sessions = 1 << 17
	path := filepath.Join(b.TempDir(), "open.pcap")
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	writeCrowd(b, file, sessions)
	if err := file.Close(); err != nil {
		b.Fatal(err)
	}
	nobody := account.Criteria{Users: []string{"X"}}
	for name, opts := range map[string]Options{
		"account": {}, "user": {Only: nobody}, "json": {JSON: true}, "screens": {Screens: true}, "user and screens": {Only: nobody, Screens: true},
	} {
		b.Run(name, func(b *testing.B) {
			gauge := new(memoryGauge)
			opts.Stdout, opts.Stderr = gauge, io.Discard
			for b.Loop() {
				debug.FreeOSMemory()
				p, err := New(opts)
				if err != nil {
					b.Fatal(err)
				}
				if err := p.ReadFiles([]string{path}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(gauge.peak>>20), "MiB")
		})
	}
}

// writeCrowd writes a capture of sessions that stay open, one after another.
func writeCrowd(tb testing.TB, out io.Writer, sessions int) {
	r, w, now := seeded(1), newCaptureWriter(tb, out), morning
	for i := range sessions {
		c := dial(r, i, false)
		c.connect().play(negotiation("IBM-3179-2", "WH001")...).play(signOnScreen, signOnKey, menuScreen, menuKey, menuScreen, menuKey, menuScreen)
		for _, p := range c.capture {
			now = now.Add(time.Millisecond)
			p.at = now
			w.write(p)
		}
	}
	w.flush()
}
