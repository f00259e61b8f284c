package eventlog

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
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

func TestDroppedRecordEndsItsJobsText(t *testing.T) {
	q := &Queue{writer: NewWriter(io.Discard, JSON), size: queueSize}
	q.writer.SetPrinterText(true)
	q.Observe(noon, session, printing("0302"))
	q.size = 0
	q.Observe(noon, session, printing("4B4B"))
	if len(q.waiting) != 1 || q.waiting[0].record.job != nil {
		t.Errorf("got %+v, want one record without text", q.waiting)
	}
}

func TestRecordWithoutTextDoesNotAllocate(t *testing.T) {
	q := &Queue{writer: NewWriter(io.Discard, JSON)}
	if n := testing.AllocsPerRun(100, func() {
		q.Observe(noon, session, record)
		q.waiting = q.waiting[:0]
	}); n != 0 {
		t.Errorf("got %v allocations for a record", n)
	}
}
