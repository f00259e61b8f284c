package screen

import (
	"encoding/binary"
	"slices"
)

// Bytes with a meaning of their own in a cell.
const (
	shiftOut = 0x0E
	shiftIn  = 0x0F
	dup      = 0x1C
	blank    = 0x40
	asterisk = 0x5C
	minus    = 0x60
)

// The two sizes of display.
const (
	narrowRows, narrowColumns = 24, 80
	wideRows, wideColumns     = 27, 132
)

// marks are flags that describe a cell. The last four keep secrets from being shown.
type marks = byte

const (
	doubleByte marks = 1 << iota // half of a double-byte character that has no shift-out and shift-in around it
	drawn                        // drawn by a structure that still exists
	removing                     // drawn by a structure that is being removed
	sent                         // sent with a key; set only in the copy of the cells that shows that key
	missed                       // not known, because a missed record may have written it
	concealed                    // not to be shown, whatever attribute comes before it later
	secret                       // not to be repainted either: it was typed in a non-display field, or repeats such text
	typed                        // typed by the user into a non-display field
)

// A plane is a sequence of cells, numbered from 0. Each cell has a byte of text and its marks.
type plane struct {
	text  []byte
	marks []marks
}

// reset makes p n empty cells, and reuses its memory if that is large enough.
func (p *plane) reset(n int) {
	p.text, p.marks = zeroes(p.text, n), zeroes(p.marks, n)
}

func (p *plane) copyFrom(from plane) {
	p.text = append(p.text[:0], from.text...)
	p.marks = append(p.marks[:0], from.marks...)
}

func (p plane) slice(start, end int) plane { return plane{p.text[start:end], p.marks[start:end]} }

func (p plane) is(i int, m marks) bool { return p.marks[i]&m != 0 }

// any reports whether some cell has a mark.
func (p plane) any(m marks) bool {
	rest := p.marks
	each := uint64(m) * everyByte
	for ; len(rest) >= 8; rest = rest[8:] {
		if binary.LittleEndian.Uint64(rest)&each != 0 {
			return true
		}
	}
	return slices.ContainsFunc(rest, func(has marks) bool { return has&m != 0 })
}

// Multiplying a byte by everyByte repeats it in all eight bytes of a uint64.
const everyByte = 0x0101010101010101

// write puts text in the cells from start on, and wraps round from the last cell to the first.
func (p plane) write(start int, text []byte, m marks) {
	for len(text) > 0 {
		n := copy(p.text[start:], text)
		set(p.marks[start:start+n], m)
		start, text = 0, text[n:]
	}
}

// fill sets count cells to b and clears their marks. Unlike write, it does not wrap round.
func (p plane) fill(start, count int, b byte) {
	set(p.text[start:start+count], b)
	clear(p.marks[start : start+count])
}

func (p plane) mark(m marks) {
	for i := range p.marks {
		p.marks[i] |= m
	}
}

func (p plane) unmark(m marks) {
	for i := range p.marks {
		p.marks[i] &^= m
	}
}

func set(cells []byte, value byte) {
	if value == 0 || len(cells) == 0 {
		clear(cells)
		return
	}
	cells[0] = value
	for n := 1; n < len(cells); n *= 2 {
		copy(cells[n:], cells[:n])
	}
}

// noHome is a display's home until an Insert Cursor order gives it one.
const noHome = -1

// A display is all that Save Screen saves. Its cells go row by row.
type display struct {
	status
	plane
	fields     []field
	structures structures
	extended   []extendedAttribute // in the order of their cells
}

// A status is the part of a display that holds no slice, and so can be copied by assignment.
type status struct {
	rows, columns int
	cursor, home  int
	cursorLeaks   bool // the cursor may be where the typing of a secret stopped, and so give away its length

	header header
	locked bool // the keyboard is locked
	read   byte // the command that awaits a key; 0 if none does

	graphics graphicsState

	partial    bool // not cleared since a record was missed
	tableKnown bool // fields holds the whole format table
	overflowed bool // the host sent more structures, attributes or control words than are kept
}

