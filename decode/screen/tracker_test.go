package screen_test

import (
	"encoding/hex"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// The user's field is at 6,25 and the password's at 7,25, twelve cells each.
const (
	form   = "H 0003 0440 04110008 110102 22'Sign On'20 110618 1D4000 24 000C 110718 1D4000 27 000C "
	signOn = form + "04520000"
)

var quoted = regexp.MustCompile(`'[^']*'`)

// parse reads "gap", or a record: H or C, then flags, opcode and data in hex,
// with text in quotes.
func parse(line string) decode.Event {
	if line == "gap" {
		return &decode.Gap{From: decode.Host}
	}
	p := testkit.Hex(quoted.ReplaceAllStringFunc(line[1:], func(s string) string {
		text, _ := ebcdic.US().Encode(s[1 : len(s)-1])
		return hex.EncodeToString(text)
	}))
	r := &decode.DisplayRecord{Flags: p[0], Opcode: p[1], Data: p[2:]}
	if line[0] == 'H' {
		r.From = decode.Host
	}
	return r
}

type seen struct {
	Screens []*screen.Screen
	Inputs  []*screen.Input
	Faults  []string
}

func (s *seen) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *screen.Screen:
		s.Screens = append(s.Screens, e)
	case *screen.Input:
		s.Inputs = append(s.Inputs, e)
	case *decode.Fault:
		s.Faults = append(s.Faults, e.Err.Error())
	}
}

// follow plays a session of events, a second apart.
func follow(options screen.Options, events []decode.Event) *seen {
	var s seen
	o, session := screen.Follow(&s, options), &decode.Session{ID: "1", CCSID: 939}
	for i, e := range events {
		o.Observe(time.Unix(int64(i), 0), session, e)
	}
	o.Observe(time.Unix(int64(len(events)), 0), session, &decode.SessionEnd{})
	return &s
}

func script(lines ...string) (events []decode.Event) {
	for _, line := range lines {
		events = append(events, parse(line))
	}
	return events
}

// records returns a trace's display records.
func records(steps []testkit.Step) (events []decode.Event) {
	d := decode.NewDecoder(&decode.Session{}, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		if r, ok := e.(*decode.DisplayRecord); ok {
			kept := *r
			kept.Data = append([]byte(nil), r.Data...)
			events = append(events, &kept)
		}
	}))
	for _, step := range steps {
		from := decode.Client
		if step.FromHost {
			from = decode.Host
		}
		d.Feed(time.Time{}, from, step.Data)
	}
	return events
}

