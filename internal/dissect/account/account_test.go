package account

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

func observe(o decode.Observer, id string, events ...decode.Event) {
	s := &decode.Session{ID: id, Client: "10.0.0.7:5000", Host: "10.0.0.1:23", Device: "WH001", User: "ANN"}
	for _, e := range events {
		o.Observe(time.Date(2026, 1, 2, 8, 0, 0, 0, time.UTC), s, e)
	}
}

func conclude(t *testing.T, w *Writer) {
	t.Helper()
	w.Conclude(nil, nil)
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
}

func closedByClient() *decode.SessionEnd { return &decode.SessionEnd{Outcome: decode.Closed} }

func TestFindings(t *testing.T) {
	const ms = time.Millisecond
	wait := func(d time.Duration) *screen.Input { return &screen.Input{Key: "Enter", Answered: true, Response: d} }
	near := &pcap.Summary{RoundTrip: 2 * ms, HostRoundTrip: ms}
	password := func(kind string) []decode.Setting { return []decode.Setting{{Name: decode.VarPassword, Value: kind}} }
	at := screen.Position{Row: 7, Column: 53}
	signOn := &screen.Screen{Rows: []string{" Sign On "}, Fields: []screen.Field{{Position: at, Hidden: true}}}
	typing := &screen.Input{Key: "Enter", Fields: []screen.Typed{{Position: at, Text: screen.Masked, Masked: true}}}
	type events = []decode.Event
	for _, tt := range []struct {
		name      string
		events    events
		want, not string
	}{
		{"all well", events{wait(80 * ms), near}, "Nothing points to a slow", "was slow"},
		{"slow host", events{wait(4000 * ms), near}, "The host was slow (1 session). session 1 (WH001): 4.0 s to answer Enter", "network was slow"},
		{"distant host", events{wait(1200 * ms), &pcap.Summary{RoundTrip: 900 * ms, HostRoundTrip: 899 * ms}}, "The network was slow", "host was slow"},
		{"delayed acknowledgements", events{wait(80 * ms), &pcap.Summary{MidSession: true, RoundTrip: 210 * ms}}, "Nothing points to a slow", "was slow"},
		{
			"slow in mid-session", events{wait(1200 * ms), &pcap.Summary{MidSession: true, RoundTrip: 900 * ms, HostRoundTrip: 899 * ms}},
			"a round trip takes at most 900 ms", "network was slow",
		},
		{"lossy", events{wait(4000 * ms), &pcap.Summary{RoundTrip: ms, Retransmissions: 4}}, "4 retransmissions may account for it", "host was slow"},
		{"slow behind the proxy", events{wait(4000 * ms), &pcap.Summary{Proxied: true}}, "does not show why", "host was slow"},
		{"clear password", events{&decode.Environ{Vars: password("clear")}}, "sent in clear", "proxy"},
		{"substitute", events{&decode.Environ{Vars: password("des")}}, "1 closed by the client", "in clear"},
		{"typed password", events{signOn, typing}, `sent with Enter on "Sign On"`, "automatic"},
		{"typed, perhaps under TLS", events{signOn, typing, &pcap.Summary{Proxied: true}}, "1 closed", "without TLS"},
		{"wrong password", events{&screen.Screen{Rows: []string{"CPF1107 - Password not correct."}}}, "A sign-on failed", "did not start"},
		{"password for a name", events{&screen.Screen{Rows: []string{"CPF1120 - User HUNTER2 does not exist."}}}, "CPF1120 (no such user", "HUNTER2"},
		{"failed startup", events{&decode.Startup{Code: "8902"}}, "did not start (1 session). session 1 (WH001): 8902 (device not available)", "collided"},
		{
			"second name works", events{&decode.Startup{Code: "8902"}, &decode.Collision{Device: "A", Next: "B"}, &decode.Startup{Code: "I902"}},
			"A is taken, and B is tried next", "did not start",
		},
		{"printer", events{&decode.PrinterRecord{From: decode.Client, Flags: decode.PrinterIntervention}}, "A printer wanted attention", "job"},
		{"job with a gap", events{&decode.Gap{From: decode.Host, Bytes: 9}, &decode.PrintJob{Status: decode.JobCleared}}, "not counting what the capture lacks", "attention"},
		{"job", events{&decode.PrintJob{Status: decode.JobInterrupted}}, "job 1 is interrupted", "attention"},
		{"mid-session", events{&decode.Gap{}, &decode.Gap{From: decode.Host}}, "missed the start (1 session)", "lacks data"},
		{"not 5250", events{&decode.Fault{Err: decode.ErrNot5250}}, "The data is not 5250", "did not decode"},
		{"a client that vanished", events{&pcap.Summary{Retransmissions: 9, Ending: pcap.Ending{Cause: pcap.UnansweredRetransmissions, Count: 9}}}, "the client stopped answering", "network was slow"},
		{"a firewall", events{&pcap.Summary{Ending: pcap.Ending{Cause: pcap.ResetInBetween}}}, "Look for a firewall", "orderly"},
		{"left open", events{&pcap.Summary{StillOpen: true}}, "1 left open", "closed by"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var out strings.Builder
			w := NewWriter(&out, Options{})
			observe(w, "1", append(tt.events, closedByClient())...)
			conclude(t, w)
			_, found, _ := strings.Cut(squeeze(out.String()), "Findings")
			if !strings.Contains(found, tt.want) || strings.Contains(found, tt.not) {
				t.Errorf("want %q and not %q in:\n%s", tt.want, tt.not, &out)
			}
		})
	}
}

