package screen

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// Screen returns the display as it is now. All of its text shares one allocation.
func (t *Tracker) Screen() *Screen {
	t.conceal()
	return t.render(t.display.withDoubleFields(), allRows>>(wideRows-t.display.rows))
}

// A rowSet is a set of rows. The lowest bit stands for the first row.
type rowSet uint32

const allRows rowSet = 1<<wideRows - 1

// render returns a Screen with the given rows of the cells. The caller must already have concealed the secrets in them.
func (t *Tracker) render(cells plane, rows rowSet) *Screen {
	s := t.blankScreen()
	d := &t.display
	e := &t.errorLine
	var text strings.Builder
	text.Grow(bits.OnesCount32(uint32(rows)) * d.columns)
	spans := make([]Span, 0, 64) // on the stack, for most screens
	l := line{text: make([]byte, 0, d.columns), runs: make([]run, 0, 8)}
	b := rowReader{page: t.page, cells: cells, attribute: normal}
	for i := range s.Rows {
		if rows>>i&1 == 0 {
			continue
		}
		b.seek(&l, i*d.columns, d.columns)
		b.scan(&l, i*d.columns, d.columns)
		if e.shown && i+1 == d.errorRow() {
			row := e.over(d)
			(&rowReader{page: t.page, cells: row.slice(e.from-1, e.to), attribute: normal}).scan(&l, 0, e.to-e.from+1)
			s.Message = strings.TrimSpace(string(l.text))
			(&rowReader{page: t.page, cells: row, attribute: normal}).scan(&l, 0, d.columns)
		}
		text.Write(l.text)
		s.Rows[i] = text.String()[text.Len()-len(l.text):]
		spans = appendSpans(spans, i+1, s.Rows[i], l.runs)
	}
	s.Spans = append(s.Spans, spans...)
	s.Shifts = b.hasShifts && !t.page.Mixed()
	return s
}

// blankScreen returns a Screen with everything but its text.
func (t *Tracker) blankScreen() *Screen {
	d := &t.display
	s := &Screen{
		Rows: make([]string, d.rows), Columns: d.columns, Cursor: d.position(t.cursor()),
		Partial: d.partial || t.fault != nil, Unknown: d.unknown(), Graphics: d.graphics != noGraphics,
		Fields: slices.Grow([]Field(nil), len(d.fields)),
	}
	for i := range d.fields {
		s.Fields = append(s.Fields, d.describe(d.fields[i:i+1]))
	}
	return s
}

// briefScreen returns the Screen for [Options].Brief. It handles only single-byte text with no error line over it.
func (t *Tracker) briefScreen() *Screen {
	const foot = 4
	t.conceal()
	s := t.blankScreen()
	d := &t.display
	var nulls, room [wideColumns]byte
	for i, titled := 0, false; i < d.rows; i++ {
		row := d.slice(i*d.columns, (i+1)*d.columns)
		if titled && i < d.rows-foot || bytes.Equal(row.text, nulls[:d.columns]) {
			continue
		}
		text := room[:0]
		for column, c := range row.text {
			switch {
			case row.is(column, concealed), c < blank && c != dup:
				text = append(text, ' ')
			case c == dup:
				text = append(text, '*')
			default:
				text = appendSingle(text, t.page, c)
			}
		}
		s.Rows[i] = string(bytes.TrimRight(text, " "))
		titled = titled || strings.TrimSpace(s.Rows[i]) != ""
	}
	return s
}

// cursor returns the cell in which a Screen shows the cursor.
func (t *Tracker) cursor() int {
	if t.options.ShowSecrets {
		return t.display.cursor
	}
	return t.display.shownCursor()
}

// shownCursor returns the cursor's cell, or the start of its field if the cursor would give away the length of a
// secret.
func (d *display) shownCursor() int {
	if !d.cursorLeaks {
		return d.cursor
	}
	start, _ := d.secretNear(d.cursor)
	return start
}

// withDoubleFields returns the cells, with those of double-byte fields marked.
func (d *display) withDoubleFields() plane {
	cells, own := d.plane, false
	for i := range d.fields {
		if f := &d.fields[i]; f.has(fcwPureDBCS) {
			if !own {
				cells.marks = slices.Clone(d.marks)
				own = true
			}
			cells.slice(f.start(), f.end()).mark(doubleByte)
		}
	}
	return cells
}

// blankRow is as wide as the widest row.
var blankRow = strings.Repeat(" ", wideColumns)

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
	sent      bool
}

// A rowReader reads cells row by row, and carries their look from one row to the next.
type rowReader struct {
	page      *ebcdic.CodePage
	cells     plane
	next      int // the cell after the last that it read
	attribute Attribute
	shifted   bool
	hasShifts bool // it has read a shift-out and its shift-in
	straddles bool // a character is split between two rows, and is shown in the first
}

