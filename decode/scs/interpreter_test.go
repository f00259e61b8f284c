package scs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// stream reads hex, with text in CCSID 37 between single quotes.
func stream(s string) []byte {
	var out []byte
	for i, part := range strings.Split(s, "'") {
		if i%2 == 0 {
			out = append(out, testkit.Hex(part)...)
		} else {
			text, _ := ebcdic.US().Encode(part)
			out = append(out, text...)
		}
	}
	return out
}

func codePage(tb testing.TB, ccsid int) *ebcdic.CodePage {
	tb.Helper()
	page, err := ebcdic.Lookup(ccsid)
	if err != nil {
		tb.Fatal(err)
	}
	return page
}

// A result is all that comes of a job.
type result struct {
	pages            []*scs.Page
	text, transcript string
	transparent      []byte
	stats            scs.Stats
	err              error
}

func interpret(page *ebcdic.CodePage, pieces ...[]byte) result {
	var r result
	var text, said []byte
	var transparent bytes.Buffer
	in := scs.NewInterpreter(scs.Options{CodePage: page, Transparent: &transparent, MaxPages: 500, Page: func(p *scs.Page) error {
		r.pages, text = append(r.pages, p), p.AppendText(text)
		return nil
	}})
	transcript := scs.NewTranscript(page)
	for _, piece := range pieces {
		_, _ = in.Write(piece) // Close repeats the error
		said = transcript.Append(said, piece)
	}
	r.err = in.Close()
	r.text, r.transcript, r.transparent, r.stats = string(text), string(said), transparent.Bytes(), in.Stats()
	return r
}

