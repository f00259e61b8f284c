// Package ebcdic converts between Unicode and the EBCDIC code pages of IBM i,
// both single-byte and mixed single- and double-byte.
//
// The tables are IBM's own mappings, generated from ICU; tables/LICENSE holds
// its notice. They are embedded, and each is unpacked on first use.
package ebcdic

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	shiftOut     = 0x0E // starts double-byte text
	shiftIn      = 0x0F // ends it
	questionMark = 0x6F // the same in every code page

	// Both bytes of a double-byte character lie in this range.
	doubleMin, doubleMax = 0x40, 0xFE
	doubleSpan           = doubleMax - doubleMin + 1

	unassigned = string(utf8.RuneError)
)

// A CodePage is the character set of one CCSID. It never changes, so it is safe for concurrent use.
type CodePage struct {
	ccsid  int
	single *singles
	double *doubles // nil unless the page is mixed
}

type singles struct {
	runes [256]rune
	bytes map[rune]byte // without the controls
}

func newSingles(runes [256]rune) *singles {
	s := &singles{runes: runes, bytes: make(map[rune]byte)}
	for b, r := range runes {
		if r != utf8.RuneError && !unicode.IsControl(r) {
			s.bytes[r] = byte(b)
		}
	}
	return s
}

// doubles holds all double-byte characters in one string. Character i is text[starts[i]:starts[i+1]].
type doubles struct {
	text   string
	starts []uint32
}

// CCSID returns the number under which the page was looked up.
func (p *CodePage) CCSID() int { return p.ccsid }

// Mixed reports whether the page has double-byte characters.
func (p *CodePage) Mixed() bool { return p.double != nil }

// Rune returns the meaning of a single byte, which may be a control
// character. An unassigned byte gives U+FFFD.
func (p *CodePage) Rune(b byte) rune { return p.single.runes[b] }

// Double returns a double-byte character. It is a string because a few
// characters of CCSID 1399 take two runes. An unassigned pair, or any pair
// on a page that is not mixed, gives U+FFFD.
func (p *CodePage) Double(hi, lo byte) string {
	if p.double == nil || !inDouble(hi) || !inDouble(lo) {
		return unassigned
	}
	i := int(hi-doubleMin)*doubleSpan + int(lo-doubleMin)
	return p.double.text[p.double.starts[i]:p.double.starts[i+1]]
}

func inDouble(b byte) bool { return doubleMin <= b && b <= doubleMax }

// Decode converts text to UTF-8, following shift-out and shift-in on a mixed
// page. The result is safe for a log or a terminal: each control character,
// those that change the direction of writing included, becomes a blank.
func (p *CodePage) Decode(text []byte) string {
	var out strings.Builder
	out.Grow(len(text))
	shifted := false
	for i := 0; i < len(text); i++ {
		switch b := text[i]; {
		case p.Mixed() && (b == shiftOut || b == shiftIn):
			shifted = b == shiftOut
		case !shifted || !inDouble(b):
			out.WriteRune(blankIfControl(p.Rune(b)))
		case i+1 < len(text) && inDouble(text[i+1]):
			out.WriteString(strings.Map(blankIfControl, p.Double(b, text[i+1])))
			i++
		default: // half a character; what follows may be the shift-in
			out.WriteString(unassigned)
		}
	}
	return out.String()
}

func blankIfControl(r rune) rune {
	if unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
		return ' '
	}
	return r
}

// Encode converts text to the page's single bytes, one for each rune. A rune that the page lacks becomes a question
// mark, and ok is then false. The same happens to a control character, which a display or printer would take for an
// order.
func (p *CodePage) Encode(text string) (encoded []byte, ok bool) {
	encoded = make([]byte, 0, len(text))
	ok = true
	for _, r := range text {
		b, found := p.single.bytes[r]
		if !found {
			b, ok = questionMark, false
		}
		encoded = append(encoded, b)
	}
	return encoded, ok
}

// WithSingle returns a page that has the double-byte half and the CCSID of p, and the single-byte half of other. A
// print stream needs this when it changes code page in a double-byte session. If p is not mixed, WithSingle returns
// other.
func (p *CodePage) WithSingle(other *CodePage) *CodePage {
	if !p.Mixed() {
		return other
	}
	return &CodePage{ccsid: p.ccsid, single: other.single, double: p.double}
}
