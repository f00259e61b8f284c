package screen

import (
	"bytes"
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

// conceal marks the cells that are non-display or may be, and those that repeat a
// secret under whatever attribute. It is called only when someone looks.
func (s secrets) conceal(p plane) {
	hidden := false
	for i, b := range p.text {
		if isAttribute(b) {
			hidden = Attribute(b).Hidden()
		} else if hidden = hidden || p.is(i, missed); hidden && b != 0 {
			p.marks[i] |= concealed
		}
	}
	for _, known := range s {
		first := known[0] | caseBit
		for i, b := range p.text[:max(0, len(p.text)-len(known)+1)] {
			if b|caseBit == first && spells(p.text[i:i+len(known)], known) {
				p.slice(i, i+len(known)).mark(concealed | secret)
			}
		}
	}
}

// conceal marks all that is not to be shown.
func (t *Tracker) conceal() {
	d := &t.display
	if t.secrets.conceal(d.plane); t.errorLine.shown {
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