func TestText(t *testing.T) {
	const nihon = "0E 4562 4566 0F"
	for _, tt := range []struct {
		name, in, want string
		unknown        int
	}{
		{"nothing", "00 00", "", 0},
		{"filler and controls that move nothing", "'A' FF 00 2F 09 38 0A 14 1A 23 24 2A 'B'", "AB\n", 0},
		{"CR, where blanks do not erase", "'A C' 0D ' B  D'", "ABC D\n", 0},
		{"CR, where later text wins", "'ABC' 0D 'X'", "XBC\n", 0},
		{"underscores under words", "'TO MY_FILE' 0D '__________'", "TO MY_FILE\n", 0},
		{"underscores as a form's line", "'Name' 0D '     ___'", "Name ___\n", 0},
		{"LF and VT", "'A' 25 'B' 0B 'C'", "A\n B\n  C\n", 0},
		{"NL, IRS, RNL and IRT", "'A' 15 'B' 1E 'C' 06 'D' 33 'E'", "A\nB\nC\nD\nE\n", 0},
		{"FF and RFF", "'A' 0C 'B' 3A 'C' 0D 0C 00", "A\n\fB\n\fC\n", 0},
		{"a blank page", "'A' 0C 0C 'B'", "A\n\f\fB\n", 0},
		{"HT and BS", "16 'A' 05 'C' 16 16 'B'", "ABC\n", 0},
		{"NBS", "'0' 36 '/'", "/\n", 0},
		{"SUB", "'A' 3F 'B' 2BC8035C01 3F 2BC8034001 3F 'C'", "A-B* C\n", 0},
		{"tab stops by column, in any order", "2BD2090100 000009 000005 'A' 05 'B' 05 'C' 05 'D'", "A   B   C D\n", 0},
		{"tab stops cleared", "2BD2060100 000009 2BD2030100 'A' 05 'B'", "A B\n", 0},
		{"the stop that a host puts at the margin", "2BD2060101 000001 05 'A'", " A\n", 0},
		{"IT indents until RNL", "2BD2060100 000004 'A' 39 'B' 15 'C' 06 'D'", "A  B\n   C\nD\n", 0},
		{"IT without a stop", "'A' 39 'B' 15 'C'", "A B\nC\n", 0},
		{"double spacing", "2BD2030904 'A' 15 'B' 25 'C' 2BD2030902 15 'D'", "A\n\nB\n\n C\nD\n", 0},
		{"double spacing wraps and overflows", "2BC10201 2BC20204 2BD2030904 'ABC'", "A\n\nB\n\fC\n", 0},
		{"half spacing keeps lines apart", "2BD2030901 'A' 15 'B' 15 'C' 0D 34C403 'D'", "A\nB\nC\nD\n", 0},
		{"AHPP and RHPP", "34C005 'B' 34C000 'A' 34C805 'C'", "A   B C\n", 0},
		{"AVPP and RVPP", "34C403 'A' 344C02 'B'", "\n\nA\n\n B\n", 0},
		{"AVPP upwards", "15 'A' 0D 34C401 'B'", "\nA\n\fB\n", 0},
		{"AVPP repeated", "34C401 34C401 15 34C401 'A' 0C 34C401 15 34C401 34C401", "A\n", 0},
		{"SO and SI", "'A' " + nihon + " 'B' 15 34C008 'C'", "A日本  B\n       C\n", 0},
		{"SPCC 0", "2BFD04030000 'A' " + nihon + " 'B'", "A日本B\n", 0},
		{"SPCC 1", "2BFD04030001 'A' " + nihon + " 'B'", "A 日本 B\n", 0},
		{"SPCC 2", "2BFD04030000 2BFD04030002 'A' " + nihon + " 'B'", "A日本  B\n", 0},
		{"stray SI", "'A' 0F 'B'", "AB\n", 0},
		{"controls among DBCS", "0E 4562 15 4040 4566 0F", "日\n  本\n", 0},
		{"TRN", "3503 C10CC2 'C'", "A\uFFFDBC\n", 0},
		{"ATRN", "'A' 0302 C10C 'B'", "AB\n", 0},
		{"SA, VCS and GE", "28C1C1 04C1 08C1 'A'", " A\n", 0},
		{"safe to skip", "2BD20345FF 2BD2044C0003 2BD20248 2BD20285 2BD2020D 2BD2030902 2BD20401C1C1 2BC8034003 2BFD0300C1 'A'", "A\n", 0},
		{"unknown", "01 34C1C1 2BD20499C1C1 2BFE03C1C1 2BCA00 2BE702C1 2B 0D 'A'", "A\n", 7},
		{"SHF wraps", "2BC10203 'ABC' 15 'DEFG'", "ABC\nDEF\nG\n", 0},
		{"trailing blanks do not wrap", "2BC10203 'ABC   ' 15 'D'", "ABC\nD\n", 0},
		{"SVF overflows", "2BC20202 'A' 15 'B' 15 'C' 15 'D' 15 0C", "A\nB\n\fC\nD\n", 0},
		{"overflow carries lines over", "2BC20202 'A' 15 15 15 'B'", "A\n\f\nB\n", 0},
		{"SHM", "2BD206110120 07E0 'A' 15 'BCDEFGHIJKLMN'", "  A\n  BCDEFGHIJKLM\n  N\n", 0},
		{"SVM's bottom", "2BD20640 0000 02D0 2BD20649 00F0 01E0 'A' 15 'B' 15 'C'", "A\nB\n\fC\n", 0},
		{"mixed pitches lose nothing", "2BD20429000F 'ABCDEF' 2BD204290005 'GH'", "ABCDEFGH\n", 0},
		{"SCG", "7B 2BD10601 02B9 0118 7B 2BD10601 0000 0000 7B", "#££\n", 0},
		{"SCGL", "2BD1038102 2BD1038109 7B " + nihon + " 2BD10381FF 7B", "£日本  #\n", 0},
		{"an unknown code page", "2BD1038109 2BD1038177 2BD10601 0000 0001 7B", "£\n", 2},
	} {
		r := interpret(codePage(t, 939), stream(tt.in))
		if r.text != tt.want || r.stats.Unknown != tt.unknown || r.err != nil || r.stats.Truncated {
			t.Errorf("%s: got %q, %+v, %v; want %q, %d unknown", tt.name, r.text, r.stats, r.err, tt.want, tt.unknown)
		}
	}
}

func describe(p *scs.Page) string {
	s := fmt.Sprintf("%dx%d/%d", p.Width, p.Depth, p.Rotation)
	for _, r := range p.Runs {
		s += fmt.Sprintf(" %q@%d,%d:%dx%d", r.Text, r.X, r.Y, r.Advance(), r.Height)
		for i, set := range []bool{r.Bold, r.Underline, r.DoubleHeight, r.Covered} {
			if set {
				s += "+" + []string{"bold", "under", "tall", "covered"}[i]
			}
		}
	}
	return s
}

