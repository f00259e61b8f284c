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
	text = bytes.Clone(trimBlanks(text))
	for i, b := range text {
		text[i] = upper(b)
	}
	known := slices.ContainsFunc(*s, func(old []byte) bool { return bytes.Equal(old, text) })
	if len(text) >= minSecret && !known && bytes.Count(text, []byte{asterisk}) < len(text) {
		*s = append((*s)[max(0, len(*s)+1-maxSecrets):], text)
	}
}

// conceal marks the cells that repeat a secret, under whatever attribute.
func (s secrets) conceal(cells []cell) {
	for _, text := range s {
		first := text[0] | caseBit
		for i, c := range cells[:max(0, len(cells)-len(text)+1)] {
			if c.b|caseBit != first {
				continue
			}
			run := cells[i : i+len(text)]
			if slices.EqualFunc(run, text, func(c cell, b byte) bool { return upper(c.b) == b }) {
				for j := range run {
					run[j].marks |= concealed
				}
			}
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

func asterisks(n int) []byte { return bytes.Repeat([]byte{asterisk}, n) }

// appendMasked appends the orders that were just applied, less their secret text.
// The padding after a secret goes with it, so that its length does not show.
func (d *display) appendMasked(dst []byte, orders []order) []byte {
	behind := false // the reader's write position, because text was left out
	keep := func(start int, raw []byte) {
		if behind {
			at := d.position(start)
			dst, behind = append(dst, orderSBA, byte(at.Row), byte(at.Column)), false
		}
		dst = append(dst, raw...)
	}
	omit := func(i int, b byte) bool {
		if b&^blank == 0 {
			return behind
		}
		return !isAttribute(b) && d.at(i).is(concealed)
	}
	for _, o := range orders {
		switch code := o.raw[0]; {
		case code == orderSBA:
			dst, behind = append(dst, o.raw...), false
		case code == orderIC || code == orderMC:
			dst = append(dst, o.raw...)
		case code == orderRA && omit(o.start, o.raw[3]):
			behind = true
		case isText(code) && (behind || d.anySecret(o.start, o.count)):
			for i, b := range o.raw {
				if omit(o.start+i, b) {
					behind = true
				} else {
					keep(o.start+i, o.raw[i:i+1])
				}
			}
		case code == orderTD && d.anySecret(o.start, o.count):
			for i, b := range o.raw[3:] {
				if omit(o.start+i, b) || b != 0 && b < byte(normal) { // the latter would read as an order
					behind = true
				} else {
					keep(o.start+i, []byte{b})
				}
			}
		case code == orderWDSF && o.raw[4] == writeData && d.holdsSecret(o.start):
		default:
			keep(o.start, o.raw)
		}
	}
	return dst
}

func (d *display) anySecret(start, count int) bool {
	for i := range count {
		if d.at(start + i).is(concealed) {
			return true
		}
	}
	return false
}

// holdsSecret reports whether the field at a cell is unknown or has secret text.
func (d *display) holdsSecret(start int) bool {
	i := d.fieldAt(start)
	return i < 0 || slices.ContainsFunc(d.parts(i), func(f field) bool { return d.anySecret(f.start, f.length) })
}
