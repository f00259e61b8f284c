package screen

import (
	"bytes"
	"iter"
	"slices"
)

const (
	// minSecret is the shortest secret that is looked for in the host's text.
	// Shorter ones would be found everywhere.
	minSecret  = 4
	maxSecrets = 8
)

// secrets are the latest texts of some kind that are not to be shown, in upper case.
type secrets [][]byte

func (s *secrets) add(text []byte) {
	text = trimBlanks(text)
	if len(text) < minSecret || bytes.Count(text, []byte{asterisk}) == len(text) || s.index(text) >= 0 {
		return
	}
	if len(*s) == maxSecrets {
		s.remove((*s)[0])
	}
	var room []byte
	if len(*s) < cap(*s) {
		room = (*s)[:len(*s)+1][len(*s)][:0]
	}
	for _, b := range text {
		room = append(room, upper(b))
	}
	*s = append(*s, room)
}

// remove wipes a text and takes it out of s. Its memory stays just past the end of s, for add to reuse.
func (s *secrets) remove(text []byte) {
	i := s.index(text)
	if i < 0 {
		return
	}
	room, last := (*s)[i], len(*s)-1
	clear(room)
	copy((*s)[i:], (*s)[i+1:])
	(*s)[last] = room
	*s = (*s)[:last]
}

func (s secrets) index(text []byte) int {
	return slices.IndexFunc(s, func(known []byte) bool { return equalFold(text, known) })
}

func equalFold(text, known []byte) bool {
	return slices.EqualFunc(text, known, func(b, capital byte) bool { return upper(b) == capital })
}

// concealUnknown marks the cells that are non-display or may be.
func (p plane) concealUnknown() {
	hidden := false
	for i, b := range p.text {
		if isAttribute(b) {
			hidden = Attribute(b).Hidden()
			continue
		}
		hidden = hidden || p.is(i, missed)
		if hidden && b != 0 {
			p.marks[i] |= concealed
		}
	}
}

// concealHidden is concealUnknown for a plane with no missed cell, and much quicker.
func (p plane) concealHidden() {
	for _, attribute := range [...]byte{0x27, 0x2F, 0x37, 0x3F} {
		for start := range p.find(attribute) {
			for i := start + 1; i < len(p.text) && !isAttribute(p.text[i]); i++ {
				if p.text[i] != 0 {
					p.marks[i] |= concealed
				}
			}
		}
	}
}

// find yields the cells that hold b.
func (p plane) find(b byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := 0; ; i++ {
			skip := bytes.IndexByte(p.text[i:], b)
			i += skip
			if skip < 0 || !yield(i) {
				return
			}
		}
	}
}

// hides reports whether the attribute before cell i is a non-display one.
func (p plane) hides(i int) bool {
	for _, b := range slices.Backward(p.text[:i]) {
		if isAttribute(b) {
			return Attribute(b).Hidden()
		}
	}
	return false
}

// isWordy reports whether cell i exists and holds a byte that is a letter or a digit in most code pages.
func (p plane) isWordy(i int) bool { return i >= 0 && i < len(p.text) && p.text[i] > 0x80 }

// repeats yields the first cell of each repetition of a secret, and the cell after its last.
func (s secrets) repeats(p plane) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		for _, known := range s {
			for _, first := range [...]byte{known[0] | caseBit, known[0] &^ caseBit} {
				for i := range p.find(first) {
					end := i + len(known)
					if end <= len(p.text) && equalFold(p.text[i:end], known) && !yield(i, end) {
						return
					}
				}
			}
		}
	}
}

// concealRepeats marks as concealed the cells that repeat a secret or a withheld name, whatever their attribute.
//
// It also marks a repeated secret as secret, so that a repaint leaves it out, with two exceptions. One is a visible
// part of a longer word, because a PIN may turn up by chance in an order number. The other is a protected field, whose
// text goes back to the host and could not be typed again.
func (t *Tracker) concealRepeats(p plane, fields []field) {
	for _, f := range t.fingerprints {
		f.conceal(p)
	}
	for start, end := range t.withheld.repeats(p) {
		p.slice(start, end).mark(concealed)
	}
	for start, end := range t.secrets.repeats(p) {
		p.slice(start, end).mark(concealed)
		standsAlone := p.hides(start) || !p.isWordy(start-1) && !p.isWordy(end)
		goesBack := slices.ContainsFunc(fields, func(f field) bool { return f.protected() && f.start() <= start && start < f.end() })
		if standsAlone && !goesBack {
			p.slice(start, end).mark(secret)
		}
	}
}

// conceal marks every cell that must not be shown. To keep Apply fast, it is called only before cells are shown or
// copied.
func (t *Tracker) conceal() {
	d := &t.display
	if d.partial {
		d.concealUnknown()
	} else {
		d.concealHidden()
	}
	t.concealRepeats(d.plane, d.fields)
	if t.errorLine.shown {
		t.errorLine.message.concealHidden()
		t.concealRepeats(t.errorLine.message, nil)
	}
	for i := range d.fields {
		if f := &d.fields[i]; !f.structure && (f.attribute.Hidden() || f.wasHidden) {
			d.slice(f.start(), f.end()).mark(concealed)
		}
	}
}

// caseBit is set in a capital letter, and clear in its small one.
const caseBit = 0x40

// upper folds a to z, which most code pages have in the same place.
func upper(b byte) byte {
	if b > 0x80 && b < 0xAA && b&0x0F >= 1 && b&0x0F <= 9 {
		return b | caseBit
	}
	return b
}

func trimBlanks(text []byte) []byte {
	for len(text) > 0 && text[len(text)-1]&^blank == 0 {
		text = text[:len(text)-1]
	}
	return text
}