func TestLayout(t *testing.T) {
	const paper = "19008x15840/0"
	for _, tt := range []struct{ name, in, want string }{
		{"defaults", "'A B' 15 'C'", paper + ` "A B"@0,0:144x240 "C"@0,240:144x240`},
		{"SHF and SVF", "2BC10250 2BC2020C 0C", "11520x2880/0"},
		{"SHF and SVF without values", "2BC10250 2BC2020C 2BC101 2BC201 0C", paper},
		{"SLD", "2BC60209 15 'A' 2BC60200 15 'B'", paper + ` "A"@0,180:144x180 "B"@0,420:144x240`},
		{"SSLD", "2BD204150078 2BD204150000 15 'A'", paper + ` "A"@0,120:144x120`},
		{"STAB", "2BD2090101000B40001680 'A' 05 'B' 05 'C'", paper + ` "A` + strings.Repeat(" ", 19) + "B" + strings.Repeat(" ", 19) + `C"@0,0:144x240`},
		{"STAB counts from the margin", "2BD20411 05A0 2BD2060101000B40 05 'A'", paper + ` "A"@4320,0:144x240`},
		{"STAB by column follows the pitch", "2BD206010000000B 2BD20429000F 05 'A'", paper + ` "A"@960,0:96x240`},
		{"SLS", "2BD2030904 15 'A' 2BD2030900 15 'B' 2BD2030903 15 'C'", paper + ` "A"@0,480:144x240 "B"@0,960:144x240 "C"@0,1320:144x240`},
		{"AVPP and RVPP count single lines", "2BD2030903 15 34C404 'A' 344C01 'B'", paper + ` "A"@0,720:144x240 "B"@144,960:144x240`},
		{"SIC", "2BC10250 2BD20411 05A0 2BD20429000F 2BD2030904 2BD2060101000B40 2BD20345FF 15 05 'A'", paper + ` "A"@144,240:144x240`},
		{"SIC for word processing", "2BD2034501 'A'", paper + ` "A"@0,0:120x240`},
		{"SCD", "2BD20429000F 2BD204290000 'A' 2BD20429000B 'B' 2BD204290014 'C' 2BD2042900FF 'D'",
			paper + ` "A"@0,0:96x240 "B"@96,0:120x240 "C"@216,0:72x240 "D"@288,0:144x240`},
		{"SFG", "2BD10705 00DF 0060 01 2BD10405 000B 34C003 'A'", paper + ` "A"@192,0:96x240`},
		{"SPPS", "2BD20640 2FD0 3DE0 2BD20640 0000 1000 0C", "12240x4096/0"},
		{"a page grows to hold its text", "2BD20440 0090 'AB'", `288x15840/0 "AB"@0,0:144x240`},
		{"margins", "2BD20411 05A0 2BD20449 05A0 'A'", paper + ` "A"@1440,1200:144x240`},
		{"no margins", "2BD20611 0001 4A40 2BD20449 00F0 'A'", paper + ` "A"@0,0:144x240`},
		{"STO 90", "2BD306F6 0000 2D00 0C", "19008x15840/90"},
		{"STO 270", "2BD306F6 0000 8700 0C", "19008x15840/270"},
		{"STO, short", "2BD304F6 5A00 0C", "19008x15840/180"},
		{"STO left to the printer", "2BD304F6 5A00 2BD306F6 0000 FFFE 0C", paper},
		{"bold", "2BD1038A00 'A' 2BD1038E00 'B'", paper + ` "A"@0,0:144x240+bold "B"@144,0:144x240`},
		{"underline", "2BD4030A01 'A B' 2BD4020E 'C'", paper + ` "A B"@0,0:144x240+under "C"@432,0:144x240`},
		{"SFSS", "2BFD04022020 'A' 2BFD04021010 'B'", paper + ` "A"@0,0:288x240+tall "B"@288,0:144x240`},
		{"struck twice", "'AB' 0D 'A'", paper + ` "A"@0,0:144x240+bold "B"@144,0:144x240`},
		{"underscore before or after", "'_' 16 'AB' 16 '_'", paper + ` "AB"@0,0:144x240+under`},
		{"underscores under DBCS", "0E 4562 0F 0D '__'", paper + ` "日"@0,0:288x240+under`},
		{"struck out", "'0' 16 '/'", paper + ` "0"@0,0:144x240+covered "/"@0,0:144x240`},
	} {
		r := interpret(codePage(t, 939), stream(tt.in))
		if len(r.pages) != 1 || r.stats.Unknown > 0 {
			t.Errorf("%s: got %+v, want one page", tt.name, r.stats)
		} else if got := describe(r.pages[0]); got != tt.want {
			t.Errorf("%s:\ngot  %s\nwant %s", tt.name, got, tt.want)
		}
	}
}

