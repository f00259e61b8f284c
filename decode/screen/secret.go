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

// secrets are the latest texts typed into non-display fields, in upper case.
type secrets [][]byte

func (s *secrets) add(text []byte) {
	text = trimBlanks(text)
	if len(text) < minSecret || bytes.Count(text, []byte{asterisk}) == len(text) || s.index(text) >= 0 {
		return
	}
	var room []byte
	if len(*s) == maxSecrets {
		room, *s = (*s)[0][:0], slices.Delete(*s, 0, 1)
	}
	for _, b := range text {
		room = append(room, upper(b))
	}
	*s = append(*s, room)
}

func (s secrets) index(text []byte) int {
	return slices.IndexFunc(s, func(known []byte) bool { return spells(text, known) })
}

func spells(text, known []byte) bool {
	return slices.EqualFunc(text, known, func(b, capital byte) bool { return upper(b) == capital })
}

// concealUnknown marks the cells that are non-display or may be.
func (p plane) concealUnknown() {
	hidden := false
	for i, b := range p.text {
		if isAttribute(b) {
			hidden = Attribute(b).Hidden()
		} else if hidden = hidden || p.is(i, missed); hidden && b != 0 {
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
			if i += skip; skip < 0 || !yield(i) {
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

// isWordy reports whether there is a cell i, with what is a letter or a digit in most code pages.
func (p plane) isWordy(i int) bool { return i >= 0 && i < len(p.text) && p.text[i] > 0x80 }

// conceal marks the cells that repeat a secret, under whatever attribute. A visible part of a
// longer word is still repainted: a PIN is found by chance in an order number.
func (s secrets) conceal(p plane) {
	for _, known := range s {
		for _, first := range [...]byte{known[0] | caseBit, known[0] &^ caseBit} {
			for i := range p.find(first) {
				if end := i + len(known); end <= len(p.text) && spells(p.text[i:end], known) {
					if p.slice(i, end).mark(concealed); p.hides(i) || !p.isWordy(i-1) && !p.isWordy(end) {
						p.slice(i, end).mark(secret)
					}
				}
			}
		}
	}
}

// conceal marks all that is not to be shown. It is called only when someone looks.
func (t *Tracker) conceal() {
	d := &t.display
	if d.partial {
		d.concealUnknown()
	} else {
		d.concealHidden()
	}
	if t.secrets.conceal(d.plane); t.errorLine.shown {
		t.errorLine.message.concealHidden()
		t.secrets.conceal(t.errorLine.message)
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
