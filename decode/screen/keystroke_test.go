package screen_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

var withKeys = screen.Options{KeyScreens: true}

// sentSpans lists what a key's screen marks as sent.
func sentSpans(s *screen.Screen) (sent []string) {
	for _, span := range s.Spans {
		if span.Sent {
			sent = append(sent, fmt.Sprintf("%d,%d %s", span.Row, span.Column, span.Text))
		}
	}
	return sent
}

// whole returns a key's screen with the rows that it leaves to the screen before it.
func whole(before, key *screen.Screen) *screen.Screen {
	s := *key
	s.Rows, s.Spans = slices.Clone(key.Rows), slices.Clone(key.Spans)
	for i, row := range key.Rows {
		if row == "" {
			s.Rows[i] = before.Rows[i]
		}
	}
	for _, span := range before.Spans {
		if span.Row <= len(key.Rows) && key.Rows[span.Row-1] == "" {
			s.Spans = append(s.Spans, span)
		}
	}
	slices.SortStableFunc(s.Spans, func(a, b screen.Span) int { return a.Row - b.Row })
	return &s
}

func TestKeyScreen(t *testing.T) {
	const (
		read     = " 04520000"
		key      = "C 0000 0101F1 "
		quantity = fresh + "'Qty' 1D4000 24 0005 '15000' 20'kg'"
		// Far more fields than a sign-on screen has.
		others   = " 110A01 1D4000 24 0001 110B01 1D4000 24 0001 110C01 1D4000 24 0001"
		shipping = "15002CD950 000000 11 0000000000 0B 02 01 00000000 0C10400080'Sea way' 0C10000080'Air way' "
	)
	for name, tt := range map[string]struct {
		lines []string
		rows  map[int]string
		sent  []string
	}{
		"shortened":             {[]string{quantity + read, key + "110105'20'"}, map[int]string{1: "Qty 20    kg"}, []string{"1,5 20   "}},
		"cleared":               {[]string{quantity + read, key + "110105"}, map[int]string{1: "Qty       kg"}, []string{"1,5      "}},
		"cleared, in full form": {[]string{quantity + "04420000", key + "'     '"}, map[int]string{1: "Qty       kg"}, []string{"1,5      "}},
		"not sent":              {[]string{quantity + read, "C 0000 010133"}, map[int]string{1: "Qty 15000 kg"}, nil},
		"past the end of a row": {
			[]string{fresh + "11014D 1D4000 24 0006 'oldold'" + read, key + "11014E'abcd'"},
			map[int]string{1: strings.Repeat(" ", 77) + "abc", 2: "d"}, []string{"1,78 abc", "2,1 d  "},
		},
		"two lines in a window": {
			[]string{fresh + "110101 150009D951 000000 0206 110203 1D4000 8601 24 0005 110303 1D4000 8602 24 0005" + read, key + "110204'abcdefg'"},
			map[int]string{2: " : abcde  :", 3: " : fg     :"}, []string{"2,4 abcde", "3,4 fg   "},
		},
		"a date in three segments": {
			[]string{fresh + "1D4000 8601 24 0002 110105'/' 1D4000 8603 24 0002 11010A'/' 1D4000 8602 24 0004" + read, key + "110102'25122026'"},
			map[int]string{1: " 25 / 12 / 2026"}, []string{"1,2 25", "1,7 12", "1,12 2026"},
		},
		"a choice":          {[]string{fresh + shipping + read, key + "110102 0021"}, map[int]string{1: " Sea way", 2: " Air way"}, []string{"2,2 Air way"}},
		"no choice":         {[]string{fresh + shipping + read, key + "110102 0000"}, map[int]string{1: " Sea way", 2: " Air way"}, nil},
		"several choices":   {[]string{fresh + strings.Replace(shipping, " 11 ", " 12 ", 1) + read, key + "110102 F1F1"}, nil, []string{"1,2 Sea way", "2,2 Air way"}},
		"a PIN":             {[]string{fresh + "1D4000 27 0004 110106 20'digits'" + others + read, key + "110102'12'"}, map[int]string{1: " **** digits"}, []string{"1,2 ****"}},
		"a long password":   {[]string{fresh + "1D4000 27 000A" + others + read, key + "110102'0123456789'"}, map[int]string{1: " ********"}, []string{"1,2 ********  "}},
		"the host's secret": {[]string{fresh + "1D6800 27 0004'KEY1'" + read, key + "110102'KEY1'"}, map[int]string{1: ""}, nil},
		"negative":          {[]string{fresh + "1D4700 24 0005 '9999'" + read, key + "110102 4040F1D5"}, map[int]string{1: "   15-"}, []string{"1,2   15-"}},
		"negative, unpadded": {
			[]string{fresh + "1D4700 24 0005" + read, key + "110102 F1D5"}, map[int]string{1: "   15-"}, []string{"1,2   15-"},
		},
		"no longer negative": {[]string{fresh + "1D4700 24 0003 '15-'" + read, key + "110102'15'"}, map[int]string{1: " 15"}, []string{"1,2 15 "}},
		"kanji over letters": {
			[]string{fresh + "1D4000 8280 24 000A 'abcdefghij' 20'x'" + read, key + "110102 0E 4562 4566 0F"},
			map[int]string{1: "  日本      x"}, []string{"1,2  ", "1,3 日本", "1,7      "},
		},
		"kanji without shifts": {
			[]string{fresh + "1D4000 8220 24 0004 4562 4566" + read, key + "110102 48E7"}, map[int]string{1: " 語"}, []string{"1,2 語", "1,4   "},
		},
		"kanji that go on in the next line": {
			[]string{fresh + "1D4000 8280 8601 24 0007 110201 1D4000 8280 8602 24 0007" + read, key + "110102 0E 4562 4566 48E7 0F'a'"},
			map[int]string{1: "  日本", 2: "  語 a"}, []string{"1,2  ", "1,3 日本", "1,7   ", "2,2  ", "2,3 語", "2,5  a  "},
		},
		"kanji with shifts in each line": {
			[]string{fresh + "1D4000 8280 8601 24 0004 110201 1D4000 8280 8602 24 0004" + read, key + "110102 0E 4562 0F 0E 4566 0F"},
			map[int]string{1: "  日", 2: "  本"}, []string{"1,2  ", "1,3 日", "1,5  ", "2,2  ", "2,3 本", "2,5  "},
		},
		"after an error": {[]string{quantity + read, "H 0003 0421 22'Too many'", key + "110105'2'"}, map[int]string{24: ""}, []string{"1,5 2    "}},
	} {
		t.Run(name, func(t *testing.T) {
			s := follow(withKeys, script(tt.lines...))
			if len(s.Inputs) != 1 || s.Faults != nil {
				t.Fatalf("%d keys, and the faults %q", len(s.Inputs), s.Faults)
			}
			shown := s.Inputs[0].Screen
			wantRows(t, whole(s.Screens[len(s.Screens)-1], shown), tt.rows)
			if diff := cmp.Diff(tt.sent, sentSpans(shown)); diff != "" || shown.Partial {
				t.Errorf("partial is %t; sent: %s", shown.Partial, diff)
			}
		})
	}
}

