package screen

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// render returns the display as a Screen, with message, if any, on its error line.
// All of the Screen's text shares one allocation.
func (d *display) render(page *ebcdic.CodePage, message []cell) *Screen {
	s := &Screen{Rows: make([]string, d.rows), Columns: d.columns, Cursor: d.position(d.cursor), Partial: d.partial}
	s.Fields = slices.Grow(s.Fields, len(d.fields))
	for _, f := range d.fields {
		if !f.selection {
			s.Fields = append(s.Fields, Field{d.position(f.start), f.length, f.format&ffwBypass != 0, d.hidden(f)})
		}
	}

	var text strings.Builder
	text.Grow(len(d.cells))
	spans := make([]Span, 0, 128) // on the stack, for most screens
	l := line{text: make([]byte, 0, d.columns), runs: make([]run, 0, 16)}
	b := beam{page: page, cells: d.cellsWithDoubleFields(), attribute: normal}
	for i := range s.Rows {
		b.scan(&l, i*d.columns, d.columns)
		if message != nil && i+1 == d.errorRow {
			over := beam{page: page, cells: message, attribute: normal}
			over.scan(&l, 0, len(message))
		}
		text.Write(l.text)
		s.Rows[i] = text.String()[text.Len()-len(l.text):]
		spans = appendSpans(spans, i+1, s.Rows[i], l.runs)
	}
	s.Spans, s.Shifts = append(s.Spans, spans...), b.hasShifts && !page.Mixed()
	if message != nil {
		s.Message = strings.TrimSpace(s.Rows[d.errorRow-1])
	}
	return s
}

// cellsWithDoubleFields returns the cells, with those of double-byte fields marked.
func (d *display) cellsWithDoubleFields() []cell {
	if !slices.ContainsFunc(d.fields, func(f field) bool { return f.double }) {
		return d.cells
	}
	cells := slices.Clone(d.cells)
	for _, f := range d.fields {
		for i := f.start; f.double && i < f.start+f.length; i++ {
			cells[i].marks |= doubleByte
		}
	}
	return cells
}

// A line is what one row shows.
type line struct {
	text []byte
	runs []run // the last is empty, and marks the end
}

// A run is where a look begins. It lasts until the next run.
type run struct {
	look
	column, offset int // from 0, in the row and in its text
}

type look struct {
	attribute Attribute
	double    bool
}

// A beam reads cells row by row, and carries their look from one row to the next.
type beam struct {
	page      *ebcdic.CodePage
	cells     []cell
	attribute Attribute
	shifted   bool
	hasShifts bool // it has met a pair
	straddles bool // a character is split between two rows, and neither has room
}

// scan sets l to the row of the given width that begins at cell start.
func (b *beam) scan(l *line, start, width int) {
	text, runs := l.text[:0], l.runs[:0]
	var last look // no attribute is zero
	row := b.cells[start : start+width]
	for i := 0; i < len(row); i++ {
		c, now, column, offset := row[i], look{attribute: b.attribute}, i, len(text)
		text = append(text, ' ')
		switch {
		case b.straddles:
			b.straddles = false
		case c.b == 0:
		case isAttribute(c.b):
			b.attribute, b.shifted, now.attribute = Attribute(c.b), false, normal
		case c.b == shiftOut || c.b == shiftIn:
			b.hasShifts, b.shifted = b.hasShifts || b.shifted && c.b == shiftIn, c.b == shiftOut
		case c.is(concealed) || b.attribute.Hidden():
		case c.b == dup:
			text[offset] = '*'
		case c.b < blank:
		case !b.startsDouble(start + i):
			text = appendSingle(text[:offset], b.page, c.b)
		case i+1 == len(row):
			b.straddles = true
		default:
			i++
			text, now.double = append(text[:offset], b.page.Decode([]byte{shiftOut, c.b, row[i].b})...), true
		}
		if now != last {
			runs, last = append(runs, run{now, column, offset}), now
		}
	}
	runs = append(runs, run{column: width, offset: len(text)})
	l.text, l.runs = text, runs
}

func (b *beam) startsDouble(i int) bool {
	return b.page.Mixed() && (b.shifted || b.cells[i].is(doubleByte)) && i+1 < len(b.cells) && b.cells[i+1].b >= blank
}

func appendSingle(text []byte, page *ebcdic.CodePage, b byte) []byte {
	switch r := page.Rune(b); {
	case r >= ' ' && r <= '~':
		return append(text, byte(r))
	case unicode.IsGraphic(r):
		return utf8.AppendRune(text, r)
	}
	return append(text, page.Decode([]byte{b})...) // which blanks controls
}

func appendSpans(spans []Span, row int, text string, runs []run) []Span {
	for i, end := range runs[1:] {
		r := runs[i]
		if !r.double && !r.attribute.Reverse() && !r.attribute.Underline() {
			for r.offset < end.offset && text[r.offset] == ' ' {
				r.column, r.offset = r.column+1, r.offset+1
			}
			for r.offset < end.offset && text[end.offset-1] == ' ' {
				end.column, end.offset = end.column-1, end.offset-1
			}
		}
		if r.offset < end.offset {
			spans = append(spans, Span{Position{row, r.column + 1}, end.column - r.column, text[r.offset:end.offset], r.attribute, r.double})
		}
	}
	return spans
}