func TestChars(t *testing.T) {
	var got []string
	for _, run := range interpret(codePage(t, 1399), stream("0E 4562 4566 ECB5 4562 0F")).pages[0].Runs {
		for x, char := range run.Chars() {
			got = append(got, fmt.Sprint(x, char))
		}
	}
	if got, want := strings.Join(got, " "), "0日 288本 576か\u309a 864日"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLimits(t *testing.T) {
	for _, tt := range []struct {
		in, want string
		pages    int
	}{
		{strings.Repeat("0C", 501), "500 pages", 500},
		{"'A' 0C 2BD20415FFFF 2BC202FF 'B'", "100 inches", 1},
		{"2BD10705 0000 FFFF 01 2BC102FF 'B'", "100 inches", 0},
		{"'A' 2BD10705 0000 0001 01", "60 characters per inch", 1},
		{strings.Repeat("'AB' 0D", 5001), "10000 characters struck on one line", 1},
		{"2BD204150001" + strings.Repeat("'"+strings.Repeat("A", 100)+"' 15", 2001), "200000 characters struck on one page", 1},
	} {
		r := interpret(nil, stream(tt.in))
		if limit, ok := errors.AsType[*scs.LimitError](r.err); !ok || !strings.Contains(limit.Error(), tt.want) || len(r.pages) != tt.pages {
			t.Errorf("got %v after %d pages, want %q after %d", r.err, len(r.pages), tt.want, tt.pages)
		}
	}
	if r := interpret(nil, bytes.Repeat([]byte{0x0C}, 500)); r.err != nil {
		t.Errorf("exactly at the limit: %v", r.err)
	}
}

func TestCutShort(t *testing.T) {
	if r := interpret(nil, stream("'A' 2BD206")); r.text != "A\n" || !r.stats.Truncated {
		t.Errorf("in a control: got %q, %+v", r.text, r.stats)
	}
	if r := interpret(nil, stream("0309 1B45")); string(r.transparent) != "\x1bE" || !r.stats.Truncated {
		t.Errorf("in a transparent block: got %q, %+v", r.transparent, r.stats)
	}
}

func TestErrorsStopIt(t *testing.T) {
	full := errors.New("disk full")
	in := scs.NewInterpreter(scs.Options{Page: func(*scs.Page) error { return full }})
	if n, err := in.Write(stream("'A' 0C 'B' 0C")); n != 2 || !errors.Is(err, full) || !errors.Is(in.Close(), full) {
		t.Errorf("got %d, %v", n, err)
	}
	in = scs.NewInterpreter(scs.Options{})
	_ = in.Close()
	if _, err := in.Write(stream("'A'")); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("after Close: got %v", err)
	}
}

func TestTranscript(t *testing.T) {
	r := interpret(nil, stream("34C401 34C003 'A' 0D 'B' 344C05 'C' 15 0302C1C1 2BD1038109 7B 0C"))
	if want := "  A\rB\n C\n£\f"; r.transcript != want {
		t.Errorf("got %q, want %q", r.transcript, want)
	}
}

func TestDetectLanguage(t *testing.T) {
	const pjl = "\x1b%-12345X@PJL JOB NAME=\"x\"\r\n"
	for head, want := range map[string]scs.Language{
		"":                   "",
		"Dear ^XA":           "",
		"\x1b@Epson":         "",
		pjl:                  "",
		"\x1bEHello":         scs.PCL,
		"\x1b&l0O":           scs.PCL,
		"\x04%!PS-Adobe-3.0": scs.PostScript,
		"\x1bE%PDF-1.4":      scs.PDF,
		"\r\n^XA^FO1,1":      scs.ZPL,
		"~SD15\n^XA":         scs.ZPL,
		pjl + "%PDF-1.7":     scs.PDF,
		pjl + "@PJL enter language = PostScript\n": scs.PostScript,
		pjl + "@PJL ENTER LANGUAGE=PCL\r\n":        scs.PCL,
	} {
		if got := scs.DetectLanguage([]byte(head)); got != want {
			t.Errorf("%q: got %q, want %q", head, got, want)
		}
	}
}
