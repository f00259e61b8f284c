package screen

const maxMessage = 2 * wideColumns

// An errorLine is a message that covers part of the error row until the user presses Reset. The terminal does not
// report Reset, so the tracker shows the message until the next key.
type errorLine struct {
	shown       bool
	from, to    int  // its columns, from 1
	windowed    bool // the host chose the columns
	message     plane
	movedCursor bool // the command also moved the cursor
}

// writeError applies the orders of Write Error Code. columns is empty unless the command names its first and last
// column.
func (t *Tracker) writeError(columns, p []byte) (rest []byte, err error) {
	d, e := &t.display, &t.errorLine
	*e = errorLine{shown: true, from: 1, to: d.columns, message: e.message}
	if len(columns) == 2 && 1 <= columns[0] && columns[0] <= columns[1] && int(columns[0]) <= d.columns {
		e.from = int(columns[0])
		e.to = min(int(columns[1]), d.columns)
		e.windowed = true
	}
	text := e.message.text[:0]
	order, rest, err := nextOrder(p)
	for ; order != nil; order, rest, err = nextOrder(rest) {
		switch order[0] {
		case orderIC, orderMC:
			to, ok := d.address(order[1], order[2])
			if !ok {
				return nil, errAddress
			}
			d.moveCursor(to)
			e.movedCursor = true
		case orderTD:
			order = order[3:]
			fallthrough
		default:
			if len(order) > 0 && isText(order[0]) {
				text = append(text, order[:min(len(order), maxMessage-len(text))]...)
			}
		}
	}
	e.message.text = text
	e.message.marks = zeroes(e.message.marks, len(text))
	t.painted, t.changed = true, true
	return rest, err
}

// over returns a copy of the row with the message on it.
func (e *errorLine) over(d *display) (row plane) {
	row.copyFrom(d.slice((d.errorRow()-1)*d.columns, d.errorRow()*d.columns))
	area := row.slice(e.from-1, e.to)
	area.fill(0, len(area.text), 0)
	copy(area.text, e.message.text)
	copy(area.marks, e.message.marks)
	return row
}

// appendCommand appends a command that writes e again. It leaves out the cells that have any of the marks in omit.
func (e *errorLine) appendCommand(dst []byte, d *display, omit marks) []byte {
	dst = append(dst, escape, writeErrorCode)
	if e.windowed {
		dst = append(dst[:len(dst)-1], writeErrorToWindow, byte(e.from), byte(e.to))
	}
	if e.movedCursor {
		dst = d.appendAddress(dst, orderIC, d.shownCursor())
	}
	omitting := false // the blanks after a secret are left out too, so that its length does not show
	for i, b := range e.message.text {
		omitting = e.message.is(i, omit) && !isAttribute(b) || omitting && b&^blank == 0
		if !omitting && isText(b) {
			dst = append(dst, b)
		}
	}
	return dst
}
