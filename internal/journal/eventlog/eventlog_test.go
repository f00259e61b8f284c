package eventlog

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

var (
	noon    = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
	session = &decode.Session{ID: "S1", Device: "PRT1"}
	record  = &decode.PrinterRecord{From: decode.Host, Flags: decode.FirstOfChain, Opcode: decode.OpPrint, Data: make([]byte, 90)}
)

func TestFormats(t *testing.T) {
	jam := &decode.PrinterRecord{Flags: decode.PrinterIntervention, Opcode: decode.OpPrint, Extra: []byte{0xC9, 0, 3, 2, 0x47}}
	environ := &decode.Environ{Vars: []decode.Setting{{Name: "A", Value: "1"}, {Name: "A", Value: "\x1b[2J\n"}}}
	at := screen.Position{Row: 2, Column: 1}
	shown := &screen.Screen{Columns: 4, Rows: []string{" PIN", "    "}, Cursor: at, Fields: []screen.Field{{Position: at, Length: 4, Hidden: true}}}
	typed := &screen.Input{Key: "F3", Fields: []screen.Typed{{Position: at, Text: screen.Masked, Masked: true}}, Answered: true, Response: time.Second / 4}
	for _, tt := range []struct {
		format Format
		event  decode.Event
		want   string
	}{
		{JSON, jam, `{"level":"warn","ts":"2026-01-02T12:00:00Z","event":"printer.record","session":"S1","device":"PRT1","from":"client",` +
			`"length":15,"operation":"print-complete","flags":["intervention-required"],"diagnostic":"paper jam","diagnostic_code":"C900030247"}`},
		{JSON, environ, `{"level":"info","ts":"2026-01-02T12:00:00Z","event":"environ","session":"S1","vars":{"A":"1","A#2":"\u001b[2J\n"}}`},
		{Text, environ, `2026-01-02 12:00:00.000  S1        environ          vars={A=1 A="\x1b[2J\n"}`},
		{Text, record, `2026-01-02 12:00:00.000  S1        printer.record   device=PRT1 from=host length=100 operation=print flags=first-of-chain`},
		{JSON, shown, `{"level":"info","ts":"2026-01-02T12:00:00Z","event":"screen","session":"S1","columns":4,"rows":[" PIN",""],` +
			`"cursor":[2,1],"fields":[{"row":2,"column":1,"length":4,"protected":false,"hidden":true}]}`},
		{JSON, typed, `{"level":"info","ts":"2026-01-02T12:00:00Z","event":"input","session":"S1","key":"F3",` +
			`"fields":[{"row":2,"column":1,"text":"********","masked":true}],"response":0.25}`},
		{JSON, &decode.Gap{From: decode.Host, Bytes: 9}, `{"level":"warn","ts":"2026-01-02T12:00:00Z","event":"capture.gap","session":"S1","from":"host","bytes":9}`},
		{JSON, &pcap.Summary{Encrypted: true, RoundTrip: time.Millisecond}, `{"level":"info","ts":"2026-01-02T12:00:00Z","event":"capture.summary",` +
			`"session":"S1","encrypted":true,"snapped":0,"retransmissions":0,"round_trip":0.001}`},
		{JSON, &decode.DisplayRecord{Data: []byte("typed")}, ""},
	} {
		var out bytes.Buffer
		w := NewWriter(&out, tt.format)
		w.Observe(noon, session, tt.event)
		if err := w.Flush(); err != nil || strings.TrimSuffix(out.String(), "\n") != tt.want {
			t.Errorf("got  %s\nwant %s\nerror %v", &out, tt.want, err)
		}
	}
}

// A faultySink blocks until it is opened, and then takes only so many bytes.
type faultySink struct {
	open chan struct{}
	room chan int // what is left
	got  bytes.Buffer
}

func newFaultySink(room int) *faultySink {
	s := &faultySink{open: make(chan struct{}), room: make(chan int, 1)}
	s.room <- room
	return s
}

func (s *faultySink) Write(p []byte) (int, error) {
	<-s.open
	room := <-s.room
	n, _ := s.got.Write(p[:min(room, len(p))])
	s.room <- room - n
	if n < len(p) {
		return n, errors.New("disk full")
	}
	return n, nil
}

// TestEveryEventIsWrittenOrCounted stalls the sink, then fills it, then mends it.
func TestEveryEventIsWrittenOrCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sent = 100_000
		sink := newFaultySink(1000)
		q := NewQueue(NewWriter(sink, JSON))
		for range sent {
			q.Observe(noon, session, record)
		}
		close(sink.open)
		time.Sleep(time.Minute)
		sink.room <- <-sink.room + 1<<20
		time.Sleep(time.Minute)
		if err := q.Close(t.Context()); err != nil {
			t.Fatal(err)
		}
		var written, counted, torn int64
		for line := range bytes.Lines(sink.got.Bytes()) {
			var e struct{ Count int64 }
			if json.Unmarshal(line, &e) != nil {
				torn++
				continue
			}
			counted += e.Count
			if e.Count == 0 {
				written++
			}
		}
		if written == 0 || written+counted != sent || counted != q.Dropped() || torn != 1 {
			t.Errorf("%d written, %d counted, %d dropped, %d torn lines", written, counted, q.Dropped(), torn)
		}
	})
}

func TestCloseReportsWhatAStalledSinkLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sink := newFaultySink(0)
		defer close(sink.open)
		q := NewQueue(NewWriter(sink, JSON))
		q.Observe(noon, session, record)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := q.Close(ctx); err == nil || !strings.Contains(err.Error(), "1 events dropped") {
			t.Errorf("Close returned %v", err)
		}
		t.Cleanup(func() { q.entries.Flush(context.Background()) })
	})
}

func BenchmarkPrinterRecord(b *testing.B) {
	w := NewWriter(io.Discard, JSON)
	b.ReportAllocs()
	for b.Loop() {
		w.Observe(noon, session, record)
	}
}

// BenchmarkQueue is what an event costs a session and the writer together.
func BenchmarkQueue(b *testing.B) {
	const burst = 10_000 // which fits in the queue
	for _, e := range []decode.Event{record, &decode.Environ{Vars: []decode.Setting{{Name: "USER", Value: "ANNA"}}}} {
		b.Run(e.EventName(), func(b *testing.B) {
			for b.Loop() {
				q := NewQueue(NewWriter(io.Discard, JSON))
				for range burst {
					q.Observe(noon, session, e)
				}
				if err := q.Close(b.Context()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
