package screen_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

func mask(options screen.Options, events []decode.Event) (masked []decode.Event) {
	t := screen.NewTracker(options)
	pending := map[int]*screen.PendingKey{}
	for i, e := range events {
		if r, ok := e.(*decode.DisplayRecord); ok {
			e, pending[i] = new(decode.DisplayRecord(t.Mask(r))), t.Pending()
		} else {
			t.Observe(time.Time{}, nil, e)
		}
		masked = append(masked, e)
	}
	for i, key := range pending {
		if key != nil {
			masked[i] = new(decode.DisplayRecord(key.Record()))
		}
	}
	return masked
}

// plant puts a password in place of $, padded to its field in place of %. The
// cursor's column after typing it takes the place of @.
func plant(lines []string, password string) []decode.Event {
	r := strings.NewReplacer("$", "'"+password+"'", "%", fmt.Sprintf("'%-12s'", password), "@", fmt.Sprintf("%02X", 25+len(password)))
	return script(strings.Split(r.Replace(strings.Join(lines, "\n")), "\n")...)
}

const (
	enter = "C 0000 07@F1 110619'ALICE' 110719$"
	// misplaced and swapped have the password in the user field.
	misplaced = "C 0000 06@F1 110619$"
	swapped   = misplaced + " 110719'ALICE'"
	visible   = "H 0003 0440 04110008 110618 1D4000 24 000C 110718 1D4000 24 000C 04520000"
)

func hidingPlaces() map[string][]string {
	return map[string][]string{
		"read MDT":               {signOn, enter},
		"read MDT alternate":     {form + "04820000", enter},
		"read MDT immediate":     {signOn, "H 0006 0483", "C 0006 07@00 110719$"},
		"read input fields":      {form + "04420000", "C 0003 07@F1 'ALICE       '%"},
		"read immediate":         {signOn, "H 0006 0472", "C 0000 07@00 'ALICE       '%"},
		"resequenced":            {"H 0003 0440 04110008 0103000002 110618 1D4000 24 000C 110718 1D4000 27 000C 04420000", "C 0003 07@F1 %'ALICE       '"},
		"continued field":        {"H 0003 0440 04110008 110718 1D4000 8601 24 0002 110818 1D4000 8602 27 000A 04520000", "C 0000 0101F1 110719$"},
		"transparent field":      {"H 0003 0440 04110008 110618 1D4000 24 000C 110718 1D4000 8400 27 0010 04520000", "C 0000 0101F1 110719 10000F 110619%"},
		"attribute uncovered":    {signOn, "H 0003 04110000 110718 24", enter},
		"attribute covered":      {visible, "H 0003 04110000 110718 2F", enter},
		"read screen":            {signOn, "H 0008 0462", "C 0000 0619F1 110619 $"},
		"read screen to print":   {signOn, "H 0008 0466", "C 0000 4040 27$"},
		"read screen extended":   {signOn, "H 0008 0464", "C 0008 FFFF 27$ FF"},
		"save and restore":       {signOn, "H 0004 0402", "C 0004 0412 789C$", visible, "H 0005 0412 789C$ 04520000", enter},
		"partial save":           {signOn, "H 0004 0403 0000000000", "C 0000 0413 000C%", visible, "H 0005 0413 000C%", enter},
		"save as commands":       {signOn, "H 0004 0402", "C 0003 0440 04110000 110719$", visible, "H 0005 0440 04110000 110719$", enter},
		"unknown restore":        {visible, "H 0005 0412 0440 04110000$", enter},
		"restore inside":         {visible, "H 0003 0440 0412$", enter},
		"unasked save":           {visible, "C 0004 0412 789C$"},
		"mid-session":            {enter},
		"mid-session, no SBA":    {"C 0000 07@F1 $"},
		"mid-session repaint":    {"H 0003 04110000 110719$"},
		"after a gap":            {visible, "gap", enter},
		"unknown field":          {visible, "C 0000 0101F1 110A19$"},
		"rejected screen":        {visible, "C 8000 10050122", enter},
		"error record":           {signOn, "C 8000 10050122$", "C 8000 $"},
		"help in error":          {signOn, "C 0100 $"},
		"system request":         {visible, "C 0400 $"},
		"attention":              {visible, "C 4000 $"},
		"repaint of a field":     {signOn, "H 0003 04110000 110719$ 110801 20'next'"},
		"repaint, padded":        {"H 0003 0440 04110000 110718 1D4000 27 000C % 20'next'"},
		"repaint, then repeat":   {"H 0003 0440 04110000 110718 27$ 02072400 20'next'"},
		"repaint, then hide":     {"H 0003 0440 04110000 110719$ 110718 37"},
		"repaint, transparent":   {signOn, "H 0003 04110000 110718 10000E 27%20"},
		"repaint by write data":  {signOn, "H 0003 04110000 110719 150012D954 8000%"},
		"echo":                   {signOn, enter, "H 0003 0440 04110000 110301 20'Not valid: '%"},
		"user field, unanswered": {signOn, misplaced},
		"user field, refused":    {signOn, misplaced, form + "111802'CPF1120 User '%04520000"},
		"user field, no message": {signOn, swapped, form + "110619%04520000"},
		"user field, moved":      {signOn, swapped, visible[:len(visible)-8] + "111802'CPF1133 '%04520000"},
		"user field, then help":  {signOn, strings.Replace(swapped, "F1", "31", 1), visible},
		"user field, alone":      {signOn, misplaced, visible},
		"user field, positional": {form + "04420000", "C 0003 06@F1 %'            '", signOn},
		"user field, read back":  {signOn, "H 0006 0483", "C 0006 06@00 110619$", visible},
		"user field, ahead":      {signOn, enter, swapped, visible},
		"user field, odd cursor": {signOn, "C 0000 1C01F1 110619$", signOn},
		"echo on error line":     {signOn, enter, "H 0003 0421 22'Not valid: '$"},
	}
}

