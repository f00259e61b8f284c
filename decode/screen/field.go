package screen

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
)

// These limits are well above what any terminal holds.
const (
	maxFields = 1024
	maxWords  = 8 // control words of one field
)

var (
	errFieldEnd = errors.New("a field runs past the end of the screen")
	errFields   = errors.New("too many fields")
)

// Bits of the field format word.
const (
	ffwPresent  = 0x4000
	ffwBypass   = 0x2000
	ffwModified = 0x0800
	ffwSigned   = 0x0700
	ffwMonocase = 0x0020
)

// Field control words.
const (
	fcwResequence  = 0x80 // only the first byte of the word, as is fcwTransparent
	fcwTransparent = 0x84
	fcwPureDBCS    = 0x8220
	fcwFirstPart   = 0x8601
	fcwLastPart    = 0x8602
	fcwMiddlePart  = 0x8603
)

// A field is an entry of the format table.
type field struct {
	first, size uint16 // the first cell and the number of cells; for a structure, size is that of its reply
	format      uint16
	words       [maxWords]uint16
	wordCount   uint8
	attribute   Attribute // as the host defined it; the attribute's cell may have been overwritten since
	wasHidden   bool      // an earlier definition was non-display, and the field may still hold what was typed then
	structure   bool      // a selection field or scroll bar, which sends no text
}

func (f *field) start() int      { return int(f.first) }
func (f *field) end() int        { return int(f.first + f.size) }
func (f *field) protected() bool { return f.format&ffwBypass != 0 }
func (f *field) signed() bool    { return f.format&ffwSigned == ffwSigned }

func (f *field) has(word uint16) bool { return slices.Contains(f.words[:f.wordCount], word) }

func (f *field) hasType(first byte) bool {
	return slices.ContainsFunc(f.words[:f.wordCount], func(w uint16) bool { return byte(w>>8) == first })
}

// startField defines the field of a Start of Field order. words holds the format and control words that come before the
// attribute. An output field has none, and is not put in the format table.
func (d *display) startField(start, length int, attribute Attribute, words []byte) error {
	end := start + length
	switch {
	case len(words) == 0:
		return nil
	case end > len(d.text):
		return errFieldEnd
	}
	f := field{first: uint16(start), size: uint16(length), attribute: attribute, format: binary.BigEndian.Uint16(words)}
	if i := d.fieldAt(start); i >= 0 && !d.fields[i].structure { // a field that is defined again keeps its length and control words
		old := &d.fields[i]
		old.wasHidden = old.wasHidden || old.attribute.Hidden()
		old.attribute = attribute
		old.format = f.format
		return nil
	}
	for words = words[2:]; len(words) > 0 && f.wordCount < maxWords; words = words[2:] {
		f.words[f.wordCount] = binary.BigEndian.Uint16(words)
		f.wordCount++
	}
	d.overflowed = d.overflowed || len(words) > 0
	d.locked = true
	// The terminal itself ends the field with an attribute.
	if end < len(d.text) && !isAttribute(d.text[end]) {
		d.fill(end, 1, byte(normal))
	}
	return d.define(f)
}

// define adds f, in place of any field that starts where it does.
func (d *display) define(f field) error {
	if i := d.fieldAt(f.start()); i >= 0 {
		old := d.fields[i]
		d.fields = slices.Delete(d.fields, i, i+1)
		if old.structure && !f.structure {
			d.deleteStructure(d.structureOf(&old), false)
		}
	}
	if len(d.fields) == maxFields {
		return errFields
	}
	d.fields = append(d.fields, f)
	return nil
}

// fieldAt returns the index of the field that starts at a cell, or -1.
func (d *display) fieldAt(start int) int {
	for i := range d.fields {
		if d.fields[i].start() == start {
			return i
		}
	}
	return -1
}

// parts returns field i and those that continue it, which are sent as one.
func (d *display) parts(i int) []field {
	end := i + 1
	if d.fields[i].has(fcwFirstPart) {
		for end < len(d.fields) && (d.fields[end].has(fcwMiddlePart) || d.fields[end].has(fcwLastPart)) {
			end++
		}
	}
	return d.fields[i:end]
}

// resequenced reports whether fields are sent in another order than the table's.
func (d *display) resequenced() bool {
	return d.header.bytes[2] != 0 || slices.ContainsFunc(d.fields, func(f field) bool { return f.hasType(fcwResequence) })
}

// nonDisplay reports whether what is typed in a field cannot be seen, as the field was
// defined or as its attribute is now.
func (d *display) nonDisplay(parts []field) bool {
	for i := range parts {
		f := &parts[i]
		if f.structure {
			continue
		}
		if f.attribute.Hidden() || hides(d.text[d.wrap(f.start()-1)]) || f.size > 0 && hides(d.text[f.start()]) {
			return true
		}
	}
	return false
}