// A header is the body of the last Start of Header order: flags, the field to send
// first, the error row, and the function keys that send no fields.
type header struct {
	bytes [7]byte
	size  uint8
}

// errorRow returns the row for error messages, counted from 1.
func (d *display) errorRow() int {
	if row := int(d.header.bytes[3]); 1 <= row && row <= d.rows {
		return row
	}
	return d.rows
}

// clearUnit empties d and sets its size.
func (d *display) clearUnit(rows, columns int) {
	d.status = status{rows: rows, columns: columns, home: noHome, locked: true, tableKnown: true}
	d.reset(rows * columns)
	d.fields, d.extended = d.fields[:0], d.extended[:0]
	d.structures.clear()
}

// forget makes d a display of the given size whose content is unknown.
func (d *display) forget(rows, columns int) {
	d.clearUnit(rows, columns)
	d.partial = true
	d.tableKnown = false
	set(d.marks, missed)
}

// unknown reports whether no cell has been written since d was forgotten.
func (d *display) unknown() bool {
	return d.partial && !slices.ContainsFunc(d.marks, func(m marks) bool { return m&missed == 0 })
}

func (d *display) copyFrom(from *display) {
	d.status = from.status
	d.plane.copyFrom(from.plane)
	d.fields = append(d.fields[:0], from.fields...)
	d.extended = append(d.extended[:0], from.extended...)
	d.structures.copyFrom(&from.structures)
}

// address returns the number of a cell, if there is such a cell.
func (d *display) address(row, column byte) (int, bool) {
	r, c := int(row), int(column)
	return (r-1)*d.columns + c - 1, r >= 1 && r <= d.rows && c >= 1 && c <= d.columns
}

// wrap returns the cell that i stands for, where i may be past either end of the display.
func (d *display) wrap(i int) int {
	if 0 <= i && i < len(d.text) {
		return i
	}
	return (i + len(d.text)) % len(d.text)
}

func (d *display) position(i int) Position {
	i = d.wrap(i)
	return Position{i/d.columns + 1, i%d.columns + 1}
}

// clearFormatTable removes all fields. The choices of selection fields stay on the display as text.
func (d *display) clearFormatTable() {
	for i := len(d.structures.list) - 1; i >= 0; i-- {
		if d.structures.list[i].isField() {
			d.deleteStructure(i, false)
		}
	}
	d.fields = d.fields[:0]
	d.tableKnown = true
	d.header = header{}
	d.home = noHome
	d.locked = true
}

// homeCell returns where the cursor goes when the keyboard is unlocked.
func (d *display) homeCell() int {
	if d.home != noHome {
		return d.home
	}
	if i := slices.IndexFunc(d.fields, func(f field) bool { return !f.protected() }); i >= 0 {
		return d.fields[i].start()
	}
	return 0
}

func (d *display) moveCursor(to int) { d.cursor, d.cursorLeaks = to, false }

// roll moves the rows from top to bottom up or down. how gives the direction and the number of lines. The rows that are
// vacated keep their content. roll reports false if the rows are not on the display.
func (d *display) roll(how, top, bottom byte) bool {
	if top < 1 || top > bottom || int(bottom) > d.rows {
		return false
	}
	area := d.slice((int(top)-1)*d.columns, int(bottom)*d.columns)
	from, to := min(int(how&0x1F)*d.columns, len(area.text)), 0
	if how&0x80 != 0 {
		from, to = to, from
	}
	copy(area.text[to:], area.text[from:])
	copy(area.marks[to:], area.marks[from:])
	area.unmark(drawn)
	return true
}

// zeroes returns n zero bytes, and reuses the memory of s if that is large enough.
func zeroes(s []byte, n int) []byte {
	if cap(s) < n {
		return make([]byte, n)
	}
	clear(s[:n])
	return s[:n]
}
