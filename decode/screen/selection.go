package screen

import "iter"

const (
	selectionHead = 16

	// The state of a choice, in its first flags.
	choiceState, choiceSelected = 0xC0, 0x40
	// firstChoice is the number by which a reply names the first choice of a single-choice field.
	firstChoice = 0x20
)

// choices yields the number and the minor structure of each choice. The minor structure starts with its flags.
func choices(body []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		n := 0
		for kind, m := range minors(body[selectionHead:]) {
			if kind == minorText && len(m) >= 3 {
				if !yield(n, m) {
					return
				}
				n++
			}
		}
	}
}

// choiceText skips the mnemonic, key and digits that the first flags announce.
func choiceText(m []byte) []byte { return m[min(len(m), 3+int(m[0]>>3&1+m[0]>>2&1+m[0]&3)):] }

func allowsSeveral(body []byte) bool { return body[3]&0x0F == 2 }

// replySize returns how many bytes a selection field or scroll bar sends.
func replySize(kind byte, body []byte) (size int, ok bool) {
	const scrolled, hasScrollBar = 4, 0x80
	if kind == defineScrollBar {
		return scrolled, len(body) >= scrollBarHead
	}
	if len(body) < selectionHead {
		return 0, false
	}
	size = 2
	if allowsSeveral(body) {
		size = 0
		for range choices(body) {
			size++
		}
	}
	if body[1]&hasScrollBar != 0 {
		size += scrolled
	}
	return size, true
}

// A choice is one entry of a menu bar or selection field.
type choice struct {
	row, column int // of the attribute before its text, as offsets from the structure
	text        []byte
	selected    bool
}

// layOut yields each choice in its place.
func layOut(body []byte) iter.Seq[choice] {
	const menuBar = 0x01
	return func(yield func(choice) bool) {
		width := int(body[9])
		across := max(1, int(body[11]))
		padding := int(body[12])
		next := 0
		for n, m := range choices(body) {
			c := choice{n / across, n % across * (width + padding + 2), choiceText(m), m[0]&choiceState == choiceSelected}
			if body[3] == menuBar {
				c.row, c.column = 0, next
				next += len(c.text) + max(1, padding)
			}
			if !yield(c) {
				return
			}
		}
	}
}

// selection lists the choices of a menu bar or selection field.
func (b brush) selection(body []byte) {
	for c := range layOut(body) {
		b.put(c.row, c.column, byte(normal))
		b.put(c.row, c.column+1, c.text...)
		b.put(c.row, c.column+1+len(c.text), byte(normal))
	}
}

// selectionOf returns the body of the order that made f, or nil if that is no selection field.
func (d *display) selectionOf(f *field) []byte {
	i := d.structureOf(f)
	if i < 0 || d.structures.list[i].kind != defineSelection {
		return nil
	}
	return d.structures.order(i)[structureHead:]
}

// choose notes what a reply says is selected, so that a repaint shows it.
func (d *display) choose(f *field, reply []byte) {
	body := d.selectionOf(f)
	if body == nil {
		return
	}
	for n, m := range choices(body) {
		chosen := len(reply) >= 2 && length16(reply, 0) == firstChoice+n
		if allowsSeveral(body) {
			chosen = n < len(reply) && reply[n] == 0xF1
		}
		if m[0]&choiceState > choiceSelected { // it is not available
			continue
		}
		m[0] &^= choiceState
		if chosen {
			m[0] |= choiceSelected
		}
	}
}

// chosen appends the text of the choices that are selected.
func (d *display) chosen(dst []byte, f *field) []byte {
	if body := d.selectionOf(f); body != nil {
		for _, m := range choices(body) {
			if m[0]&choiceState == choiceSelected {
				dst = append(append(dst, trimBlanks(choiceText(m))...), blank)
			}
		}
	}
	return dst
}
