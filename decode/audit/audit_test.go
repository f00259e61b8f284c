package audit_test

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// Screens, by their fields. Each awaits a key.
const (
	page = "H 0003 0440 04110008 "
	read = " 04520000"

	stockFields = "110634 1D4020 24 000A 110734 1D4020 27 000A 110834 1D4000 24 000A 110934 1D4000 24 000A 110A34 1D4000 24 000A"
	ownFields   = "110518 1D4020 24 000A 110618 1D4000 27 0080"

	stock          = page + "110116'Sign On'" + stockFields + read
	own            = page + "110116'Anmeldung'" + ownFields + read
	menu           = page + "111406 1D4000 24 0099" + read
	changePassword = page + "110518 1D4000 27 000A 110618 1D4000 27 000A 110718 1D4000 27 000A" + read
	appLogin       = page + "110A18 1D4000 24 000A 110B18 1D4000 27 000A" + read
	refusal        = page + "110203 22'" + decode.RefusalTitle + "'" + read
	requestMenu    = page + "111506 1D4000 24 0002" + read

	lower      = page + "110216'Sign On' 110734 1D4020 24 000A 110834 1D4020 27 000A 110934 1D4000 24 000A 110A34 1D4000 24 000A 110B34 1D4000 24 000A" + read
	twoColumns = page + "110634 1D4020 24 000A 110644 1D4000 24 000A 110734 1D4020 27 000A" + read

	save    = "H 0004 0402; C 0004 0412AABB"
	restore = "H 0005 0412AABB" + read
	query   = "H 0003 04F30005D97000; C 0000 000088 0008D970 80060001"
	ann     = "C 0000 0735F1 110635'ann' 110735'SESAME'"
	bob     = "C 0000 0735F1 110635'BOB' 110735'SESAME'"
	ann2    = "C 0000 0619F1 110519'ANN' 110619'SESAME'"
	enter   = "C 0000 1407F1"
)

func failed(fields, message string) string { return page + fields + "111802'" + message + "'" + read }

// named is the stock screen of a system and a device.
func named(system, device string) string {
	return page + "110116'Sign On' 110246'" + system + "' 110446'" + device + "'" + stockFields + read
}

var quoted = regexp.MustCompile(`'[^']*'`)

// parse reads a record (H or C; flags, opcode and data in hex; text in quotes) or a word for another event.
func parse(line string) decode.Event {
	switch word, rest, _ := strings.Cut(line, " "); word {
	case "gap":
		return &decode.Gap{}
	case "startup":
		return &decode.Startup{Code: rest}
	case "password":
		return &decode.Environ{Vars: []decode.Setting{{Name: decode.VarPassword, Value: "clear"}}}
	}
	p := testkit.Hex(quoted.ReplaceAllStringFunc(line[1:], func(s string) string {
		text, _ := ebcdic.US().Encode(s[1 : len(s)-1])
		return hex.EncodeToString(text)
	}))
	return &decode.DisplayRecord{From: map[byte]decode.Side{'H': decode.Host, 'C': decode.Client}[line[0]], Flags: p[0], Opcode: p[1], Data: p[2:]}
}

// A log words events, each with the session's SignedOn after it.
type log []string

func (l *log) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	if name, ok := strings.CutPrefix(e.EventName(), "user."); ok {
		*l = append(*l, fmt.Sprintf("%s %v>%s", name, strings.Trim(strings.ReplaceAll(fmt.Sprint(e), " false", ""), "&{}"), s.SignedOn))
	}
}

// play gives o one session, which the client ends.
func play(o decode.Observer, lines ...string) {
	s := &decode.Session{ID: "1", User: "auto", Kind: decode.Display}
	o.Observe(time.Time{}, s, &decode.SessionStart{})
	for line := range strings.SplitSeq(strings.Join(lines, "; "), "; ") {
		o.Observe(time.Time{}, s, parse(line))
	}
	o.Observe(time.Time{}, s, &decode.SessionEnd{ClosedBy: decode.Client})
}

