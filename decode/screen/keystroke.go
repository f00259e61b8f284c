package screen

import (
	"slices"
	"sync"
)

// A keystroke is what the client's current record did to the fields.
type keystroke struct {
	fields     []sentField // only with [Options].KeyScreens
	hasCursor  bool        // it put the cursor on the screen
	entered    bool        // it wrote to a visible field
	unreadable bool        // it does not agree with the format table, so the fields may hold anything
}

type sentField struct {
	parts  []field
	masked bool
	isName bool // it is masked only until the host shows that it holds a user's name
}

// awaitKey prepares for a client's record. It conceals secrets in the host's text before the key is applied. If it did
// so afterwards, a word on the screen that matched the new password would go blank, and give the password away.
func (t *Tracker) awaitKey() {
	t.key = keystroke{fields: t.key.fields[:0]}
	if !t.options.KeyScreens {
		return
	}
	if t.reports.shown == 0 { // Otherwise the last Screen event has concealed it.
		t.conceal()
	}
	if t.errorLine.shown {
		t.reports.keyed |= 1 << (t.display.errorRow() - 1)
	}
}

// drawKey sets in.Screen for the key that has just been applied.
func (t *Tracker) drawKey(in *Input) {
	if !t.options.KeyScreens {
		return
	}
	in.Screen = t.keyScreen(in, false)
	if t.nameCheck.input == in {
		t.nameCheck.screen = t.keyScreen(in, true)
	}
}

// sparePlanes holds scratch copies of the cells, so that no key allocates one and no session keeps one.
var sparePlanes = sync.Pool{New: func() any { return new(plane) }}

// keyScreen renders the display with each field that was sent shown as in.Fields has it: as text, or as a mask. If
// withNames is set, user fields are shown as text.
func (t *Tracker) keyScreen(in *Input, withNames bool) *Screen {
	d := &t.display
	spare := sparePlanes.Get().(*plane)
	defer sparePlanes.Put(spare)
	spare.copyFrom(d.withDoubleFields())
	defer clear(spare.text) // It may have a password.
	cells := *spare
	for _, f := range t.key.fields {
		switch first := &f.parts[0]; {
		case first.structure:
			d.markChoices(cells, first)
		case first.protected() && d.hidden(f.parts): // nobody typed it, and nobody saw it
			for _, part := range f.parts {
				cells.slice(part.start(), part.end()).mark(concealed)
			}
		case f.masked && (!f.isName || !withNames):
			d.uncover(cells, f.parts)
			cells.mask(f.parts)
		default:
			d.uncover(cells, f.parts)
		}
	}
	cursor := t.keyCursor(in)
	s := t.render(cells, t.keyRows(cells, cursor))
	s.Cursor = cursor
	s.Partial = s.Partial || t.key.unreadable
	return s
}

// keyRows returns the rows in which a key's cells may differ from the last screen that was
// reported, and that of the cursor.
func (t *Tracker) keyRows(cells plane, cursor Position) rowSet {
	d, rep := &t.display, &t.reports
	if rep.stale {
		return allRows
	}
	spills := false // a sent field runs on into this row, because no attribute has ended it
	for row := range d.rows {
		own := cells.slice(row*d.columns, (row+1)*d.columns)
		if !spills && !own.any(sent) {
			continue
		}
		rep.keyed |= 1 << row
		for i, b := range slices.Backward(own.text) {
			if own.is(i, sent) || isAttribute(b) {
				spills = own.is(i, sent)
				break
			}
		}
	}
	return rep.keyed | 1<<cursor.Row>>1
}

// uncover marks a field as sent in a copy of the cells, and lets its text be seen.
func (d *display) uncover(cells plane, parts []field) {
	for i := range parts {
		f := &parts[i]
		if attribute := &cells.text[d.wrap(f.start()-1)]; hides(*attribute) {
			*attribute = byte(normal)
		}
		own := cells.slice(f.start(), f.end())
		own.unmark(concealed)
		own.mark(sent)
	}
}

// mask puts as much of [Masked] in a field as fits, in place of all that it holds.
func (p plane) mask(parts []field) {
	left := len(Masked)
	for i := range parts {
		own := p.slice(parts[i].start(), parts[i].end())
		n := min(left, len(own.text))
		own.fill(0, len(own.text), 0)
		own.fill(0, n, asterisk)
		own.mark(sent)
		left -= n
	}
}

// markChoices marks as sent, in a copy of the cells, the choices that are selected in a field.
func (d *display) markChoices(cells plane, f *field) {
	body := d.selectionOf(f)
	if body == nil {
		return
	}
	origin := d.wrap(f.start() - 1)
	for c := range layOut(body) {
		row, column := origin/d.columns+c.row, origin%d.columns+c.column+1
		if c.selected && row < d.rows && column < d.columns {
			start := row*d.columns + column
			cells.slice(start, start+min(len(trimBlanks(c.text)), d.columns-column)).mark(sent)
		}
	}
}

// keyCursor returns where the cursor was at a key, as far as that is known and gives away no secret's length.
func (t *Tracker) keyCursor(in *Input) Position {
	d := &t.display
	if _, onScreen := d.address(byte(in.Cursor.Row), byte(in.Cursor.Column)); onScreen {
		return in.Cursor
	}
	if start, near := d.secretNear(d.cursor); near && t.key.hasCursor {
		return d.position(start)
	}
	return Position{}
}