func TestRecordedLogin(t *testing.T) {
	s := follow(screen.Options{}, records(testkit.ReadTrace(t, "rte-login")))
	if len(s.Screens) != 3 || len(s.Inputs) != 2 {
		t.Fatalf("%d screens and %d inputs, want 3 and 2", len(s.Screens), len(s.Inputs))
	}
	for i, name := range []string{"rte-login.1-signon.txt", "rte-login.2-main-menu.txt"} {
		want, err := os.ReadFile(testkit.NeedCorpus(t, "screens", name))
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(string(want), strings.Join(s.Screens[i].Rows, "\n")+"\n"); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
	want := &screen.Input{
		Key: "Enter", Pressed: time.Unix(1, 0), Answered: true, Response: 4 * time.Second, // past the Query
		Fields: []screen.Typed{
			{Position: screen.Position{Row: 6, Column: 53}, Text: "TESTUSR"},
			{Position: screen.Position{Row: 7, Column: 53}, Text: screen.Masked, Masked: true},
		},
	}
	if diff := cmp.Diff(want, s.Inputs[0]); diff != "" {
		t.Error(diff)
	}
}

func TestCorpusReadsTheSameMasked(t *testing.T) {
	for _, trace := range testkit.Traces(t) {
		events := records(trace.Steps)
		plain, masked := follow(screen.Options{}, events), follow(screen.Options{}, mask(screen.Options{}, events))
		if plain.Faults != nil {
			t.Errorf("%s: %q", trace.Name, plain.Faults)
		}
		if diff := cmp.Diff(plain, masked); diff != "" {
			t.Errorf("%s: %s", trace.Name, diff)
		}
	}
}

func TestPainting(t *testing.T) {
	const write = "H 0003 0440 04110000 "
	for name, tt := range map[string]struct {
		lines []string
		want  string // the top of the last screen
	}{
		"repeat and erase":  {[]string{write + "020106'-' 110102 03010302FF 'x'"}, "-  x--"},
		"transparent data":  {[]string{write + "100003 C104C2 120201 'C'"}, "A BC"},
		"wrap":              {[]string{write + "111850 'abc'"}, "bc"},
		"wide":              {[]string{"H 0003 042000 04110000 111B84 'abc'"}, "bc"},
		"wide, unannounced": {[]string{"H 0003 04110000 111B84 20'abc'"}, "abc"},
		"first cell":        {[]string{write + "110100 1D4000 24 0003 'abc'"}, "abc"},
		"roll up":           {[]string{write + "'a' 110201'b' 110301'c' 0423 010103"}, "b\nc\nc"},
		"roll down":         {[]string{write + "'a' 110201'b' 0423 810103"}, "a\na\nb"},
		"double-byte":       {[]string{write + "'a' 0E 4562 4566 0F 'b'"}, "a 日本 b"},
		"pure double-byte":  {[]string{write + "1D4000 8220 24 0004 4562 4566"}, " 日本"},
		"across two rows":   {[]string{write + "11014F 0E 4562 4566 0F 'b'"}, strings.Repeat(" ", 79) + "日\n 本 b"},
		"write data":        {[]string{write + "1D4000 24 0004 150008D954 8000 'ok'"}, " ok"},
		"window": {
			[]string{write + "020250'x' 110101 150011D951 000000 0104 0810 00000000 'Hi'"},
			" ...Hi... " + strings.Repeat("x", 70) + "\n :      : " + strings.Repeat("x", 70) + "\n :......:",
		},
		"choices": {
			[]string{write + "150023D950 000000 11 0000000000 02 02 01 00000000 0710000000'no' 0810080000 00'ok'"},
			" no\n ok",
		},
		"typed text stays": {[]string{write + "1D4000 24 0004", "C 0000 0102F1 110102'ab'", "H 0003 04110000 110201'c'"}, " ab\nc"},
		"fields cleared":   {[]string{write + "1D4000 24 0004", "C 0000 0102F1 110102'ab'", "H 0003 0411E000 110201'c'"}, "\nc"},
		"nested saves": {[]string{
			write + "'one'", "H 0004 0402", "C 0004 0412 AA", write + "'two'", "H 0004 0402", "C 0004 0412 BB",
			write + "'three'", "H 0005 0412 AA 04110000 110201'more'",
		}, "one\nmore"},
	} {
		t.Run(name, func(t *testing.T) {
			events := script(tt.lines...)
			for _, events := range [][]decode.Event{events, mask(screen.Options{}, events)} {
				s := follow(screen.Options{}, events)
				if s.Faults != nil || s.Screens == nil {
					t.Fatalf("faults %q, %d screens", s.Faults, len(s.Screens))
				}
				for i, want := range strings.Split(tt.want, "\n") {
					if got := strings.TrimRight(s.Screens[len(s.Screens)-1].Rows[i], " "); got != want {
						t.Errorf("row %d is %q, want %q", i+1, got, want)
					}
				}
			}
		})
	}
}

func TestOnlyChangesAreReported(t *testing.T) {
	const write = "H 0003 0440 04110000 "
	s := follow(screen.Options{}, script(write+"'a'", write+"'a'", write+"'b'", write+"22'b'", "C 0000 0101F1", write+"22'b'"))
	var got []string
	for _, shown := range s.Screens {
		got = append(got, strings.TrimRight(shown.Rows[0], " "))
	}
	if diff := cmp.Diff([]string{"a", "b", " b", " b"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestUnderlineEndsWithItsField(t *testing.T) {
	want := []screen.Span{
		{Position: screen.Position{Row: 1, Column: 3}, Width: 7, Text: "Sign On", Attribute: 0x22},
		{Position: screen.Position{Row: 6, Column: 25}, Width: 12, Text: strings.Repeat(" ", 12), Attribute: 0x24},
	}
	if diff := cmp.Diff(want, follow(screen.Options{}, script(signOn)).Screens[0].Spans); diff != "" {
		t.Error(diff)
	}
}

func TestErrorLineLastsUntilTheNextKey(t *testing.T) {
	s := follow(screen.Options{}, script(signOn, "H 0003 0421 130719 22'Try again'", "C 0000 0619F1", "H 0003 04110000 130619"))
	if len(s.Screens) != 3 || s.Screens[1].Message != "Try again" || strings.TrimSpace(s.Screens[2].Rows[23]) != "" {
		t.Errorf("screens: %s", cmp.Diff(nil, s.Screens))
	}
}

func TestFaultIsReportedOnce(t *testing.T) {
	s := follow(screen.Options{}, script("H 0003 0440 04110000 116301", "H 0003 0499", signOn))
	if diff := cmp.Diff([]string{"display record: an address is off the screen"}, s.Faults); diff != "" || len(s.Screens) != 1 {
		t.Errorf("%d screens; %s", len(s.Screens), diff)
	}
}

func TestColours(t *testing.T) {
	for a, want := range map[screen.Attribute]string{
		0x20: "green", 0x25: "green", 0x22: "white", 0x28: "red", 0x2E: "red", 0x30: "turquoise", 0x32: "yellow", 0x38: "pink", 0x3A: "blue",
	} {
		if a.Colour() != want {
			t.Errorf("%#x is %s, want %s", a, a.Colour(), want)
		}
	}
}
