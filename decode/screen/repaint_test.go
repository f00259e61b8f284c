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

func TestUnknownScreenIsNotRepainted(t *testing.T) {
	for _, lines := range [][]string{{}, {signOn, "gap"}, {signOn, "H 0003 0499"}, {signOn, "H 0005 0412 AA"}, {fresh + "1D4000" + strings.Repeat("8801", 9) + "24 0001"}} {
		if _, ok := track(script(lines...)).Repaint(); ok {
			t.Errorf("%q is repainted", lines)
		}
	}
}
