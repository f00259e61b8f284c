package scs

import (
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A charset turns graphic bytes into characters.
type charset struct {
	device, page   *ebcdic.CodePage
	shifted        bool // between SO and SI
	lead           byte // the first of two bytes, or 0
	soWidth        int  // in columns, like siWidth
	siWidth        int
	substitute     byte // what SUB prints
	lacking        int  // the last code page that was chosen and has no table
	lackingChoices int  // how often such a page was chosen
}

// hyphen is the same in every code page.
const hyphen = 0x60

func newCharset(device *ebcdic.CodePage) charset {
	if device == nil {
		device = ebcdic.US()
	}
	// Until SPCC says otherwise, the two shifts take two columns in all, as the host assumes. Both columns are put
	// after the text, so that the text starts where its column does.
	return charset{device: device, page: device, siWidth: 2, substitute: hyphen}
}

// A char is a character: one rune, or for a few of CCSID 1399, two.
type char [2]rune

func (c char) blank() bool { return c[0] == ' ' }

func (c char) appendTo(dst []byte) []byte {
	dst = append(dst, string(c[0])...)
	if c[1] != 0 {
		dst = append(dst, string(c[1])...)
	}
	return dst
}

// decode returns the character that b completes, and reports false if there is none. A character that is invisible, or
// that could control a terminal, becomes a blank.
func (s *charset) decode(b byte) (c char, ok bool) {
	switch {
	case b == filler:
		return c, false
	case !s.shifted:
		c[0] = s.page.Rune(b)
	case s.lead == 0:
		s.lead = b
		return c, false
	case s.lead == firstGraphic && b == firstGraphic:
		c[0] = ' '
		s.lead = 0
	default:
		copy(c[:], []rune(s.page.Double(s.lead, b)))
		s.lead = 0
	}
	if r := c[0]; r < ' ' || r > '~' && (unicode.IsControl(r) || unicode.IsSpace(r) || unicode.Is(unicode.Bidi_Control, r)) {
		c = char{' '}
	}
	return c, true
}

// shift applies SO or SI, and returns the number of columns that it takes. A repeated shift takes none.
func (s *charset) shift(out bool) int {
	if s.shifted == out {
		return 0
	}
	s.shifted = out
	s.lead = 0
	if out {
		return s.soWidth
	}
	return s.siWidth
}

// obey reports whether seq is about characters, and could be obeyed.
func (s *charset) obey(seq sequence) bool {
	switch seq.id() {
	case seqSCG:
		return s.choose(seq.wordAt(3))
	case seqSCGL:
		return s.choose(localCodePage(seq.byteAt(1)))
	case seqSGEA:
		s.substitute = hyphen
		if b := byte(seq.byteAt(0)); b >= firstGraphic && b != filler {
			s.substitute = b
		}
		return true
	case seqSPCC:
		switch n := seq.wordAt(1); {
		case n == 0 && len(seq) > 5:
			s.soWidth, s.siWidth = 0, 0
		case n == 2:
			s.soWidth, s.siWidth = 0, 2
		default:
			s.soWidth, s.siWidth = 1, 1
		}
		return true
	}
	return false
}

// These numbers do not name a real code page.
const (
	samePage    = 0
	devicePage  = 0xFFFF
	unknownPage = -1
)

func (s *charset) choose(number int) bool {
	switch number {
	case samePage:
	case devicePage:
		s.page = s.device
	default:
		page, err := ebcdic.Lookup(number)
		if err != nil {
			if number != unknownPage {
				s.lacking = number
				s.lackingChoices++
			}
			return false
		}
		s.page = s.device.WithSingle(page)
	}
	return true
}

func localCodePage(id int) int {
	pages := [...]int{samePage, 37, 273, 274, unknownPage, 276, 277, 278, 297, 280, 281, 290, 282, 283, 284, 285}
	switch {
	case id == 0xFF:
		return devicePage
	case id < len(pages):
		return pages[id]
	}
	return unknownPage
}

// literal returns the character for a byte of a TRN block, in which no byte is a control.
func (s *charset) literal(b byte) char {
	single := charset{page: s.page}
	if c, ok := single.decode(b); ok && b >= firstGraphic {
		return c
	}
	return char{unicode.ReplacementChar}
}
