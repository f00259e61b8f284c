package screen_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// repaints checks after each event that a repaint gives a fresh model the same state,
// and returns how many it checked. Masking and looking must make no difference.
func repaints(t testing.TB, events []decode.Event) (n int) {
	t.Helper()
	tracker, masking := screen.NewTracker(screen.Options{}), screen.NewTracker(screen.Options{})
	for i, e := range events {
		if r, ok := e.(*decode.DisplayRecord); ok {
			masking.Mask(r)
			masking.Screen()
		}
		tracker.Apply(nil, e)
		r, ok := tracker.Repaint()
		if !ok {
			continue
		}
		fresh := screen.NewTracker(screen.Options{})
		r.From = decode.Host
		if change := fresh.Apply(nil, (*decode.DisplayRecord)(&r)); change.Fault != nil {
			t.Fatalf("after event %d, the repaint %X: %v", i, r.Data, change.Fault)
		}
		for name, other := range map[string]*screen.Tracker{"repainted": fresh, "masking": masking} {
			if want, got := tracker.Dump(), other.Dump(); !slices.Equal(want, got) {
				t.Fatalf("(-original +%s):\n%s\nafter %X", name, cmp.Diff(want, got), wire(events[:i+1]))
			}
		}
		n++
	}
	return n
}

func TestRecordedScreensRepaint(t *testing.T) {
	n := 0
	for _, trace := range testkit.Traces(t) {
		n += repaints(t, records(trace.Steps))
	}
	for _, c := range agreedCases(t) {
		n += repaints(t, records(testkit.Steps(t, c.Steps...)))
	}
	if n < 100 {
		t.Errorf("only %d states were known", n)
	}
}

// A scribbler makes up a session. It keeps to a corner, so that things overlap.
type scribbler struct{ *rand.Rand }

func (s scribbler) pick(choices ...string) string { return choices[s.IntN(len(choices))] }
func (s scribbler) place() string                 { return fmt.Sprintf("%02X%02X", 1+s.IntN(6), 1+s.IntN(12)) }

func (s scribbler) order() string {
	at := "11" + s.place()
	return s.pick(
		at+"'text'", at+s.pick("20", "27", "29", "00", "1C"), at+"0E 4562 0F", at+"100002 0411", "11184E'wraps'", "'on'",
		at+"02"+s.place()+s.pick("00", "60", "22"), at+"03"+s.place()+s.pick("02FF", "0200", "0203"),
		at+"12"+s.pick("0302", "0300", "0184"), at+"120581 4562 120580", "13"+s.place(), "14"+s.place(),
		at+"1D"+s.pick("", "4000", "6000", "4800", "4700", "4020 8220", "4000 8601 8400", "4000 8602")+s.pick("24", "27")+s.pick("0001", "0004"),
		"110100 1D4000 24 0002", s.pick("0107 00000005 000804", "0103 000001", "'x'", "'y'"),
		at+window+"80000000'Hi'", at+yesOrNo, at+"15000FD953 0000 00000009 00000000 02", at+"150008D954 8000'ok'",
		at+"150007D9"+s.pick("52", "58", "59", "5B", "5F", "60", "61")+"000000",
	)
}

func (s scribbler) record() []string {
	write := "0411" + s.pick("00", "00", "20", "40", "E0", "C0") + s.pick("00", "08", "48", "01", "0A")
	for range s.IntN(8) {
		write += " " + s.order()
	}
	read := s.pick("", "04520000", "04420008", "04822000")
	image := "0412" + strings.Repeat(s.pick("AA", "BB"), 1+70*s.IntN(2))
	switch s.IntN(10) {
	case 0:
		return []string{"H 0003 " + s.pick("0440", "042000", "0450") + write + read}
	case 1:
		return []string{s.pick("H 000B", "H 000C", "H 000A", "H 0003 0423 010206", "H 0003 0423 820105")}
	case 2:
		return []string{"H 0003 " + s.pick("0421", "0422 0310") + s.pick("", "13"+s.place()) + "22'Wrong'" + read}
	case 3:
		return []string{"C 0000 " + s.place() + "F1" + s.pick("", "11"+s.place()+"'A'", "11"+s.place()+"0021", "110101'ZZ'")}
	case 4:
		return []string{"H 0004 0402", "C 0004 " + image, "H 0003 " + write, "H 0005 " + image + read}
	}
	return []string{"H 0003 " + write + read}
}

