package screen_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

const (
	graphicsTerminal = "IBM-5292-2"
	polyline         = "B041 A0 404A404A 41544154 92"
)

func trackOn(terminal string, t *screen.Tracker, lines ...string) *screen.Tracker {
	for _, e := range script(lines...) {
		t.Apply(&decode.Session{Terminal: terminal}, e)
	}
	return t
}

func textOf(t *screen.Tracker) string {
	return strings.Join(strings.Fields(strings.Join(t.Screen().Rows, " ")), " ")
}

func TestGraphicsAreNotText(t *testing.T) {
	both := []string{graphicsTerminal, ""} // a capture may begin after the terminal has said what it is
	for name, tt := range map[string]struct {
		terminals, lines []string
		want             string
	}{
		"two blocks":              {both, []string{"H 0003 0440 04112008 FF9395 04520000", "H 0003 04112008 FF" + polyline + "90 04520000"}, ""},
		"padded":                  {both, []string{fresh + "FF 93 95 909090"}, ""},
		"over text":               {both, []string{fresh + "'Sales'", more + "FF" + polyline + "90", more + "110201'Total'"}, "Sales Total"},
		"an order in two records": {both, []string{fresh + "FF A0 404A 91", more + "404A 92 90"}, ""},
		"text when they are over": {both, []string{fresh + "FF 93 95", more + "'Sign On'"}, "Sign On"},
		"text between blocks":     {both, []string{fresh + "FF 93 90", more + "110201'Sign On'"}, "Sign On"},
		"amid text":               {both[:1], []string{fresh + "110201'one ' FF 93 95 'two'"}, "one two"},
	} {
		for _, terminal := range tt.terminals {
			tracker := trackOn(terminal, screen.NewTracker(screen.Options{}), tt.lines...)
			if got := textOf(tracker); got != tt.want || !tracker.Screen().Graphics {
				t.Errorf("%s, on %q: the screen has %q, and graphics is %t", name, terminal, got, tracker.Screen().Graphics)
			}
			r, ok := tracker.Repaint()
			resumed := track([]decode.Event{&decode.DisplayRecord{From: decode.Host, Opcode: r.Opcode, Data: r.Data}})
			if got := textOf(resumed); !ok || got != tt.want || bytes.IndexByte(r.Data, 0xFF) >= 0 {
				t.Errorf("%s, on %q: the repaint %X shows %q", name, terminal, r.Data, got)
			}
		}
		if events := script(tt.lines...); !bytes.Equal(wire(mask(screen.Options{}, events)), wire(events)) {
			t.Errorf("%s: masking changes the records", name)
		}
	}
}

func TestOtherTerminalsHaveNoGraphics(t *testing.T) {
	tracker := track(script(fresh + "FF'Sign On'"))
	if got := textOf(tracker); got != "Sign On" || tracker.Screen().Graphics {
		t.Errorf("the screen has %q, and graphics is %t", got, tracker.Screen().Graphics)
	}
}

func TestGraphicsGoOnAfterASnapshot(t *testing.T) {
	data, err := json.Marshal(trackOn(graphicsTerminal, screen.NewTracker(screen.Options{}), fresh+"FF A0 404A 91"))
	moved := screen.NewTracker(screen.Options{})
	if err != nil || json.Unmarshal(data, moved) != nil {
		t.Fatalf("the snapshot is %s: %v", data, err)
	}
	if got := textOf(trackOn(graphicsTerminal, moved, more+"4154 92 90")); got != "" {
		t.Errorf("the screen has %q", got)
	}
}