func TestNegativeNumberIsToldWithItsSign(t *testing.T) {
	s := follow(screen.Options{}, script(fresh+"1D4700 24 0003 110201 1D4000 24 0003 04520000", "C 0000 0101F1 110102 F1D5 110202 F1D5"))
	if fields := s.Inputs[0].Fields; fields[0].Text != "15-" || fields[1].Text != "1N" {
		t.Errorf("a signed field and a plain one have %+v", fields)
	}
}

func TestCursorAtAKey(t *testing.T) {
	for name, tt := range map[string]struct {
		lines []string
		want  screen.Position
	}{
		"F4 on a list":     {[]string{visible, "C 0000 0C0534"}, screen.Position{Row: 12, Column: 5}},
		"after a password": {[]string{signOn, "C 0000 071CF1 110719'abc'"}, screen.Position{Row: 7, Column: 25}},
		"Attention":        {[]string{signOn, "C 4000"}, screen.Position{}},
		"off the screen":   {[]string{visible, "C 0000 1A01F1"}, screen.Position{}},
		"after a gap":      {[]string{signOn, "gap", "C 0000 071CF1 110719'abc'"}, screen.Position{}},
	} {
		if got := follow(withKeys, script(tt.lines...)).Inputs[0].Screen.Cursor; got != tt.want {
			t.Errorf("%s: the cursor is at %v, want %v", name, got, tt.want)
		}
	}
}