// seek gives the reader the look that it would have after reading all cells before start. It uses l as scratch space.
func (b *rowReader) seek(l *line, start, width int) {
	from := start
	for from > b.next && !isAttribute(b.cells.text[from-1]) {
		from--
	}
	if from > b.next { // Nothing before an attribute matters.
		b.attribute = Attribute(b.cells.text[from-1])
		b.shifted = false
		b.straddles = false
	}
	for from < start {
		rest := width - from%width
		b.scan(l, from, rest)
		from += rest
	}
}

// scan sets l to the row of the given width that begins at cell start.
func (b *rowReader) scan(l *line, start, width int) {
	text, runs := l.text[:0], l.runs[:0]
	var last look // differs from every real look, because no attribute is zero
	for column := 0; column < width; column++ {
		i := start + column
		c := b.cells.text[i]
		now := look{attribute: b.attribute, sent: b.cells.is(i, sent)}
		first := column
		offset := len(text)
		text = append(text, ' ')
		switch {
		case b.straddles:
			b.straddles = false
		case c == 0:
		case isAttribute(c):
			b.attribute = Attribute(c)
			b.shifted = false
			now.attribute = normal
		case c == shiftOut || c == shiftIn:
			b.hasShifts = b.hasShifts || b.shifted && c == shiftIn
			b.shifted = c == shiftOut
		case b.cells.is(i, concealed) || b.attribute.Hidden():
		case c == dup:
			text[offset] = '*'
		case c < blank:
		case !b.startsDouble(i):
			text = appendSingle(text[:offset], b.page, c)
		default:
			column++
			text = append(text[:offset], b.page.Decode([]byte{shiftOut, c, b.cells.text[i+1]})...)
			now.double = true
			b.straddles = column == width
		}
		if now != last {
			runs = append(runs, run{now, first, offset})
			last = now
		}
		if last == (look{attribute: b.attribute}) && !b.shifted && !b.straddles && !b.attribute.Hidden() {
			var n int
			text, n = b.appendPlain(text, b.cells.slice(min(start+column+1, start+width), start+width))
			column += n
		}
	}
	runs = append(runs, run{column: width, offset: len(text)})
	l.text = text
	l.runs = runs
	b.next = start + width
}

// appendPlain is the fast path of scan. It appends cells for as long as they are empty or hold an unmarked ASCII
// character, as nearly all do. It returns how many cells it took.
func (b *rowReader) appendPlain(text []byte, cells plane) (_ []byte, n int) {
	const special = doubleByte | concealed | sent
	from := cells.text
	marks := cells.marks[:len(cells.text)]
	page := b.page
	text = append(text, blankRow[:len(from)]...)
	to := text[len(text)-len(from):]
	for n < len(from) {
		if len(from)-n >= 8 && binary.LittleEndian.Uint64(from[n:])&^(blank*everyByte) == 0 &&
			binary.LittleEndian.Uint64(marks[n:])&(uint64(special)*everyByte) == 0 {
			n += 8
			continue
		}
		for end := min(n+8, len(from)); n < end; n++ {
			c := from[n]
			if c == 0 {
				c = blank
			}
			r := page.Rune(c)
			if c < blank || r < ' ' || r > '~' || marks[n]&special != 0 {
				return text[:len(text)-len(to)+n], n
			}
			to[n] = byte(r)
		}
	}
	return text, n
}

func (b *rowReader) startsDouble(i int) bool {
	return b.page.Mixed() && (b.shifted || b.cells.is(i, doubleByte)) && i+1 < len(b.cells.text) && b.cells.text[i+1] >= blank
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
		if !r.double && !r.sent && !r.attribute.Reverse() && !r.attribute.Underline() {
			trimmed := trimRight(text[r.offset:end.offset])
			after := end.offset - r.offset - len(trimmed)
			before := len(trimmed) - len(trimLeft(trimmed))
			r.column, r.offset = r.column+before, r.offset+before
			end.column, end.offset = end.column-after, end.offset-after
		}
		if r.offset < end.offset {
			spans = append(spans, Span{Position{row, r.column + 1}, end.column - r.column, text[r.offset:end.offset], r.attribute, r.double, r.sent})
		}
	}
	return spans
}

// Rows have long runs of spaces, which trimLeft and trimRight take eight at a time.
const eightSpaces = "        "

func trimLeft(text string) string {
	for len(text) >= 8 && text[:8] == eightSpaces {
		text = text[8:]
	}
	for len(text) > 0 && text[0] == ' ' {
		text = text[1:]
	}
	return text
}

func trimRight(text string) string {
	for len(text) >= 8 && text[len(text)-8:] == eightSpaces {
		text = text[:len(text)-8]
	}
	for len(text) > 0 && text[len(text)-1] == ' ' {
		text = text[:len(text)-1]
	}
	return text
}