func TestStories(t *testing.T) {
	const annIn, annOut, annGone = "signon ANN>ANN, ", "signoff ANN>", "signoff ANN true>"
	const autoIn, autoOut = "signon AUTO true>AUTO, ", "signoff AUTO>"
	factor := "110518 1D4020 24 000A 110618 1D4000 27 0080 110818 1D4000 27 0040 110A18 1D4000 24 000A"
	for name, tt := range map[string]struct {
		lines []string
		want  string
	}{
		"stock":                {[]string{stock, ann, query, menu, enter, stock}, annIn + annOut},
		"translated, and long": {[]string{own, ann2, menu}, annIn + annGone},
		"password first":       {[]string{page + "110318 1D4000 27 000A 110518 1D4000 24 000A" + read, "C 0000 0101F1 110319'PW' 110519'ANN'", menu}, annIn + annGone},
		"a second factor":      {[]string{page + factor + read, ann2 + "110819'493817'", menu}, annIn + annGone},
		"after a banner":       {[]string{menu, enter, own, ann2, menu}, annIn + annGone},
		"nothing typed":        {[]string{stock, "C 0000 0635F1", failed(stockFields, "CPF1296"), "C 0000 063533", stock}, ""},
		"a wrong password":     {[]string{stock, ann, failed(stockFields, "CPF1107 - Kennwort falsch"), ann, menu}, "failure ANN CPF1107>, " + annIn + annGone},
		"on the error line":    {[]string{stock, ann, "H 0003 0421'CPF1394 disabled'" + read}, "failure ANN CPF1394>"},
		"a name or a password": {[]string{stock, ann, failed(stockFields, "CPF1120 ANN")}, "failure  CPF1120>"},
		"a name that is known": {[]string{stock, ann, menu, enter, stock, ann, failed(stockFields, "CPF1120")}, annIn + annOut + ", failure ANN CPF1120>"},
		"with no message id":   {[]string{stock, ann, stock}, "failure  >"},
		"an id that was typed": {[]string{stock, "C 0000 0735F1 110635'CPF1107'", "H 0003 04110008 110101'x'" + read}, "failure  >"},
		"hidden in a misfit":   {[]string{stock, ann + "110101'x'", failed(stockFields, "CPF1107")}, "failure  CPF1107>"},
		"by another key":       {[]string{stock, strings.Replace(ann, "F1", "F5", 1), failed(stockFields, "CPF1107")}, "failure ANN CPF1107>"},
		"and hanging up":       {[]string{stock, ann}, "failure  >"},

		"change password":           {[]string{stock, ann, changePassword, "C 0000 0101F1 110519'A' 110619'B' 110719'B'", changePassword}, annIn + annGone},
		"an application's login":    {[]string{stock, ann, appLogin, "C 0000 0101F1 110A19'EVE' 110B19'X'", appLogin, enter, menu}, annIn + annGone},
		"one that copies the stock": {[]string{own, ann2, stock, bob, menu}, annIn + annGone},

		"automatic":           {[]string{"password", "startup I902", query, menu, enter, stock, ann, menu}, autoIn + autoOut + ", " + annIn + annGone},
		"into a login":        {[]string{"password", "startup I902", appLogin, enter, menu}, autoIn + "signoff AUTO true>"},
		"with only a Query":   {[]string{"password", query, appLogin, enter, menu}, autoIn + "signoff AUTO true>"},
		"rejected":            {[]string{"password", "startup 0004", own, ann2, menu}, "failure AUTO 0004 true>, " + annIn + annGone},
		"rejected in silence": {[]string{"password", own}, "failure   true>"},
		"not allowed":         {[]string{"password", "startup I906", own}, ""},
		"with no device":      {[]string{"password", "startup 8902"}, ""},
		"known by a failure":  {[]string{"password", "startup I902", menu, enter, own, ann2, failed(ownFields, "CPF1107")}, autoIn + "failure ANN CPF1107>AUTO, " + autoOut},
		"mid-session":         {[]string{"gap", appLogin, enter, stock, ann, menu}, annIn + annGone},

		"refused by a proxy":      {[]string{stock, ann, refusal}, ""},
		"refused before the host": {[]string{"password", refusal}, ""},
		"a notice with no field":  {[]string{stock, ann, page + "110203'Welcome'" + read}, annIn + annGone},

		"a second job": {
			[]string{stock, ann, menu, "C 0400 '1'", stock, bob, menu, "C 0400", requestMenu, "C 0000 1507F1 111507'1'", menu, enter, stock},
			annIn + "signon BOB true>BOB, signoff ANN>BOB, signoff BOB true>",
		},
		"that is not allowed": {[]string{stock, ann, menu, "C 0400 '1'", menu, enter, stock}, annIn + annOut},
		"ended, for the first": {
			[]string{stock, ann, menu, "C 0400 '1'", save, stock, bob, menu, enter, restore, enter, stock},
			annIn + "signon BOB true>BOB, signoff BOB>ANN, " + annOut,
		},
		"by TFRSECJOB":            {[]string{stock, ann, menu, enter, save, stock, bob, menu}, annIn + "signon BOB true>BOB, signoff BOB true>ANN, " + annGone},
		"a second system":         {[]string{named("PROD", "WH1"), ann, menu, enter, named("TEST", "QPADEV0001"), bob, menu}, annIn + "signon BOB true>ANN, " + annGone},
		"with the same device":    {[]string{named("PROD", "WH1"), ann, menu, enter, named("TEST", "WH1")}, annIn + annGone},
		"a failure there":         {[]string{named("PROD", "WH1"), ann, menu, enter, named("TEST", "X"), bob, failed(stockFields, "CPF1107")}, annIn + "failure BOB CPF1107>ANN, " + annGone},
		"a screen that has moved": {[]string{stock, ann, menu, enter, lower, "C 0000 0835F1 110735'BOB' 110835'SESAME'", menu}, annIn + annOut + ", signon BOB>BOB, signoff BOB true>"},
		"two columns":             {[]string{twoColumns, ann + "110645'QGPL'", menu}, annIn + annGone},
		"a password, then help":   {[]string{stock, "C 0000 063531 110635'SESAME'", page + "'Help'" + read}, ""},
		"a job with no display":   {[]string{stock, ann, query, stock}, annIn + annOut},
		"an odd cursor":           {[]string{stock, strings.Replace(ann, "0735F1", "1C01F1", 1), failed(stockFields, "CPF1107")}, "failure ANN CPF1107>"},
		"odd flags":               {[]string{stock, strings.Replace(ann, "C 00", "C 40", 1), failed(stockFields, "CPF1107")}, "failure ANN CPF1107>"},
		"typed ahead":             {[]string{stock, ann, menu, enter, bob, stock, menu}, annIn + annOut + ", signon BOB>BOB, signoff BOB true>"},
		"an old message stays":    {[]string{stock, ann, failed(stockFields, "CPF1107"), ann, "H 0003 0450 04110008 110A01'Welcome'" + read}, "failure ANN CPF1107>, " + annIn + annGone},
		"a job lists a failure":   {[]string{stock, ann, query, page + "110501'CPF1393 EVE is disabled'" + read}, annIn + annGone},

		"sign-off by request": {[]string{stock, ann, menu, "C 0400", requestMenu, "C 0000 1507F1 111507'90'", stock}, annIn + annOut},
	} {
		var got log
		play(audit.Follow(&got), tt.lines...)
		if strings.Join(got, ", ") != tt.want {
			t.Errorf("%s:\ngot  %s\nwant %s", name, strings.Join(got, ", "), tt.want)
		}
	}
}

