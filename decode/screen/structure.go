package screen

import (
	"iter"
	"slices"
)

// The types of Write To Display Structured Field.
const (
	defineSelection = 0x50
	createWindow    = 0x51
	freeCursor      = 0x52 // lets the cursor leave its window
	defineScrollBar = 0x53
	writeData       = 0x54
	removeSelection = 0x58
	removeWindow    = 0x59
	removeScrollBar = 0x5B
	removeAll       = 0x5F
	drawGrid        = 0x60
	clearGrid       = 0x61
)

const (
	structureHead = 5 // the order's code, length, class and type

	maxStructures     = 256
	maxStructureBytes = 16 << 10
)

// structures holds the structures on the display, in the order in which the host sent them.
type structures struct {
	list   []structure
	orders []byte // the WDSF order of each structure, one after another
}

// A structure is a window, selection field or scroll bar, or something that is only
// kept for a repaint, such as grid lines.
type structure struct {
	cell, offset, size uint16
	kind               byte
}

func (s *structure) isField() bool { return s.kind == defineSelection || s.kind == defineScrollBar }

func (s *structures) clear() { s.list, s.orders = s.list[:0], s.orders[:0] }

func (s *structures) copyFrom(from *structures) {
	s.list = append(s.list[:0], from.list...)
	s.orders = append(s.orders[:0], from.orders...)
}

func (s *structures) order(i int) []byte { return s.orders[s.list[i].offset:][:s.list[i].size] }

func (s *structures) delete(i int) {
	gone := s.list[i]
	s.orders = slices.Delete(s.orders, int(gone.offset), int(gone.offset+gone.size))
	s.list = slices.Delete(s.list, i, i+1)
	for ; i < len(s.list); i++ {
		s.list[i].offset -= gone.size
	}
}

// structureOf returns the index of the structure that f stands for, or -1.
func (d *display) structureOf(f *field) int {
	cell := d.wrap(f.start() - 1)
	return slices.IndexFunc(d.structures.list, func(s structure) bool { return s.isField() && int(s.cell) == cell })
}

// structuredField carries out a WDSF order at a cell.
func (d *display) structuredField(cell int, order []byte) error {
	body := order[structureHead:]
	here := func(kinds ...byte) {
		d.remove(func(s structure) bool { return int(s.cell) == cell && slices.Contains(kinds, s.kind) })
	}
	switch kind := order[structureHead-1]; kind {
	case writeData:
		if len(body) < 2 {
			return errCut
		}
		if i := d.fieldAt(cell); i >= 0 {
			d.enter(d.parts(i), body[2:], 0)
		}
	case removeSelection:
		here(defineSelection)
	case removeWindow:
		here(createWindow, freeCursor)
	case removeScrollBar:
		here(defineScrollBar)
	case removeAll:
		d.remove(func(s structure) bool { return s.kind < drawGrid })
	case defineSelection, defineScrollBar:
		size, ok := replySize(kind, body)
		if !ok {
			return errCut
		}
		here(defineSelection, defineScrollBar)
		d.build(cell, order)
		// A reply addresses the field one cell further on, as if an attribute came first.
		return d.define(field{first: uint16(d.wrap(cell + 1)), size: uint16(size), format: ffwPresent, attribute: normal, structure: true})
	case createWindow:
		if len(body) < windowHead {
			return errCut
		}
		here(createWindow)
		d.build(cell, order)
	default:
		const wholeGrid = structureHead + 6 // the longest order that names no rectangle
		d.remove(func(s structure) bool {
			return kind == clearGrid && len(order) <= wholeGrid && s.kind >= drawGrid && s.kind <= clearGrid
		})
		// Programs send the same order again with each write, so only the latest copy is kept.
		for i, s := range slices.Backward(d.structures.list) {
			if int(s.cell) == cell && slices.Equal(d.structures.order(i), order) {
				d.structures.delete(i)
			}
		}
		d.build(cell, order)
	}
	return nil
}

// build keeps a structure, and draws it.
func (d *display) build(cell int, order []byte) {
	s := &d.structures
	m := drawn
	if len(s.list) == maxStructures || len(s.orders)+len(order) > maxStructureBytes {
		d.overflowed = true
		m = 0
	} else {
		s.list = append(s.list, structure{uint16(cell), uint16(len(s.orders)), uint16(len(order)), order[structureHead-1]})
		s.orders = append(s.orders, order...)
	}
	brush{display: d, cell: cell, action: paint, textMarks: m}.draw(order)
}

// remove takes away the chosen structures, with their fields and what they drew.
func (d *display) remove(chosen func(structure) bool) {
	for i, s := range slices.Backward(d.structures.list) {
		if !chosen(s) {
			continue
		}
		if f := d.fieldAt(d.wrap(int(s.cell) + 1)); s.isField() && f >= 0 && d.fields[f].structure {
			d.fields = slices.Delete(d.fields, f, f+1)
		}
		d.deleteStructure(i, true)
	}
}

// deleteStructure removes structure i, and does nothing if i is negative. The structure's cells that nothing has
// covered since are erased if wipe is set, and otherwise become plain text.
func (d *display) deleteStructure(i int, wipe bool) {
	if i < 0 {
		return
	}
	stroke := func(i int, a action) {
		brush{display: d, cell: int(d.structures.list[i].cell), action: a}.draw(d.structures.order(i))
	}
	stroke(i, markForRemoval)
	for later := i + 1; later < len(d.structures.list); later++ {
		stroke(later, unmarkForRemoval)
	}
	if wipe {
		stroke(i, eraseMarked)
	} else {
		stroke(i, keepMarked)
	}
	d.structures.delete(i)
}

// minors yields the type and the rest of each minor structure.
func minors(p []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(p) >= 2 && p[0] >= 2 && int(p[0]) <= len(p) && yield(p[1], p[2:p[0]]) {
			p = p[p[0]:]
		}
	}
}
