package report

import (
	"bufio"
	"cmp"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

var (
	events = flag.Int("events", 100_000, "the length of the benchmark's longer log")
	keep   = flag.String("keep", "", "a folder in which to leave the benchmark's logs")
)

// generate writes a log in which a session starts each second and lasts 2,000 seconds.
func generate(b *testing.B, path string, events int) {
	const open, eventsEach = 2000, 8
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	buffered := bufio.NewWriter(file)
	log := eventlog.NewWriter(buffered, eventlog.JSON)
	session := func(i int) *decode.Session {
		return &decode.Session{
			ID: fmt.Sprintf("S%07X", i), Client: fmt.Sprintf("10.20.%d.%d:4000", i%open/250, i%250), Host: "ibmi:23", HostName: "prod",
			Listener: "main", Rule: "scanners", Terminal: "IBM-3179-2", Device: fmt.Sprintf("WH%04d", i%open), SignedOn: "ANN",
		}
	}
	sessions := events / eventsEach
	for i := range sessions + open {
		at := time.Date(2026, 3, 1, 0, 0, i, 123456000, time.UTC)
		if i >= open {
			s := session(i - open)
			log.Observe(at, s, &audit.SignOff{User: "ANN", Disconnected: true})
			log.Observe(at, s, &decode.SessionEnd{Outcome: decode.Closed, Reason: "The client closed the connection.", Duration: open * time.Second})
		}
		if i < sessions {
			s := session(i)
			opening := []decode.Event{
				&decode.SessionStart{}, &proxy.SessionAudit{}, &proxy.SessionTerminal{Terminal: s.Terminal},
				&decode.Environ{
					Vars:    []decode.Setting{{Name: "KBDTYPE", Value: "USB"}, {Name: "CODEPAGE", Value: "37"}, {Name: "CHARSET", Value: "697"}},
					Changed: []decode.Setting{{Name: "DEVNAME", Value: s.Device}, {Name: "IBMSENDCONFREC", Value: "YES"}},
				},
				&decode.Startup{Code: decode.CodeStarted, System: "PROD", Device: s.Device}, &audit.SignOn{User: "ANN"},
			}
			for _, e := range opening {
				log.Observe(at, s, e)
			}
		}
	}
	if err := cmp.Or(log.Flush(), buffered.Flush(), file.Close()); err != nil {
		b.Fatal(err)
	}
}

// A heapGauge discards a report, and now and then notes the memory that is in use.
type heapGauge struct {
	writes int
	peak   uint64
}

func (g *heapGauge) Write(p []byte) (int, error) {
	g.writes++
	if g.writes%100 == 1 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		g.peak = max(g.peak, stats.HeapAlloc)
	}
	return len(p), nil
}

// BenchmarkReport compares a log with one that is ten times as long. The time should follow
// the length, and the heap should not.
func BenchmarkReport(b *testing.B) {
	for _, n := range []int{*events / 10, *events} {
		path := filepath.Join(cmp.Or(*keep, b.TempDir()), fmt.Sprint(n, ".log"))
		generate(b, path, n)
		b.Run(fmt.Sprint(n, "events"), func(b *testing.B) {
			var gauge heapGauge
			for b.Loop() {
				write(b, &gauge, io.Discard, Options{Format: CSV}, path)
			}
			b.ReportMetric(float64(gauge.peak)/(1<<20), "peak-heap-MiB")
		})
	}
}
