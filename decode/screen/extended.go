package screen

import (
	"cmp"
	"slices"
)

// These types of extended attribute are not stored in display.extended.
const (
	characters  = 0x00 // used only in Erase to Address, as is everything
	ideographic = 0x05 // kept as a mark on each cell
	everything  = 0xFF

	beginIdeographic, endIdeographic = 0x81, 0x80
)

const maxExtended = 1024

// An extendedAttribute, such as a further colour, takes no cell. It is kept for a
// repaint, and not drawn.
type extendedAttribute struct {
	cell        uint16
	kind, value byte
}

// extend sets an extended attribute, or removes it if its value is zero.
func (d *display) extend(a extendedAttribute) {
	i, found := slices.BinarySearchFunc(d.extended, a, func(a, b extendedAttribute) int {
		return cmp.Or(cmp.Compare(a.cell, b.cell), cmp.Compare(a.kind, b.kind))
	})
	switch {
	case found && a.value == 0:
		d.extended = slices.Delete(d.extended, i, i+1)
	case found:
		d.extended[i] = a
	case a.value == 0:
	case len(d.extended) == maxExtended:
		d.overflowed = true
	default:
		d.extended = slices.Insert(d.extended, i, a)
	}
}

// erase clears the given types of content from some cells.
func (d *display) erase(start, count int, kinds []byte) {
	all := slices.Contains(kinds, everything)
	if all || slices.Contains(kinds, characters) {
		d.fill(start, count, 0)
	}
	d.extended = slices.DeleteFunc(d.extended, func(a extendedAttribute) bool {
		return start <= int(a.cell) && int(a.cell) < start+count && (all || slices.Contains(kinds, a.kind))
	})
}
