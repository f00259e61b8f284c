package ebcdic_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func Example() {
	price := []byte{0x7B, 0xF4, 0xF2}
	italian, err := ebcdic.Lookup(280)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(ebcdic.US().Decode(price), italian.Decode(price))
	// Output: #42 £42
}

func lookup(tb testing.TB, ccsid int) *ebcdic.CodePage {
	tb.Helper()
	p, err := ebcdic.Lookup(ccsid)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func unsafeInLog(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

func TestDecode(t *testing.T) {
	for _, tt := range []struct {
		name      string
		ccsid     int
		hex, want string
	}{
		{"US", 37, "7b5b7c", "#$@"},
		{"Italy", 280, "7b", "£"},
		{"Germany", 273, "4ae05aa1", "ÄÖÜß"},
		{"euro", 1141, "9f", "€"},
		{"controls", 37, "c1 00 25 27 15 ff c2", "A     B"},
		{"unassigned", 290, "57", "\uFFFD"},
		{"shifts on a single-byte page", 37, "0e c1 0f", " A "},
		{"Japanese", 939, "c1 0e 4562 4566 0f 81", "A日本a"},
		{"Katakana", 5026, "81 0e 4562 0f", "ｱ日"},
		{"two runes", 1399, "0e ecb5 0f", "か\u309A"},
		{"Korean", 933, "0e 8861 0f", "가"},
		{"Simplified Chinese", 935, "0e 5bcf 0f", "中"},
		{"Traditional Chinese", 937, "0e 4c41 0f", "一"},
		{"double-byte blank", 930, "0e 4040 0f", "\u3000"},
		{"stray shift-in", 939, "0f c1", "A"},
		{"half a character", 939, "0e 45 0f c1", "\uFFFDA"},
		{"cut short", 939, "0e 4562 45", "日\uFFFD"},
		{"control while shifted", 939, "0e 4562 00 4566", "日 本"},
	} {
		if got := lookup(t, tt.ccsid).Decode(testkit.Hex(tt.hex)); got != tt.want {
			t.Errorf("%s: got %q, want %q", tt.name, got, tt.want)
		}
	}
}

func TestAgreesWithXText(t *testing.T) {
	for ccsid, m := range map[int]*charmap.Charmap{37: charmap.CodePage037, 1047: charmap.CodePage1047, 1140: charmap.CodePage1140} {
		p := lookup(t, ccsid)
		for b := range 256 {
			if got, want := p.Rune(byte(b)), m.DecodeByte(byte(b)); got != want {
				t.Errorf("CCSID %d, %02X: got %U, want %U", ccsid, b, got, want)
			}
		}
	}
}

var mixedPages = []int{930, 933, 935, 937, 939, 1364, 1371, 1388, 1390, 1399, 5026, 5035}

func TestEveryPage(t *testing.T) {
	const invariant = "AZ09 ?"
	for _, ccsid := range ebcdic.Supported() {
		p := lookup(t, ccsid)
		if mixed := slices.Contains(mixedPages, ccsid); p.CCSID() != ccsid || p.Mixed() != mixed {
			t.Errorf("CCSID %d: got %d, mixed %t", ccsid, p.CCSID(), p.Mixed())
		}
		if got, ok := p.Encode(invariant); !ok || !bytes.Equal(got, testkit.Hex("c1e9f0f9406f")) {
			t.Errorf("CCSID %d: Encode(%q) = %X, %t", ccsid, invariant, got, ok)
		}
		for b := byte(0x40); b < 0xFF; b++ {
			if r := p.Rune(b); r != utf8.RuneError {
				if got, ok := p.Encode(string(r)); !ok || p.Rune(got[0]) != r {
					t.Errorf("CCSID %d: %02X is %U, which encodes as %X, %t", ccsid, b, r, got, ok)
				}
			}
		}
		if !p.Mixed() {
			continue
		}
		for pair := range 1 << 16 {
			if s := p.Decode([]byte{0x0E, byte(pair >> 8), byte(pair), 0xC1}); s == "" || strings.ContainsFunc(s, unsafeInLog) {
				t.Fatalf("CCSID %d: %04X gives %q", ccsid, pair, s)
			}
		}
	}
}

func TestEncodeReplaces(t *testing.T) {
	got, ok := ebcdic.US().Encode("A€\n\u009C\xff")
	if want := testkit.Hex("c16f6f6f6f"); ok || !bytes.Equal(got, want) {
		t.Errorf("got %X, %t; want %X, false", got, ok, want)
	}
}

func TestDoubleOutOfRange(t *testing.T) {
	if got := ebcdic.US().Double(0x45, 0x62) + lookup(t, 939).Double(0x3F, 0xFF); got != "\uFFFD\uFFFD" {
		t.Errorf("got %q, want two replacement characters", got)
	}
}

func TestLookupUnknown(t *testing.T) {
	_, err := ebcdic.Lookup(1252)
	if err == nil || !strings.Contains(err.Error(), "1252") || !strings.Contains(err.Error(), "37, 273, 277") {
		t.Errorf("got %v, want the CCSID and the choices", err)
	}
}

func TestWithSingle(t *testing.T) {
	text, italian := testkit.Hex("7b 0e 4562 0f"), lookup(t, 280)
	if got := lookup(t, 939).WithSingle(italian).Decode(text); got != "£日" {
		t.Errorf("got %q, want £日", got)
	}
	if got := lookup(t, 939).Decode(text); got != "#日" {
		t.Errorf("the original now gives %q", got)
	}
	if got := ebcdic.US().WithSingle(italian); got != italian {
		t.Errorf("a single-byte page gave CCSID %d, want 280", got.CCSID())
	}
}

func TestForSession(t *testing.T) {
	for _, tt := range []struct {
		codepage, charset int
		dbcs              bool
		want              int
	}{
		{37, 697, false, 37},
		{1141, 695, false, 1141},
		{273, 0, false, 273},
		{290, 1172, false, 290},
		{290, 332, true, 930},
		{1027, 1172, false, 1027},
		{1027, 1172, true, 939},
		{1027, 32000, true, 1399},
		{37, 1175, true, 937},
		{37, 697, true, 37},
		{833, 1173, true, 933},
		{836, 1174, true, 935},
		{0, 0, true, 0},
		{1252, 697, false, 0},
	} {
		if got, ok := ebcdic.ForSession(tt.codepage, tt.charset, tt.dbcs); got != tt.want || ok != (tt.want != 0) {
			t.Errorf("%+v: got %d, %t", tt, got, ok)
		}
	}
}

func TestMixedCCSIDStaysMixed(t *testing.T) {
	for _, configured := range mixedPages {
		for _, codepage := range append(ebcdic.Supported(), 833, 836, 1159, 1252) {
			if got, _ := ebcdic.Choose(configured, codepage, 0, false); !lookup(t, got).Mixed() {
				t.Errorf("CODEPAGE %d turns %d into %d", codepage, configured, got)
			}
		}
	}
	for _, tt := range [][3]int{{1399, 1027, 1399}, {930, 290, 930}, {1388, 836, 1388}, {939, 37, 939}, {1399, 290, 930}, {37, 1153, 1153}} {
		if got, ok := ebcdic.Choose(tt[0], tt[1], 0, true); got != tt[2] || !ok {
			t.Errorf("CCSID %d and CODEPAGE %d: got %d, want %d", tt[0], tt[1], got, tt[2])
		}
	}
}

// glibc's tables are not ICU's, so they are a second opinion on the letters.
func TestLettersAgreeWithIconv(t *testing.T) {
	iconv := testkit.NeedProgram(t, "iconv")
	for _, ccsid := range []int{1097, 1112, 1122, 1123, 1130, 1132, 1153, 1154, 1155, 1156, 1157, 1158, 1160, 1164, 1364, 1371} {
		p, text := lookup(t, ccsid), []byte(nil)
		for b := byte(0x41); b < 0xFF; b++ {
			if unicode.IsLetter(p.Rune(b)) {
				text = append(text, b)
			}
		}
		if p.Mixed() {
			text = append(text, testkit.Hex("0E 5041 5941 0F")...)
		}
		cmd := exec.CommandContext(t.Context(), iconv, "-f", fmt.Sprint("IBM", ccsid), "-t", "UTF-8")
		cmd.Stdin = bytes.NewReader(text)
		if want, err := cmd.Output(); len(want) == 0 {
			testkit.Missing(t, fmt.Sprintf("glibc's iconv (%v)", err))
		} else if got := p.Decode(text); got != string(want) {
			t.Errorf("CCSID %d:\ngot  %s\nwant %s", ccsid, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(uint8(0), testkit.Hex("c1 27 25 00"))
	f.Add(uint8(255), testkit.Hex("0e 4562 45 0f 0e"))
	f.Fuzz(func(t *testing.T, page uint8, text []byte) {
		all := ebcdic.Supported()
		got := lookup(t, all[int(page)%len(all)]).Decode(text)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unsafeInLog) {
			t.Errorf("%q is not safe to log", got)
		}
	})
}
