package screen_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// An agreedCase is a conversation, and what three or more real emulators showed after it.
type agreedCase struct {
	Name   string
	Steps  []string
	Rows   map[int]string
	Cursor *[2]int
	Fields [][3]int
}

func agreedCases(t *testing.T) (cases []agreedCase) {
	t.Helper()
	data, err := os.ReadFile(testkit.NeedCorpus(t, "..", "cases", "screens.jsonl"))
	for line := range bytes.Lines(data) {
		cases = append(cases, agreedCase{})
		err = errors.Join(err, json.Unmarshal(line, &cases[len(cases)-1]))
	}
	if err != nil || len(cases) < 30 {
		t.Fatalf("%d cases: %v", len(cases), err)
	}
	return cases
}

func track(events []decode.Event) *screen.Tracker {
	t := screen.NewTracker(screen.Options{})
	for _, e := range events {
		t.Apply(&decode.Session{CCSID: 939, Terminal: display}, e)
	}
	return t
}

const display = "IBM-3179-2"

func TestAgreesWithEmulators(t *testing.T) {
	for _, want := range agreedCases(t) {
		tracker := screen.NewTracker(screen.Options{})
		for _, e := range records(testkit.Steps(t, want.Steps...)) {
			tracker.Apply(&decode.Session{Terminal: display}, e)
		}
		s, got := tracker.Screen(), want
		if want.Rows != nil {
			got.Rows = map[int]string{}
			for i, row := range s.Rows {
				if text := strings.TrimRight(row, " "); text != "" {
					got.Rows[i+1] = text
				}
			}
		}
		if want.Cursor != nil {
			got.Cursor = &[2]int{s.Cursor.Row, s.Cursor.Column}
		}
		if want.Fields != nil {
			got.Fields = [][3]int{}
			for _, f := range s.Fields {
				got.Fields = append(got.Fields, [3]int{f.Row, f.Column, f.Length})
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", want.Name, diff)
		}
	}
}

const (
	fresh   = "H 0003 0440 04110008 "
	more    = "H 0003 04110008 "
	yesOrNo = "150023D950 000000 11 0000000000 03 02 01 00000000 0710000080'no' 0810080080 00'ok'"
	// window is 30 wide and 2 deep inside, with the flags for its title at the end.
	window = "150011D951 000000 021E 0810 "
)

func wantRows(t *testing.T, s *screen.Screen, rows map[int]string) {
	t.Helper()
	for n, want := range rows {
		if got := strings.TrimRight(s.Rows[n-1], " "); got != want {
			t.Errorf("row %d is %q, want %q", n, got, want)
		}
	}
}

func TestSelectionFieldIsWhereRepliesHaveIt(t *testing.T) {
	s := follow(screen.Options{}, script(fresh+"110504 1D4000 24 0004 111419"+yesOrNo+"04520000", "C 0000 141AF1 110505'text' 11141a0021"))
	choice := screen.Position{Row: 20, Column: 26}
	if got := s.Screens[0].Fields[1]; got != (screen.Field{Position: choice, Length: 2, Selection: true}) {
		t.Errorf("the field is %+v", got)
	}
	if diff := cmp.Diff([]screen.Typed{{Position: screen.Position{Row: 5, Column: 5}, Text: "text"}, {Position: choice, Text: "ok"}}, s.Inputs[0].Fields); diff != "" {
		t.Error(diff)
	}
}

func TestErrorLineInAWindow(t *testing.T) {
	row := strings.Repeat("x", 22) + " : " + strings.Repeat("y", 31) + " : " + strings.Repeat("z", 21)
	s := track(script(fresh+"0104 0000000A 110A01'"+row+"'", "H 0003 0422 1a38 22'Too long for the room that the window has'")).Screen()
	wantRows(t, s, map[int]string{10: row[:25] + " Too long for the room that the" + row[56:]})
	if s.Message != "Too long for the room that the" {
		t.Errorf("the message is %q", s.Message)
	}
}

func TestWindowTitles(t *testing.T) {
	for flags, before := range map[string]int{"00": 14, "40": 28, "80": 0} {
		wantRows(t, track(script(fresh+window+flags+"000000'Hi'")).Screen(), map[int]string{1: " .." + strings.Repeat(".", before) + "Hi" + strings.Repeat(".", 30-before)})
	}
}

func TestStructuresCanBeRemoved(t *testing.T) {
	const scrollBar = "15000FD953 0000 00000009 00000000 02"
	built := fresh + "110101" + window + "00000000'Hi' 110204'kept' 110601" + yesOrNo + "110901" + scrollBar
	for order, gone := range map[string][]int{"110101 150007D959 000000": {1}, "110601 150006D958 0000": {6}, "110901 150006D95B 0000": {9}, "150007D95F 000000": {1, 6, 9}} {
		s := track(script(built, more+order)).Screen()
		for _, row := range []int{1, 6, 9} {
			if (strings.TrimSpace(s.Rows[row-1]) == "") != slices.Contains(gone, row) {
				t.Errorf("%s: row %d is %q", order, row, s.Rows[row-1])
			}
		}
		fields := 2 - len(slices.DeleteFunc(gone, func(row int) bool { return row == 1 }))
		if len(s.Fields) != fields || !strings.Contains(s.Rows[1], "kept") {
			t.Errorf("%s: %d fields are left, and %q", order, len(s.Fields), s.Rows[1])
		}
	}
}

func TestReadImmediateAnsweredWithAddresses(t *testing.T) {
	s := track(script(fresh+"11050A 1D4000 24 000A 04520000", "H 0006 0472", "C 0000 070d00 11050b c1c2")).Screen()
	wantRows(t, s, map[int]string{5: strings.Repeat(" ", 10) + "AB"})
	if s.Cursor != (screen.Position{Row: 7, Column: 13}) {
		t.Errorf("the cursor is at %v", s.Cursor)
	}
}

func TestCharacterSplitBetweenRows(t *testing.T) {
	wantRows(t, track(script(fresh+"11024d 0e 4562 4566 48e7 0f")).Screen(), map[int]string{2: strings.Repeat(" ", 77) + "日本", 3: " 語"})
}

func TestNegativeResponse(t *testing.T) {
	const refusal = "C 8000 10050122"
	for name, tt := range map[string]struct {
		lines []string
		known bool
	}{
		"to a question":            {[]string{"H 0003 04F30005D97000", refusal}, true},
		"to a bad address":         {[]string{more + "110201'B' 116301'C'", refusal}, true},
		"to an unknown command":    {[]string{"H 0003 0499", refusal}, true},
		"to what seemed sound":     {[]string{more + "110201'B'", refusal}, false},
		"none, to what seemed bad": {[]string{"H 0003 0499"}, false},
	} {
		tracker := track(script(slices.Concat([]string{fresh + "'A'"}, tt.lines, []string{more + "110301'D'"})...))
		if s := tracker.Screen(); tracker.State().Exact != tt.known || s.Partial == tt.known || strings.HasPrefix(s.Rows[0], "A") != tt.known {
			t.Errorf("%s: %+v, and the first row is %q", name, tracker.State(), s.Rows[0])
		}
	}
}

func TestState(t *testing.T) {
	first, second := screen.Position{Row: 6, Column: 25}, screen.Position{Row: 7, Column: 25}
	tracker := track(nil)
	for _, step := range []struct {
		line string
		want screen.State
	}{
		{signOn, screen.State{AwaitsKey: true, Home: first}},
		{"H 000B", screen.State{AwaitsKey: true, Home: first, MessageLight: true}},
		{"C 0000 0619F1", screen.State{Locked: true, Home: first, MessageLight: true}},
		{"H 0003 04F30005D97000", screen.State{Locked: true, AwaitsReply: true, Home: first, MessageLight: true}},
		{"C 0000 000088 0008D970 80060001", screen.State{Locked: true, Home: first, MessageLight: true}},
		{"H 0002 0411000A 130719", screen.State{Home: second}},
		{"H 0003 04110000 0107 00000018 800004 04520000", screen.State{AwaitsKey: true, Home: screen.Position{Row: 1, Column: 1}, QuietKeys: 1<<23 | 1<<2}},
		{"H 000A", screen.State{AwaitsReply: true, Home: screen.Position{Row: 1, Column: 1}, QuietKeys: 1<<23 | 1<<2}},
	} {
		tracker.Apply(nil, parse(step.line))
		step.want.Exact = true
		if tracker.State() != step.want {
			t.Errorf("after %s:\ngot  %+v\nwant %+v", step.line, tracker.State(), step.want)
		}
	}
	if !bytes.HasSuffix(tracker.QueryReply(), testkit.Hex("80060001")) {
		t.Errorf("the Query reply is %x", tracker.QueryReply())
	}
}

func TestRedefinedFieldKeepsItsLength(t *testing.T) {
	if f := track(script(fresh+"1D4000 24 000A", more+"110101 1D6000 24 0004")).Screen().Fields; len(f) != 1 || f[0].Length != 10 || !f[0].Protected {
		t.Errorf("got %+v", f)
	}
}

func TestNegativeNumberShowsItsSign(t *testing.T) {
	wantRows(t, track(script(fresh+"1D4700 24 0004 04520000", "C 0000 0102F1 110102 40F1D2")).Screen(), map[int]string{1: "  12-"})
}

func TestApplyDoesNotAllocate(t *testing.T) {
	events := slices.Concat(records(testkit.ReadTrace(t, "rte-login")), script(signOn, "C 0000 0619F1 110619'ANN' 110719'SESAME'", "H 0003 0421 22'No'",
		"H 0004 0402", "C 0004 0412"+strings.Repeat("AA", 99), more+window+"00000000'Hi' 110601"+yesOrNo+"120302 150007D95F 000000 04420000",
		"C 0003 0619F1 'ANN         SESAME      '", "H 0005 0412"+strings.Repeat("AA", 99)))
	tracker, s := track(events), &decode.Session{CCSID: 37}
	if n := testing.AllocsPerRun(10, func() {
		for _, e := range events {
			tracker.Apply(s, e)
			for range tracker.Fields {
				tracker.State()
			}
		}
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkTracking compares following a recorded session with making its screens too.
func BenchmarkTracking(b *testing.B) {
	events, tracker := records(testkit.ReadTrace(b, "rte-login")), track(nil)
	b.Run("Apply", func(b *testing.B) {
		for b.Loop() {
			for _, e := range events {
				tracker.Apply(nil, e)
			}
		}
	})
	b.Run("Observe", func(b *testing.B) {
		for b.Loop() {
			for _, e := range events {
				tracker.Observe(time.Time{}, nil, e)
			}
		}
	})
}