func TestSessionsInterleaveOnlyWhenLive(t *testing.T) {
	for live, want := range map[bool]string{false: "b1 b2 a1 a2", true: "a1 b1 a2 b2"} {
		var out strings.Builder
		w := NewWriter(&out, Options{Live: live})
		for _, name := range []string{"a1", "b1", "a2", "b2"} {
			observe(w, name[:1], &decode.TerminalType{Name: name})
		}
		if err := w.Flush(); err != nil || (out.Len() > 0) != live {
			t.Errorf("live %t: before the end, got %q and %v", live, &out, err)
		}
		observe(w, "b", closedByClient())
		observe(w, "a", closedByClient())
		conclude(t, w)
		var order []string
		for _, rest := range strings.Split(out.String(), "type is ")[1:] {
			order = append(order, rest[:2])
		}
		if got := strings.Join(order, " "); got != want {
			t.Errorf("live %t: the order is %s, want %s", live, got, want)
		}
	}
}

func TestMemoryIsBounded(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out, Options{Screens: true})
	const screens = 1000
	for range screens {
		observe(w, "long", &screen.Screen{Rows: []string{strings.Repeat("x", 1920)}})
		if held := w.open["long"].text.Len(); held >= partSize {
			t.Fatalf("%d bytes are held", held)
		}
	}
	observe(w, "long", closedByClient())
	for i := range maxRows + 6 {
		observe(w, strconv.Itoa(i), &decode.Collision{}, closedByClient())
	}
	conclude(t, w)
	if len(w.open) > 0 || len(w.table.rows) > maxRows || len(w.findings.byTopic[collision].examples) > maxExamples {
		t.Errorf("%d sessions and %d rows are held", len(w.open), len(w.table.rows))
	}
	if got := strings.Count(out.String(), "x|\n"); got != screens {
		t.Errorf("got %d screens, want %d", got, screens)
	}
	for _, want := range []string{"Session long (continued)", "and 7 more, which", fmt.Sprintf("collided (%d sessions)", maxRows+6)} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in the account", want)
		}
	}
}

func TestCapturedTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\u009b\u202e\r\a"
	var out strings.Builder
	w := NewWriter(&out, Options{Screens: true})
	s := &decode.Session{ID: hostile, Client: hostile, Rule: hostile, Device: hostile, User: hostile}
	for _, e := range []decode.Event{
		&decode.Startup{Code: hostile, System: hostile}, &screen.Screen{Rows: []string{hostile}},
		&screen.Input{Key: "Enter", Answered: true, Fields: []screen.Typed{{Text: hostile}}},
		&decode.Fault{Err: io.EOF}, closedByClient(),
	} {
		w.Observe(time.Time{}, s, e)
	}
	conclude(t, w)
	if strings.ContainsAny(out.String(), "\x1b\u009b\u202e\r\a") || !strings.Contains(out.String(), "[2J") {
		t.Errorf("got %q", &out)
	}
}
