package scs

import (
	"iter"
	"unicode/utf8"
)

// A Page is one printed side. Its size is the one that the stream set, or else 13.2 by 11 inches, and is enlarged if
// necessary to hold every run.
type Page struct {
	Number       int // from 1
	Width, Depth int // in the direction in which the text is read, before any Rotation
	// Rotation is how the printer is to turn the text on its paper: 0, 90, 180 or
	// 270 degrees clockwise. Positions are those before turning.
	Rotation int
	Runs     []Run // line by line, and from left to right except for Covered runs
}

// A Style is how characters are printed.
type Style struct {
	Pitch           int // the width of a column: 144 at 10 characters per inch
	Height          int // the distance between lines: 240 at 6 lines per inch
	Bold, Underline bool
	DBCS            bool // double-byte characters, two columns each
	// DoubleWidth and DoubleHeight stretch the characters. Only the first changes
	// the room that they take.
	DoubleWidth, DoubleHeight bool
}

// Advance returns the width of one character.
func (s Style) Advance() int {
	width := s.Pitch
	if s.DBCS {
		width *= 2
	}
	if s.DoubleWidth {
		width *= 2
	}
	return width
}

// A Run is evenly spaced characters on one line.
type Run struct {
	X, Y int // the top left corner of the first character's cell
	Line int // from 1
	Style
	Text  string // without control characters
	Count int    // the number of characters; a character of two runes has a run to itself
	// Covered is set if a different character was later struck in the same place.
	// Paper shows both, and plain text only the later.
	Covered bool
}

// Chars yields the left edge and the text of each character.
func (r *Run) Chars() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		if r.Count == 1 {
			yield(r.X, r.Text)
			return
		}
		for x, rest := r.X, r.Text; rest != ""; x += r.Advance() {
			_, size := utf8.DecodeRuneInString(rest)
			if !yield(x, rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// AppendText appends the page as lines of UTF-8 whose columns align where a
// double-byte character is shown two wide. Every page but the first begins with
// a form feed, so a job's text is that of its pages, joined.
func (p *Page) AppendText(dst []byte) []byte {
	if p.Number > 1 {
		dst = append(dst, '\f')
	}
	line, column := 1, 0
	for i := range p.Runs {
		r := &p.Runs[i]
		if r.Covered {
			continue
		}
		for ; line < r.Line; line++ {
			dst = append(dst, '\n')
			column = 0
		}
		// Where pitches are mixed a run may find its column taken. It then moves right.
		for pitch := max(r.Pitch, 1); column < (r.X+pitch/2)/pitch; column++ {
			dst = append(dst, ' ')
		}
		dst = append(dst, r.Text...)
		column += r.Count
		if r.DBCS {
			column += r.Count
		}
	}
	if column > 0 {
		dst = append(dst, '\n')
	}
	return dst
}
