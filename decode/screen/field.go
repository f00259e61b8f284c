package screen

import (
	"encoding/binary"
	"errors"
	"slices"
)

// maxFields is well over what any terminal holds.
const maxFields = 1024

// Bits of the field format word.
const (
	ffwBypass   = 0x2000
	ffwModified = 0x0800
	ffwSigned   = 0x0700
)

// Field control words.
const (
	fcwResequence  = 0x80 // in the first byte, like the next
	fcwTransparent = 0x84
	fcwPureDBCS    = 0x8220
	fcwFirstPart   = 0x8601
	fcwLastPart    = 0x8602
	fcwMiddlePart  = 0x8603
)

// A field is an entry of the format table.
type field struct {
	start, length int
	attribute     Attribute // as defined: the cell itself can be overwritten
	format        uint16
	part          uint16 // the control word of a continued field
	transparent   bool
	double        bool
	selection     bool // a menu or list of choices, which sends no text
}

// startField defines the field of an SF order. Its words are those before the
// attribute; an output field has none.
func (d *display) startField(f field, words []byte) error {
	if len(words) == 0 {
		return nil
	}
	f.format = binary.BigEndian.Uint16(words)
	for w := range slices.Chunk(words[2:], 2) {
		switch word := binary.BigEndian.Uint16(w); {
		case w[0] == fcwResequence:
			d.resequenced = true
		case w[0] == fcwTransparent:
			f.transparent = true
		case word == fcwPureDBCS:
			f.double = true
		case word >= fcwFirstPart && word <= fcwMiddlePart:
			f.part = word
		}
	}
	// The terminal itself ends the field with an attribute.
	if end := f.start + f.length; end < len(d.cells) && !isAttribute(d.cells[end].b) {
		d.fill(end, 1, byte(normal))
	}
	return d.define(f)
}

func (d *display) define(f field) error {
	if f.start+f.length > len(d.cells) {
		return errors.New("a field runs past the end of the screen")
	}
	if i := d.fieldAt(f.start); i >= 0 {
		if old := d.fields[i]; old.attribute.Hidden() {
			f.attribute = old.attribute // it may still hold what was typed
		}
		d.fields[i] = f
		return nil
	}
	if len(d.fields) == maxFields {
		return errors.New("too many fields")
	}
	d.fields = append(d.fields, f)
	return nil
}

// fieldAt returns the index of the field that starts at a cell, or -1.
func (d *display) fieldAt(start int) int {
	return slices.IndexFunc(d.fields, func(f field) bool { return f.start == start })
}

// parts returns field i and those that continue it, which are sent as one.
func (d *display) parts(i int) []field {
	end := i + 1
	if d.fields[i].part == fcwFirstPart {
		for end < len(d.fields) && d.fields[end].part > fcwFirstPart {
			end++
		}
	}
	return d.fields[i:end]
}

// hidden reports whether any of f is non-display, as defined or as it is now.
func (d *display) hidden(f field) bool {
	for i := range f.length + 1 {
		if b := d.at(len(d.cells) + f.start - 1 + i).b; isAttribute(b) && Attribute(b).Hidden() {
			return true
		}
	}
	return f.attribute.Hidden()
}

func capacity(parts []field) (n int) {
	for _, f := range parts {
		n += f.length
	}
	return n
}

// enter puts text into a field.
func (d *display) enter(parts []field, text []byte, secret bool) {
	var m marks
	if secret {
		m = concealed
	}
	for i := range parts {
		f := &parts[i]
		if f.selection {
			continue
		}
		f.format |= ffwModified
		d.fill(f.start, f.length, 0)
		n := min(f.length, len(text))
		for j, b := range text[:n] {
			*d.at(f.start + j) = cell{b, m}
		}
		text = text[n:]
	}
}

// prepare clears fields and their modified tags as a first control character says.
func (d *display) prepare(cc1 byte) {
	action := cc1 >> 5
	for i := range d.fields {
		f := &d.fields[i]
		open, modified := f.format&ffwBypass == 0, f.format&ffwModified != 0
		if open && !f.selection && (action == 5 || action == 7 || modified && action >= 4) {
			d.fill(f.start, f.length, 0)
		}
		if action == 3 || action == 7 || open && (action == 2 || action >= 5) {
			f.format &^= ffwModified
		}
	}
}
