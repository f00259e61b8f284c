package screen

import "iter"

// The structured fields that change cells or fields. Scroll bars and grid lines
// are not drawn.
const (
	defineSelection = 0x50
	createWindow    = 0x51
	writeData       = 0x54
)

// Their minor structures.
const (
	minorBorder = 0x01
	minorText   = 0x10 // a window's title, or a choice
)

func (p *pen) structuredField(kind byte, data []byte) (int, error) {
	switch kind {
	case createWindow:
		return 0, p.window(data)
	case defineSelection:
		return 0, p.selection(data)
	case writeData:
		if len(data) < 2 {
			return 0, errCut
		}
		if i := p.fieldAt(p.next); i >= 0 {
			p.enter(p.parts(i), data[2:], false)
		}
	}
	return 0, nil
}

// minors yields the type and the rest of each minor structure.
func minors(p []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(p) >= 2 && p[0] >= 2 && int(p[0]) <= len(p) && yield(p[1], p[2:p[0]]) {
			p = p[p[0]:]
		}
	}
}

// window draws an empty window. Each side of its border has an attribute to the
// left and to the right, so it is six columns wider than its inside.
func (p *pen) window(data []byte) error {
	if len(data) < 5 {
		return errCut
	}
	depth, width := int(data[3]), int(data[4])
	const dot, colon, blue = 0x4B, 0x7A, 0x3A
	border := []byte{dot, dot, dot, colon, colon, colon, dot, colon} // top three, sides, bottom three
	colour := byte(blue)
	var title, footer []byte
	for kind, m := range minors(data[5:]) {
		switch {
		case kind == minorBorder && len(m) >= 3:
			if isAttribute(m[2]) {
				colour = m[2]
			}
			for i, b := range m[3:min(len(m), 3+len(border))] {
				if b >= blank {
					border[i] = b
				}
			}
		case kind == minorText && len(m) >= 4 && m[0]&0x20 != 0:
			footer = m[4:]
		case kind == minorText && len(m) >= 4:
			title = m[4:]
		}
	}
	line := func(row int, left, middle, right byte, label []byte) {
		cells := make([]byte, width+6)
		for i := range cells {
			cells[i] = middle
		}
		if middle == 0 {
			cells[2], cells[width+3] = byte(normal), colour
		}
		copy(cells[3+max(0, width-len(label))/2:], label[:min(len(label), width)])
		cells[0], cells[1], cells[width+4], cells[width+5] = colour, left, right, byte(normal)
		p.draw(row, 0, cells)
	}
	line(0, border[0], border[1], border[2], title)
	for row := range depth {
		line(row+1, border[3], 0, border[4], nil)
	}
	line(depth+1, border[5], border[6], border[7], footer)
	return nil
}

// selection lists the choices of a menu bar or selection field.
func (p *pen) selection(data []byte) error {
	const header, menuBar = 16, 0x01
	if len(data) < header {
		return errCut
	}
	width, across, padding := int(data[9]), max(1, int(data[11])), int(data[12])
	n, column := 0, 0
	for kind, m := range minors(data[header:]) {
		if kind != minorText || len(m) < 3 {
			continue
		}
		// The first flags say whether a mnemonic, a key and digits precede the text.
		text := m[min(len(m), 3+int(m[0]>>3&1+m[0]>>2&1+m[0]&3)):]
		cells := append(append([]byte{byte(normal)}, text...), byte(normal))
		if data[3] == menuBar {
			p.draw(0, column, cells)
			column += len(text) + max(1, padding)
		} else {
			p.draw(n/across, n%across*(width+padding+2), cells)
		}
		n++
	}
	return p.define(field{start: p.next, attribute: normal, selection: true})
}

// draw writes cells at an offset from the pen, as far as they are on the screen.
func (p *pen) draw(down, right int, cells []byte) {
	row, column := p.next/p.columns+down+1, p.next%p.columns+right
	for i, b := range cells {
		if row <= p.rows && column+i < p.columns {
			p.row(row)[column+i] = cell{b: b}
		}
	}
}