func TestKeyThatFitsNoFieldIsNotDrawnAsKnown(t *testing.T) {
	for _, key := range []string{"C 0000 0101F1 110A19'text'", "C 0000 0101F1 'text'", "C 0000 0101F1 110619'far too long for it'"} {
		s := follow(withKeys, script(visible, key)).Inputs[0].Screen
		if text := strings.Trim(strings.Join(s.Rows, ""), " *"); !s.Partial || text != "" {
			t.Errorf("%s: partial is %t, and the screen has %q", key, s.Partial, text)
		}
	}
}

func TestKeyScreenTellsNothingOfAPassword(t *testing.T) {
	for name, lines := range hidingPlaces() {
		one, other := follow(withKeys, plant(lines, "QZXJ7")), follow(withKeys, plant(lines, "WVK93QPLMY"))
		if diff := cmp.Diff(one, other); diff != "" {
			t.Errorf("%s: the events depend on the password: %s", name, diff)
		}
		if diff := cmp.Diff(follow(screen.Options{}, plant(lines, "QZXJ7")).Screens, one.Screens); diff != "" {
			t.Errorf("%s: drawing the keys changes the screens: %s", name, diff)
		}
	}
	// This password is the screen's title, which must not give that away by going blank.
	lines := hidingPlaces()["read MDT"]
	if diff := cmp.Diff(follow(withKeys, plant(lines, "QZXJ7")), follow(withKeys, plant(lines, "Sign On"))); diff != "" {
		t.Error(diff)
	}
}

