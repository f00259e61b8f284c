package screen

import "fmt"

// Dump lists all that a repaint must keep, a line for each part. It has no secret
// text, and the cursor only as far as that tells of none.
func (t *Tracker) Dump() []string {
	t.conceal()
	d, e := &t.display, &t.errorLine
	lines := []string{fmt.Sprintf("%dx%d cursor %d home %d header %v read %x locked %t light %t extended %v",
		d.rows, d.columns, d.shownCursor(), d.home, d.header, d.read, d.locked, t.light, d.extended)}
	for i, b := range d.text {
		if d.is(i, secret) && !isAttribute(b) {
			b = 0
		}
		if b != 0 || d.is(i, doubleByte) {
			lines = append(lines, fmt.Sprintf("cell %v %02x %t", d.position(i), b, d.is(i, doubleByte)))
		}
	}
	for _, f := range d.fields {
		f.wasHidden = false
		lines = append(lines, fmt.Sprintf("field %+v", f))
	}
	for i, s := range d.structures.list {
		lines = append(lines, fmt.Sprintf("structure %d %x", s.cell, d.structures.order(i)))
	}
	if e.shown {
		lines = append(lines, fmt.Sprintf("error on %d: %x", d.errorRow(), e.appendCommand(nil, d, secret)))
	}
	return lines
}

// KeyScreens returns the screen of the key that has just been reported, and that with all its rows.
func (t *Tracker) KeyScreens() (some, all *Screen) {
	in, stale := t.reports.waiting, t.reports.stale
	t.reports.stale = true
	all = t.keyScreen(in, false)
	t.reports.stale = stale
	return in.Screen, all
}