func wire(events []decode.Event) (p []byte) {
	for _, e := range events {
		if r, ok := e.(*decode.DisplayRecord); ok {
			p = (*decode.Record)(r).Append(p)
		}
	}
	return p
}

func TestNoPasswordGetsOut(t *testing.T) {
	const password, another = "QZXJ7", "WVK93QPLMY"
	encoded := parse("C 0000 '" + password + "'").(*decode.DisplayRecord).Data
	for name, lines := range hidingPlaces() {
		t.Run(name, func(t *testing.T) {
			events := plant(lines, password)
			masked := mask(screen.Options{}, events)
			if shown := wire(mask(screen.Options{ShowSecrets: true}, events)); !bytes.Equal(shown, wire(events)) || !bytes.Contains(shown, encoded) {
				t.Errorf("with secrets shown, the records are %X", shown)
			}
			// What is the same for two passwords tells nothing of either, not even a length.
			other := plant(lines, another)
			if a, b := wire(masked), wire(mask(screen.Options{}, other)); !bytes.Equal(a, b) || bytes.Contains(a, encoded) {
				t.Errorf("the masked records depend on the password:\n%X\n%X", a, b)
			}
			s := follow(screen.Options{}, events)
			if diff := cmp.Diff(s, follow(screen.Options{}, other)); diff != "" {
				t.Errorf("the events depend on the password: %s", diff)
			}
			if text, err := json.Marshal(s); err != nil || bytes.Contains(text, []byte(password)) {
				t.Errorf("the events are %s, %v", text, err)
			}
			if faults := slices.Concat(s.Faults, follow(screen.Options{}, masked).Faults); faults != nil {
				t.Errorf("faults: %q", faults)
			}
		})
	}
}

func TestOnlySecretsAreMasked(t *testing.T) {
	for _, name := range []string{"read MDT", "read input fields", "save and restore", "partial save"} {
		events := plant(append(hidingPlaces()[name], visible), "SESAME")
		for _, tt := range []struct {
			got  *seen
			want []string
		}{
			{follow(screen.Options{}, events), []string{"ALICE", screen.Masked}},
			{follow(screen.Options{}, mask(screen.Options{}, events)), []string{"ALICE", screen.Masked}},
			{follow(screen.Options{ShowSecrets: true}, events), []string{"ALICE", "SESAME"}},
		} {
			var got []string
			for _, f := range tt.got.Inputs[0].Fields {
				got = append(got, f.Text)
			}
			if !slices.Equal(got, tt.want) {
				t.Errorf("%s: typed %q, want %q", name, got, tt.want)
			}
		}
	}
}

func TestConfirmedNameIsShown(t *testing.T) {
	for name, answer := range map[string][]string{
		"by a menu":           {fresh + "110101'Hello, ALICE' 04520000"},
		"by a Query":          {"H 0003 04F30005D97000", form + "110201'ALICE' 04520000"},
		"by a wrong password": {form + "111802'CPF1107 ALICE' 04520000"},
	} {
		events := plant(append([]string{signOn, enter}, answer...), "SESAME")
		for _, s := range []*seen{follow(screen.Options{}, events), follow(screen.Options{}, mask(screen.Options{}, events))} {
			if user, shown := s.Inputs[0].Fields[0].Text, strings.Join(s.Screens[1].Rows, ""); user != "ALICE" || !strings.Contains(shown, "ALICE") {
				t.Errorf("%s: the user is %q, and the next screen has %q", name, user, strings.Fields(shown))
			}
		}
	}
}

func BenchmarkMask(b *testing.B) {
	events := plant([]string{signOn, enter}, "SESAME")
	t := screen.NewTracker(screen.Options{})
	for b.Loop() {
		for _, e := range events {
			t.Mask(e.(*decode.DisplayRecord))
		}
	}
}

// FuzzTracker reads each line of its input as a record: side, flags, opcode, data.
func FuzzTracker(f *testing.F) {
	for _, lines := range hidingPlaces() {
		var seed []byte
		for _, e := range plant(lines, "SESAME") {
			if r, ok := e.(*decode.DisplayRecord); ok {
				seed = slices.Concat(seed, []byte{byte(r.From), r.Flags, r.Opcode}, r.Data, []byte("\xFF\xEF"))
			}
		}
		f.Add(seed)
	}
	f.Add(append([]byte{byte(decode.Host), 0, 3}, parse(fresh+window+"00000000'Hi'"+yesOrNo+"120302 15000FD953 0000 00000009 00000000 02").(*decode.DisplayRecord).Data...))
	f.Fuzz(func(t *testing.T, p []byte) {
		var events []decode.Event
		for line := range bytes.SplitSeq(p, []byte("\xFF\xEF")) {
			if len(line) >= 3 {
				events = append(events, &decode.DisplayRecord{From: decode.Side(line[0] & 1), Flags: line[1], Opcode: line[2], Data: line[3:]})
			}
		}
		before := wire(events)
		repaints(t, events)
		plain, masked := follow(screen.Options{}, events), follow(screen.Options{}, mask(screen.Options{}, events))
		if !bytes.Equal(before, wire(events)) {
			t.Error("the records were changed")
		}
		if plain.Faults == nil && masked.Faults != nil {
			t.Errorf("masking made a fault: %q", masked.Faults)
		}
		for _, s := range plain.Screens {
			if text := strings.Join(s.Rows, ""); strings.ContainsFunc(text, unicode.IsControl) {
				t.Errorf("a control character in %q", text)
			}
		}
	})
}
