package admin

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func TestRecordsCostNoLockAndNoAllocation(t *testing.T) {
	h, s := NewHistory(), &decode.Session{ID: "A"}
	h.Observe(time.Now(), &decode.Session{ID: "JAMMED"}, &decode.PrinterRecord{From: decode.Client, Flags: decode.PrinterError})
	h.mu.Lock()
	defer h.mu.Unlock()
	h.printers.changing.Lock()
	defer h.printers.changing.Unlock()
	for _, e := range []decode.Event{
		&decode.DisplayRecord{}, &decode.Telnet{}, &decode.PrinterRecord{From: decode.Host}, &decode.PrinterRecord{From: decode.Client},
	} {
		if n := testing.AllocsPerRun(100, func() { h.Observe(time.Time{}, s, e) }); n > 0 {
			t.Errorf("%s: %v allocations", e.EventName(), n)
		}
	}
}

func TestASessionsHistoryIsBounded(t *testing.T) {
	h, s := NewHistory(), &decode.Session{ID: "A"}
	h.Observe(time.Now(), s, &decode.SessionStart{})
	huge := slices.Repeat([]decode.Setting{{Name: "X", Value: strings.Repeat("x", 256)}}, 250)
	for range 98 {
		h.Observe(time.Now(), s, &decode.Environ{Vars: huge})
	}
	h.Observe(time.Now(), s, &decode.SessionEnd{})

	st, _ := h.session("A")
	events := asLogged(st.Events)
	if len(events) != 16 || st.Omitted != 84 {
		t.Fatalf("%d events are kept and %d omitted", len(events), st.Omitted)
	}
	for i, want := range map[int]string{0: "session.start", 1: "only the log has", 15: "session.end"} {
		if !strings.Contains(string(events[i]), want) || len(events[i]) > 5<<10 {
			t.Errorf("event %d is %s, want a short one with %q", i, events[i], want)
		}
	}
}

func TestEndedSessionsAreForgotten(t *testing.T) {
	h := NewHistory()
	for i := range 3 * keptSessions {
		s := &decode.Session{ID: fmt.Sprint(i)}
		h.Observe(time.Now(), s, &decode.SessionStart{})
		h.Observe(time.Now(), s, &decode.PrinterRecord{From: decode.Client, Flags: decode.PrinterIntervention})
		h.Observe(time.Now(), s, &decode.SessionEnd{Outcome: decode.Closed})
	}
	if sessions, printers := len(h.sessions), len(h.printers.current()); sessions != keptSessions || printers > 0 {
		t.Errorf("%d sessions and %d printers are left", sessions, printers)
	}
}

// BenchmarkSessionStart is all that a usual session costs the history until it ends.
func BenchmarkSessionStart(b *testing.B) {
	h, s := NewHistory(), &decode.Session{ID: "A"}
	environ := &decode.Environ{Vars: []decode.Setting{{Name: "USER", Value: "ANNA"}}, Changed: []decode.Setting{{Name: "DEVNAME", Value: "WH1"}}}
	events := []decode.Event{&decode.SessionStart{}, environ, &decode.Startup{Code: decode.CodeStarted}}
	b.ReportAllocs()
	for b.Loop() {
		for _, e := range events {
			h.Observe(time.Time{}, s, e)
		}
	}
}
