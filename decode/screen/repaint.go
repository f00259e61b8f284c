package screen

import (
	"encoding/binary"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Repaint returns a record that brings any terminal of the same type to the display's
// state: text, fields, structures, cursor, keyboard, message light, error line and
// pending read. What the user typed into non-display fields is left out. It reports false
// if the state is not fully known.
func (t *Tracker) Repaint() (_ decode.Record, ok bool) {
	d := &t.display
	if !t.State().Exact {
		return decode.Record{}, false
	}
	t.conceal()
	p := []byte{escape, clearUnit}
	if d.rows == wideRows {
		p = []byte{escape, clearUnitAlternate, 0}
	}
	p = d.appendTable(append(p, escape, writeToDisplay, 0, 0))

	// Fields and structures write cells of their own, which may have changed since.
	fresh := NewTracker(Options{})
	_ = fresh.fromHost(&decode.DisplayRecord{Data: p}) // cannot fail, because these orders have all been applied before
	p = d.appendCells(p, &fresh.display)
	for _, a := range d.extended {
		p = append(d.appendAddress(p, orderSBA, int(a.cell)), orderWEA, a.kind, a.value)
	}

	r := decode.Record{Opcode: decode.OpOutputOnly, Data: t.appendKeyboard(p)}
	if d.read != 0 {
		r.Opcode = decode.OpPutGet
	}
	return r, r.Len() <= decode.MaxRecord
}

func (d *display) appendAddress(dst []byte, order byte, cell int) []byte {
	at := d.position(cell)
	return append(dst, order, byte(at.Row), byte(at.Column))
}

// appendTable appends the orders that define the header, the structures and the fields. Structures and fields each keep
// their sequence.
func (d *display) appendTable(p []byte) []byte {
	if d.header.size > 0 {
		p = append(append(p, orderSOH, d.header.size), d.header.bytes[:d.header.size]...)
	}
	fields := d.fields
	appendFields := func() { // up to the field of the next structure
		for len(fields) > 0 {
			f := &fields[0]
			fields = fields[1:]
			if f.structure {
				return
			}
			p = d.appendField(p, f)
		}
	}
	for i, s := range d.structures.list {
		if s.isField() {
			appendFields()
		}
		p = append(d.appendAddress(p, orderSBA, int(s.cell)), d.structures.order(i)...)
	}
	appendFields()
	return p
}

func (d *display) appendField(p []byte, f *field) []byte {
	if f.first == 0 {
		p = append(p, orderSBA, 1, 0)
	} else {
		p = d.appendAddress(p, orderSBA, f.start()-1)
	}
	p = binary.BigEndian.AppendUint16(append(p, orderSF), f.format)
	for _, word := range f.words[:f.wordCount] {
		p = binary.BigEndian.AppendUint16(p, word)
	}
	return binary.BigEndian.AppendUint16(append(p, byte(f.attribute)), f.size)
}

// appendCells appends the orders that turn the cells of fresh into those of d. It relies on the terminal only to draw
// structures and the attribute that begins a field. Emulators differ in what else they write by themselves, so those
// cells are written explicitly.
func (d *display) appendCells(p []byte, fresh *display) []byte {
	next, textMarks := -1, marks(0)
	for i, b := range d.text {
		if d.is(i, secret) && !isAttribute(b) {
			b = 0
		}
		m := d.marks[i]
		if b == fresh.text[i] && m&doubleByte == 0 && d.leftToTerminal(i, b, fresh) {
			continue
		}
		if i != next {
			p = d.appendAddress(p, orderSBA, i)
		}
		next = i + 1
		if m&doubleByte > textMarks {
			p = append(p, orderWEA, ideographic, beginIdeographic)
			textMarks = doubleByte
		} else if m&doubleByte < textMarks {
			p = append(p, orderWEA, ideographic, endIdeographic)
			textMarks = 0
		}
		if !isText(b) {
			p = append(p, orderTD, 0, 1)
		}
		p = append(p, b)
	}
	if textMarks != 0 {
		p = append(p, orderWEA, ideographic, endIdeographic)
	}
	return p
}

// leftToTerminal reports whether every terminal puts b in cell i by itself, once it has been sent the format table.
func (d *display) leftToTerminal(i int, b byte, fresh *display) bool {
	if d.is(i, drawn) {
		return true
	}
	if fresh.is(i, drawn) {
		return false
	}
	return b == 0 || isAttribute(b) && d.fieldAt(d.wrap(i+1)) >= 0
}

// appendKeyboard appends the commands for the cursor, the message light, the error line, the read and the keyboard
// lock.
//
// Most emulators ignore Move Cursor and show the cursor at home, as they would have done for the host. Some move it
// there only when the keyboard is unlocked, so a locked keyboard is unlocked first and locked again at the end.
func (t *Tracker) appendKeyboard(p []byte) []byte {
	const onlyLock = 0x20
	d := &t.display
	cc2 := byte(unlock | lightOff)
	if t.light {
		cc2 = unlock | lightOn
	}
	p = append(p, escape, writeToDisplay, 0, cc2)
	if d.home != noHome {
		p = d.appendAddress(p, orderIC, d.home)
	}
	if cursor := d.shownCursor(); cursor != d.homeCell() {
		p = d.appendAddress(p, orderMC, cursor)
	}
	// Hosts put a separate write between the cursor and the read, and some emulators rely on that.
	p = append(p, escape, writeToDisplay, 0, unlock|cursorStays)
	if t.errorLine.shown { // This must come before the read, or tn5250j leaves the cursor on the message.
		p = t.errorLine.appendCommand(p, d, secret)
	}
	if d.read != 0 {
		p = append(p, escape, d.read, 0, 0)
	}
	if d.locked {
		p = append(p, escape, writeToDisplay, onlyLock, 0)
	}
	return p
}
