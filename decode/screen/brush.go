package screen

// An action is what a brush does to each cell of a structure.
type action uint8

const (
	paint action = iota
	markForRemoval
	unmarkForRemoval
	eraseMarked
	keepMarked
)

// A brush visits each cell that a structure (a window, selection field or scroll bar) covers on a text terminal.
type brush struct {
	*display
	cell      int // where the structure starts
	action    action
	textMarks marks
}

func (b brush) draw(order []byte) {
	body := order[structureHead:]
	switch order[structureHead-1] {
	case createWindow:
		b.window(body)
	case defineSelection:
		b.selection(body)
	case defineScrollBar:
		b.scrollBar(body)
	}
}

// put applies the brush's action to the cells of text, at an offset from the structure. It skips cells that are off the
// screen.
func (b brush) put(down, right int, text ...byte) {
	row, column := b.cell/b.columns+down, b.cell%b.columns+right
	if row >= b.rows || column >= b.columns {
		return
	}
	for n, char := range text[:min(len(text), b.columns-column)] {
		i := row*b.columns + column + n
		switch m := &b.marks[i]; {
		case b.action == paint:
			b.text[i], *m = char, b.textMarks
		case b.action == markForRemoval && *m&drawn != 0:
			*m |= removing
		case b.action == unmarkForRemoval:
			*m &^= removing
		case *m&removing == 0:
		case b.action == eraseMarked:
			b.text[i], *m = 0, 0
		default:
			*m &^= removing | drawn
		}
	}
}

// Minor structures.
const (
	minorBorder = 0x01
	minorText   = 0x10 // a window's title, or a choice
)

const (
	windowHead    = 5
	scrollBarHead = 11

	dot, colon, blue = 0x4B, 0x7A, 0x3A
)

// window draws an empty window. Each side of its border has an attribute to the
// left and to the right, so it is six columns wider than its inside.
func (b brush) window(body []byte) {
	const footer = 0x20
	depth, width := int(body[3]), int(body[4])
	border := [...]byte{dot, dot, dot, colon, colon, colon, dot, colon} // top three, sides, bottom three
	colour := byte(blue)
	var labels [2][]byte // minor structures, for the top and the bottom
	for kind, m := range minors(body[windowHead:]) {
		switch {
		case kind == minorBorder && len(m) >= 3:
			if isAttribute(m[2]) {
				colour = m[2]
			}
			for i, char := range m[3:min(len(m), 3+len(border))] {
				if char >= blank {
					border[i] = char
				}
			}
		case kind == minorText && len(m) >= 4:
			labels[m[0]&footer/footer] = m
		}
	}
	var cells [255 + 6]byte
	line := func(row int, left, middle, right byte, label []byte) {
		set(cells[:width+6], middle)
		if middle == 0 {
			cells[2], cells[width+3] = byte(normal), colour
		}
		if label != nil {
			text := label[4:min(len(label), 4+width)]
			room := width - len(text)
			copy(cells[3+[...]int{room / 2, room, 0, room / 2}[label[0]>>6]:], text) // centred, right or left
		}
		cells[0], cells[1], cells[width+4], cells[width+5] = colour, left, right, byte(normal)
		b.put(row, 0, cells[:width+6]...)
	}
	line(0, border[0], border[1], border[2], labels[0])
	for row := range min(depth, b.rows) {
		line(row+1, border[3], 0, border[4], nil)
	}
	line(depth+1, border[5], border[6], border[7], labels[1])
}

// scrollBar draws only the track of a scroll bar, because terminals draw the rest in different ways.
func (b brush) scrollBar(body []byte) {
	const horizontal = 0x80
	size := int(body[scrollBarHead-1])
	for i := range size {
		if body[0]&horizontal != 0 {
			b.put(0, 1+i, dot)
		} else {
			b.put(i, 1, colon)
		}
	}
}
