package eventlog

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func printing(hex string) *decode.PrinterRecord {
	return &decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Data: testkit.Hex(hex)}
}

// A textSwitch stands for a call to SetPrinterText.
type textSwitch bool

func (textSwitch) EventName() string { return "switch" }

func TestPrinterText(t *testing.T) {
	end := &decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Flags: decode.LastOfChain}
	cleared := &decode.PrinterRecord{From: decode.Host, Opcode: decode.OpClearBuffers}
	on, off := textSwitch(true), textSwitch(false)
	for _, tt := range []struct {
		name   string
		events []decode.Event
		want   []string
	}{
		{"off", []decode.Event{printing("C1")}, nil},
		{"a code page outlasts its job", []decode.Event{on, printing("7B 2BD1"), printing("038109 7B"), end, printing("7B")}, []string{"#", "£", "£"}},
		{"transformed", []decode.Event{on, printing("0304 4142"), printing("4344")}, nil},
		{"cleared", []decode.Event{on, printing("03FF 41"), cleared, printing("C1")}, []string{"A"}},
		{"turned on inside a job", []decode.Event{printing("0302"), on, printing("4B4B"), end, printing("C1")}, []string{"A"}},
		{"turned off", []decode.Event{on, printing("C1"), off, printing("C2")}, []string{"A"}},
		{"a gap", []decode.Event{on, printing("C1"), &decode.Gap{From: decode.Host, Bytes: 9}, printing("C2")}, []string{"A"}},
	} {
		var out bytes.Buffer
		w := NewWriter(&out, JSON)
		for _, e := range append(tt.events, &decode.SessionEnd{}) {
			if setting, ok := e.(textSwitch); ok {
				w.SetPrinterText(bool(setting))
			}
			w.Observe(noon, session, e)
		}
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
		var got []string
		for line := range bytes.Lines(out.Bytes()) {
			var event struct{ Text string }
			if err := json.Unmarshal(line, &event); err != nil {
				t.Fatal(err)
			} else if event.Text != "" {
				got = append(got, event.Text)
			}
		}
		if !slices.Equal(got, tt.want) || len(w.jobs.bySession)+len(w.jobs.ended) > 0 {
			t.Errorf("%s: got %q, want %q; %d jobs are left", tt.name, got, tt.want, len(w.jobs.bySession))
		}
	}
}

// stalledQueue returns a Queue whose writer is stuck in its first line until the sink is opened.
func stalledQueue() (*Queue, *faultySink) {
	sink := newFaultySink(1 << 30)
	q := NewQueue(NewWriter(sink, JSON))
	q.Observe(noon, session, &decode.SessionStart{})
	return q, sink
}

func TestDroppedRecordEndsItsJobsText(t *testing.T) {
	q, sink := stalledQueue()
	q.writer.SetPrinterText(true)
	first := printing("C1")
	q.Observe(noon, session, first)
	clear(first.Data) // as the decoder would
	q.Observe(noon, session, &decode.PrinterRecord{From: decode.Host, Opcode: decode.OpPrint, Data: make([]byte, queueSize)})
	q.Observe(noon, session, printing("C2"))
	close(sink.open)
	if err := q.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	got := sink.got.String()
	if strings.Count(got, "printer.record") != 2 || strings.Count(got, `"text"`) != 1 || !strings.Contains(got, `"text":"A"`) {
		t.Errorf("want a record with the text A and one without text, but got\n%s", got)
	}
}

func TestRecordWithoutTextDoesNotAllocate(t *testing.T) {
	q, sink := stalledQueue()
	if n := testing.AllocsPerRun(1000, func() { q.Observe(noon, session, record) }); n != 0 {
		t.Errorf("got %v allocations for a record", n)
	}
	close(sink.open)
	if err := q.Close(t.Context()); err != nil || q.Dropped() > 0 {
		t.Errorf("%d records were dropped, and Close returned %v", q.Dropped(), err)
	}
}
