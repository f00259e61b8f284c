package decode_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A transcript is a session's events, a line each.
type transcript struct {
	lines   []string
	data    []string // of each record, in hex
	session decode.Session
}

func (tr *transcript) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	var detail string
	switch e := e.(type) {
	case *decode.Telnet:
		detail = fmt.Sprint(e.From, " ", e.Command)
		if e.Command >= decode.SB {
			detail += " " + e.Option.String()
		}
	case *decode.TerminalType:
		detail = e.Name
	case *decode.EnvironRequest:
		detail = fmt.Sprint(e.Names)
		if e.Seed != nil {
			detail += fmt.Sprintf(" seed %x", *e.Seed)
		}
	case *decode.Environ:
		detail = settings(e.Vars)
	case *decode.Collision:
		detail = fmt.Sprintf("%s -> %q", e.Device, e.Next)
	case *decode.Startup:
		detail = fmt.Sprintf("%s %s %q: %s", e.Code, e.System, e.Device, e.Meaning())
	case *decode.PrinterRecord:
		detail = fmt.Sprint(e.From, " ", e.Len(), " ", e.Operation(), " ", e.AppendFlags(nil))
		if code, meaning := e.Diagnostic(); code != "" {
			detail += " " + code + ": " + meaning
		}
		tr.data = append(tr.data, fmt.Sprintf("%x", e.Data))
	case *decode.DisplayRecord:
		detail = fmt.Sprint(e.From, " ", e.Len(), " ", e.Operation(), " ", e.AppendFlags(nil))
		tr.data = append(tr.data, fmt.Sprintf("%x", e.Data))
	case *decode.PrintJob:
		detail = fmt.Sprintf("%q %d records %d bytes %s", e.Device, e.Records, e.Bytes, e.Status)
	case *decode.Fault:
		detail = fmt.Sprint(e.From, ": ", e.Err)
	}
	tr.lines = append(tr.lines, e.EventName()+" "+detail)
}

func settings(all []decode.Setting) string {
	var pairs []string
	for _, s := range all {
		pairs = append(pairs, s.Name+"="+s.Value)
	}
	return strings.Join(pairs, " ")
}

// only returns the lines of the events whose names start with one of the prefixes.
func (tr *transcript) only(prefixes ...string) []string {
	var lines []string
	for _, line := range tr.lines {
		for _, prefix := range prefixes {
			if strings.HasPrefix(line, prefix) {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

// play decodes a session. Like a relay, it overwrites each buffer once Feed returns.
func play(steps []testkit.Step) *transcript {
	tr := new(transcript)
	d := decode.NewDecoder(&tr.session, tr)
	var buf []byte
	for _, s := range steps {
		from := decode.Client
		if s.FromHost {
			from = decode.Host
		}
		buf = append(buf[:0], s.Data...)
		d.Feed(time.Time{}, from, buf)
		clear(buf)
	}
	d.Close(time.Time{})
	return tr
}

// playEveryWay decodes a session, and checks that other segmentations give the same.
func playEveryWay(t *testing.T, steps []testkit.Step) *transcript {
	t.Helper()
	tr := play(steps)
	merged := testkit.Merge(steps)
	for _, size := range []int{1, 2, 3, 7, 1 << 30} {
		sameTranscript(t, fmt.Sprintf("in pieces of %d", size), tr, play(testkit.Split(merged, size)))
	}
	return tr
}

func sameTranscript(t *testing.T, how string, want, got *transcript) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(transcript{})); diff != "" {
		t.Fatalf("%s (-as given +this way):\n%s", how, diff)
	}
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
}

// wire spells a NEW-ENVIRON body, with its codes as <VAR>, <VALUE>, <ESC> and <USERVAR>.
func wire(body string) []byte {
	return []byte(strings.NewReplacer("<VAR>", "\x00", "<VALUE>", "\x01", "<ESC>", "\x02", "<USERVAR>", "\x03").Replace(body))
}

// is returns a trace line with a client's NEW-ENVIRON IS. It doubles nothing.
func is(body string) string { return fmt.Sprintf("C fffa2700 %x fff0", wire(body)) }

func terminal(name string) string { return fmt.Sprintf("C fffa1800 %x fff0", name) }

func startup(code, device string) string {
	s := decode.Startup{Code: code, System: "SYS", Device: device}
	return fmt.Sprintf("H %x", s.Append(nil))
}