// hidden reports whether a field may hold anything that is not to be shown. A visible
// field can: a line of source may have attribute bytes in its text.
func (d *display) hidden(parts []field) bool {
	return d.nonDisplay(parts) || slices.ContainsFunc(parts, func(f field) bool {
		return !f.structure && (f.wasHidden || anyHides(d.text[f.start():f.end()]))
	})
}

// passwordField returns the index of the first non-display field that can be typed in, or -1.
func (d *display) passwordField() int {
	for i := 0; i < len(d.fields); {
		parts := d.parts(i)
		if !parts[0].protected() && d.nonDisplay(parts) {
			return i
		}
		i += len(parts)
	}
	return -1
}

func hides(b byte) bool { return b&0xE7 == 0x27 }

// anyHides reports whether text has a non-display attribute. Most fields end in nulls or blanks, which it skips eight
// at a time.
func anyHides(text []byte) bool {
	for len(text) >= 8 && binary.LittleEndian.Uint64(text[len(text)-8:])&^(blank*everyByte) == 0 {
		text = text[:len(text)-8]
	}
	return slices.ContainsFunc(text, hides)
}

func capacity(parts []field) (n int) {
	for i := range parts {
		n += int(parts[i].size)
	}
	return n
}

// enter puts text, in the form that a reply has it, into a field.
func (d *display) enter(parts []field, text []byte, m marks) {
	shifted := false // the last part ended within double-byte text
	for i := range parts {
		f := &parts[i]
		if f.structure {
			d.choose(f, text)
			continue
		}
		f.format |= ffwModified
		cells := d.slice(f.start(), f.end())
		cells.fill(0, len(cells.text), 0)
		if f.signed() && len(text) < len(cells.text) && isNegative(text) {
			cells.enterNegative(text, m)
			text = nil
			continue
		}
		if shifted && len(cells.text) > 0 {
			cells.text[0], cells.marks[0] = shiftOut, m
			cells = cells.slice(1, len(cells.text))
		}
		n := min(len(cells.text), len(text))
		shifted = n < len(text) && endsShifted(text[:n], shifted)
		if shifted {
			n = wholeCharacters(text[:max(0, n-1)])
		}
		cells.write(0, text[:n], m)
		// Each part has shifts of its own on the display, which a reply may leave out.
		if shifted && n < len(cells.text) {
			cells.text[n], cells.marks[n] = shiftIn, m
		}
		text = text[n:]
	}
}

// endsShifted reports whether text ends between a shift-out and its shift-in.
func endsShifted(text []byte, beginsShifted bool) bool {
	out, in := bytes.LastIndexByte(text, shiftOut), bytes.LastIndexByte(text, shiftIn)
	return out > in || beginsShifted && in < 0
}

// wholeCharacters returns the length of text without any half character at its end. The text must end inside
// double-byte text.
func wholeCharacters(text []byte) int {
	doubles := text[bytes.LastIndexByte(text, shiftOut)+1:]
	return len(text) - len(doubles)%2
}

// isNegative reports whether the text of a signed field has a minus, which is sent in the
// zone of the last digit.
func isNegative(text []byte) bool { return len(text) > 0 && text[len(text)-1]&0xF0 == 0xD0 }

// enterNegative writes a number at the right of a field's cells, the last of which is for its sign.
func (p plane) enterNegative(text []byte, m marks) {
	sign := len(p.text) - 1
	p.write(sign-len(text), text, m)
	p.text[sign-1] |= signZone
	p.text[sign], p.marks[sign] = minus, m
}

// holds reports whether a field already holds exactly this text from a reply. A reply has blanks in place of nulls, may
// leave out trailing nulls, and has no cell for a number's sign.
func (d *display) holds(parts []field, text []byte) bool {
	for i := range parts {
		f := &parts[i]
		if f.structure {
			return false
		}
		cells := d.text[f.start():f.end()]
		negative := f.signed() && len(cells) > 1 && cells[len(cells)-1] == minus
		if negative {
			cells = cells[:len(cells)-1]
		}
		for n, have := range cells {
			var sent byte
			if len(text) > 0 {
				sent, text = text[0], text[1:]
			}
			if negative && n == len(cells)-1 {
				have &^= signZone
			}
			if have != sent && (have|sent)&^blank != 0 {
				return false
			}
		}
	}
	return true
}

// signZone is the bit that is cleared in the last digit of a negative number.
const signZone = 0x20

// prepare locks the keyboard, and clears fields and their modified tags, as a first
// control character says. It reports whether it cleared a field.
func (d *display) prepare(cc1 byte) (cleared bool) {
	action := cc1 >> 5
	if action == 0 {
		return false
	}
	d.locked = true
	for i := range d.fields {
		f := &d.fields[i]
		open, modified := !f.protected(), f.format&ffwModified != 0
		clearsText := action == 5 || action == 7 || modified && action >= 4
		if clearsText && open && !f.structure {
			d.fill(f.start(), int(f.size), 0)
			cleared = true
		}
		resetsModified := action == 3 || action == 7 || open && (action == 2 || action >= 5)
		if resetsModified {
			f.format &^= ffwModified
		}
	}
	return cleared
}