func TestKeyScreenShowsWhatItsFieldsDo(t *testing.T) {
	for name, tt := range map[string]struct {
		options screen.Options
		answer  string
		want    []string
	}{
		"refused":       {withKeys, signOn, []string{"6,25 ********    ", "7,25 ********    "}},
		"signed on":     {withKeys, visible, []string{"6,25 ALICE       ", "7,25 ********    "}},
		"secrets shown": {screen.Options{KeyScreens: true, ShowSecrets: true}, signOn, []string{"6,25 ALICE       ", "7,25 SESAME      "}},
	} {
		s := follow(tt.options, plant([]string{signOn, enter, tt.answer}, "SESAME"))
		if diff := cmp.Diff(tt.want, sentSpans(s.Inputs[0].Screen)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestEveryChangeIsAnEvent(t *testing.T) {
	const filled = visible + " 04110000 110619'old'"
	for name, tt := range map[string]struct {
		lines []string
		want  int // screens after the first
	}{
		"the cursor moves":             {[]string{more + "130719"}, 1},
		"fields are nulled":            {[]string{"H 0003 0411E008"}, 1},
		"a read nulls them":            {[]string{"H 0003 0452E000"}, 1},
		"the format table is cleared":  {[]string{"H 0003 0450"}, 1},
		"the display is cleared":       {[]string{"H 0002 0440"}, 1},
		"and changes its size":         {[]string{"H 0002 0440", "H 0002 042000"}, 2},
		"an immediate read finds text": {[]string{"H 0006 0483", "C 0006 061900 110619'new'"}, 1},
		"the cursor goes home":         {[]string{"C 0000 0C05F1", "H 0003 04520008"}, 1},
		"the keyboard is locked":       {[]string{"C 0000 0619F1", "H 0002 04112000"}, 0},
		"the message light":            {[]string{"C 0000 0619F1", "H 000B"}, 0},
	} {
		for _, options := range []screen.Options{{}, {Brief: true}} {
			if got := len(follow(options, script(append([]string{filled}, tt.lines...)...)).Screens) - 1; got != tt.want {
				t.Errorf("%s, with %+v: %d more screens, want %d", name, options, got, tt.want)
			}
		}
	}
}

func TestLastEventIsTheDisplay(t *testing.T) {
	checked := 0
	for seed := range uint64(60) {
		s, tracker := scribbler{rand.New(rand.NewPCG(seed, 5292))}, screen.NewTracker(withKeys)
		var last *screen.Screen
		for lines := []string{fresh}; checked < int(seed+1)*20; lines = s.record() {
			var fault error
			for _, e := range script(lines...) {
				change, events := tracker.Report(time.Time{}, nil, e)
				fault = change.Fault
				for _, e := range events {
					if shown, ok := e.(*screen.Screen); ok {
						last = shown
					}
				}
				if change.Key != "" {
					last = nil // the key has its own, until the host changes that
				}
			}
			if last == nil || fault != nil || last.Unknown {
				continue
			}
			checked++
			want, _ := json.Marshal(tracker.Screen())
			if got, _ := json.Marshal(last); string(got) != string(want) {
				t.Fatalf("seed %d, after %q: %s", seed, lines, cmp.Diff(tracker.Screen(), last))
			}
		}
	}
}

func TestKeyLeavesOutOnlyRowsThatAreUnchanged(t *testing.T) {
	checked := 0
	for seed := range uint64(100) {
		s, lines := scribbler{rand.New(rand.NewPCG(seed, 5251))}, []string{fresh}
		for range 15 {
			at := s.place()
			lines = append(lines, s.record()...)
			lines = append(lines, more+"11"+at+"1D4000"+s.pick("24", "27")+s.pick("0004", "0050"))
			for range s.IntN(3) {
				cell := testkit.Hex(at)
				lines = append(lines, s.pick("H 000B", "H 0003 0421'No'"),
					fmt.Sprintf("C 0000 %sF1 11%02X%02X %s", s.place(), cell[0], cell[1]+1, s.pick("", "'a'", "29'b'", "0E4562")))
			}
		}
		tracker := screen.NewTracker(withKeys)
		var last *screen.Screen
		for i, e := range script(lines...) {
			change, events := tracker.Report(time.Time{}, &decode.Session{CCSID: 939}, e)
			for _, e := range events {
				if shown, ok := e.(*screen.Screen); ok {
					last = shown
				}
			}
			if change.Key == "" || last == nil {
				continue
			}
			checked++
			some, all := tracker.KeyScreens()
			if got := whole(last, some); !slices.Equal(all.Rows, got.Rows) || !slices.Equal(all.Spans, got.Spans) {
				t.Fatalf("after %q: %s", lines[:i+1], cmp.Diff(all, got))
			}
		}
	}
	if checked < 1000 {
		t.Errorf("only %d keys were checked", checked)
	}
}

func TestScreenIsUnknownAfterAGap(t *testing.T) {
	s := follow(withKeys, script("gap", visible, "gap", "gap", "C 0000 0619F1 110619'text'", more+"110201 20'part'", visible))
	var got []string
	for _, shown := range s.Screens {
		got = append(got, fmt.Sprintf("partial %t, unknown %t, %d spans", shown.Partial, shown.Unknown, len(shown.Spans)))
	}
	want := []string{"partial false, unknown false, 2 spans", "partial true, unknown true, 0 spans", "partial true, unknown false, 1 spans", "partial false, unknown false, 2 spans"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if key := s.Inputs[0]; !key.Screen.Unknown || key.Rows() != nil {
		t.Errorf("the key's screen is %+v", key.Screen)
	}
}
