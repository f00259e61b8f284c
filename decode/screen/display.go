package screen

import "slices"

// Bytes with a meaning of their own in a cell.
const (
	shiftOut = 0x0E
	shiftIn  = 0x0F
	dup      = 0x1C
	blank    = 0x40
	asterisk = 0x5C
)

// The two sizes of display.
const (
	narrowRows, narrowColumns = 24, 80
	wideRows, wideColumns     = 27, 132
)

type cell struct {
	b     byte
	marks marks
}

// marks are what is known of a cell beside its byte.
type marks uint8

const (
	missed     marks = 1 << iota // written, if at all, in a record that was missed
	concealed                    // not to be shown, whatever attribute comes before it later
	doubleByte                   // half of a character that has no shifts round it
)

func (c cell) is(m marks) bool { return c.marks&m != 0 }

// A display is all that Save Screen saves. Cells are numbered from 0, row by row.
type display struct {
	rows, columns int
	cells         []cell
	cursor        int
	errorRow      int  // from 1
	partial       bool // not cleared since a record was missed

	fields      []field
	tableKnown  bool // fields is all of them
	resequenced bool // fields are not sent in the table's order
}

// clearUnit empties d and sets its size.
func (d *display) clearUnit(rows, columns int) {
	cells := d.cells
	if len(cells) != rows*columns {
		cells = make([]cell, rows*columns)
	}
	clear(cells)
	*d = display{rows: rows, columns: columns, cells: cells, errorRow: rows, fields: d.fields[:0], tableKnown: true}
}

// forget makes d a display of the given size whose content is unknown.
func (d *display) forget(rows, columns int) {
	d.clearUnit(rows, columns)
	d.partial, d.tableKnown = true, false
	for i := range d.cells {
		d.cells[i].marks = missed
	}
}

func (d *display) clone() *display {
	c := *d
	c.cells, c.fields = slices.Clone(d.cells), slices.Clone(d.fields)
	return &c
}

// address returns the number of a cell, if there is such a cell.
func (d *display) address(row, column byte) (int, bool) {
	r, c := int(row), int(column)
	return (r-1)*d.columns + c - 1, r >= 1 && r <= d.rows && c >= 1 && c <= d.columns
}

func (d *display) position(i int) Position {
	i %= len(d.cells)
	return Position{i/d.columns + 1, i%d.columns + 1}
}

// at returns cell i, wrapping round from the end of the display to its start.
func (d *display) at(i int) *cell {
	if i >= len(d.cells) {
		i %= len(d.cells)
	}
	return &d.cells[i]
}

func (d *display) row(n int) []cell { return d.cells[(n-1)*d.columns : n*d.columns] }

func (d *display) fill(start, count int, b byte) {
	for i := range count {
		*d.at(start + i) = cell{b: b}
	}
}

func (d *display) clearFormatTable() {
	d.fields, d.tableKnown, d.resequenced, d.errorRow = d.fields[:0], true, false, d.rows
}

// roll moves rows top to bottom by the lines that how gives. The rows that this
// frees keep their content.
func (d *display) roll(how, top, bottom byte) bool {
	if top < 1 || top > bottom || int(bottom) > d.rows {
		return false
	}
	area := d.cells[(int(top)-1)*d.columns : int(bottom)*d.columns]
	by := min(int(how&0x1F)*d.columns, len(area))
	if how&0x80 != 0 {
		copy(area[by:], area)
	} else {
		copy(area, area[by:])
	}
	return true
}

// conceal marks the cells that are non-display, or may be.
func (d *display) conceal() {
	hidden := false
	for i := range d.cells {
		if c := &d.cells[i]; isAttribute(c.b) {
			hidden = Attribute(c.b).Hidden()
		} else if hidden = hidden || c.is(missed); hidden && c.b != 0 {
			c.marks |= concealed
		}
	}
	for _, f := range d.fields {
		if !f.attribute.Hidden() {
			continue
		}
		for i := range f.length {
			if c := d.at(f.start + i); isAttribute(c.b) {
				c.marks &^= concealed
			} else {
				c.marks |= concealed
			}
		}
	}
}