func TestMadeUpScreensRepaint(t *testing.T) {
	n := 0
	for seed := range uint64(150) {
		s, lines := scribbler{rand.New(rand.NewPCG(seed, 5250))}, []string{fresh}
		for range 20 {
			lines = append(lines, s.record()...)
		}
		n += repaints(t, script(lines...))
	}
	if n < 3000 {
		t.Errorf("only %d states were known", n)
	}
}

func TestRepaintHasNoSecret(t *testing.T) {
	for _, name := range []string{"read MDT", "read input fields", "read immediate", "continued field", "attribute uncovered", "save and restore", "echo", "echo on error line"} {
		one, ok := track(plant(hidingPlaces()[name], "QZXJ7")).Repaint()
		other, _ := track(plant(hidingPlaces()[name], "WVK93")).Repaint()
		if !ok || !bytes.Equal(one.Data, other.Data) {
			t.Errorf("%s: the repaint depends on the password:\n%X\n%X", name, one.Data, other.Data)
		}
	}
}

// repainted returns a fresh display that has been given the repaint of another.
func repainted(t *testing.T, lines ...string) *screen.Tracker {
	t.Helper()
	r, ok := track(script(lines...)).Repaint()
	if !ok {
		t.Fatal("there is no repaint")
	}
	return track([]decode.Event{&decode.DisplayRecord{From: decode.Host, Opcode: r.Opcode, Data: r.Data}})
}

func TestRepaintIsWhole(t *testing.T) {
	const message = more + "111802'Not found' 04520000"
	at := screen.Position{Row: 5, Column: 2}
	for name, tt := range map[string]struct {
		lines []string
		want  string
	}{
		"a protected field that the host filled": {[]string{fresh + "110501 1D6800 27 0008'KEY-0042' 04520000", "C 0000 0101F1 110502'KEY-0042'", message}, "KEY-0042"},
		"an open one":                            {[]string{fresh + "110501 1D4800 27 0008'KEY' 04520000", "C 0000 0101F1 110502'KEY'", message}, "KEY"},
		"a negative number":                      {[]string{fresh + "110501 1D4F00 27 0004'012-' 04520000", "C 0000 0101F1 110502 F0F1D2", message}, "012-"},
		"read with all the others":               {[]string{fresh + "110501 1D4800 27 0008'KEY' 04420000", "C 0000 0101F1 'KEY     '", message}, "KEY"},
		"a protected one that repeats a scan": {
			[]string{fresh + "110501 1D4000 27 0008 04520000", "C 0000 0101F1 110502'400638'", fresh + "110501 1D6800 27 0008'400638' 04520000"}, "400638",
		},
		"attribute bytes in a line of source": {
			[]string{fresh + "110501 1D4000 20 0020'TOTAL'27'V2'20'END' 04520000", "C 0000 0101F1 110502'XTOTAL'27'V2'20'END'", message}, "XTOTAL V2 END",
		},
		"a word that was once tried as a user": {
			[]string{signOn, "C 0000 0101F1 110619'ORDER'", signOn, fresh + "110501 1D4800 24 0008'ORDER' 04520000"}, "ORDER",
		},
		"but not what the user typed over the host's text": {
			[]string{fresh + "110501 1D4800 27 0008'KEY-0042' 04520000", "C 0000 0101F1 110502'KEY'", message}, "",
		},
	} {
		if got, _ := repainted(t, tt.lines...).Secret(at); got != tt.want {
			t.Errorf("%s: the field holds %q, want %q", name, got, tt.want)
		}
	}
}

func TestRepaintEndsAsHostsDo(t *testing.T) {
	r, _ := track(script(form + "130719 04520000")).Repaint()
	if !bytes.HasSuffix(r.Data, testkit.Hex("130719 04110048 04520000")) {
		t.Errorf("the repaint is %X", r.Data)
	}
}

func TestUnknownScreenIsNotRepainted(t *testing.T) {
	for _, lines := range [][]string{{}, {signOn, "gap"}, {signOn, "H 0003 0499"}, {signOn, "H 0005 0412 AA"}, {fresh + "1D4000" + strings.Repeat("8801", 9) + "24 0001"}} {
		if _, ok := track(script(lines...)).Repaint(); ok {
			t.Errorf("%q is repainted", lines)
		}
	}
}