func TestOneSessionTeachesAnother(t *testing.T) {
	var got log
	o := audit.Follow(&got)
	play(o, own)
	play(o, "password", "startup I902", menu, enter, own)
	if !slices.Contains(got, "signoff AUTO>") {
		t.Error(got)
	}
}

func TestGivenForm(t *testing.T) {
	var got log
	odd := page + "110318 1D4000 24 000A 110518 1D4000 24 0014 110618 1D4000 27 0014" + read
	form := audit.Form{User: screen.Position{Row: 5, Column: 25}, Password: screen.Position{Row: 6, Column: 25}}
	play(audit.New(audit.Options{Form: form, Observer: &got}), odd, ann2, stock, bob, menu, enter, odd)
	if strings.Join(got, ", ") != "signon ANN>ANN, signoff ANN>" {
		t.Error(got)
	}
}

func TestUnusualScreenGetsOneHint(t *testing.T) {
	var got []string
	o := audit.Follow(decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		switch e.(type) {
		case *audit.Hint, *audit.SignOn:
			got = append(got, fmt.Sprint(e))
		}
	}))
	for range 2 {
		play(o, page+"110518 1D4000 24 0014 110618 1D4000 27 0014"+read, ann2, menu)
		play(o, stock, bob, menu)
	}
	const ann, bob = "&{ANN false false false}", "&{BOB false false false}"
	if want := []string{"&{{{5 25} {6 25}}}", ann, bob, ann, bob}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRecordedSessions(t *testing.T) {
	for name, want := range map[string]string{"rte-login": "signon TESTUSR>TESTUSR", "pub400-autosignon-dspjob": "signon USRX true>USRX"} {
		var got log
		s, o := new(decode.Session), audit.Follow(&got)
		o.Observe(time.Time{}, s, &decode.SessionStart{})
		d := decode.NewDecoder(s, o)
		for _, step := range testkit.ReadTrace(t, name) {
			d.Feed(time.Time{}, map[bool]decode.Side{true: decode.Host, false: decode.Client}[step.FromHost], step.Data)
		}
		if !slices.Equal(got, log{want}) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestWorkDoesNotAllocate(t *testing.T) {
	a, s := audit.New(audit.Options{Observer: new(log)}), new(decode.Session)
	for _, line := range []string{stock, ann} {
		a.Observe(time.Time{}, s, parse(line))
	}
	work := []decode.Event{parse(menu), parse(enter + "111407'1'"), parse(appLogin), parse(enter)}
	if n := testing.AllocsPerRun(10, func() {
		for _, e := range work {
			a.Observe(time.Time{}, s, e)
		}
	}); n > 0 || s.SignedOn != "ANN" {
		t.Errorf("%v allocations, as %q", n, s.SignedOn)
	}
}
