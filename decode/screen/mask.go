package screen

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Mask applies a record, and returns a well-formed copy of it without secrets. Call it in place of [Tracker.Observe] for
// records. The session's gaps and faults must still go to Observe or [Tracker.Apply]. In the copy:
//
//   - Text typed into a non-display field or the System Request line becomes asterisks. Neither their number nor the
//     cursor's position depends on the text.
//   - The user field of a sign-on screen becomes asterisks too. [Tracker.Pending] gives the text back if the host's
//     answer shows that it was a name.
//   - A saved screen, on its way to the host or back, becomes a short token.
//   - A reply to Read Screen is emptied, as is anything that cannot be understood.
//   - What the host writes to non-display cells is left out. If the host repeats a secret of four characters or more,
//     that is left out too.
//
// The result may share memory with r, which is not changed.
func (t *Tracker) Mask(r *decode.DisplayRecord) decode.Record {
	masked := decode.Record(*r)
	if t.options.ShowSecrets {
		t.Apply(nil, r)
		return masked
	}
	if r.From == decode.Host && t.nameCheck.awaited {
		t.settleName(t.predictName(r))
	}
	t.masking.pending = nil
	t.masking.data = make([]byte, 0, len(r.Data))
	t.masking.orders = t.masking.orders[:0]
	t.masked = &t.masking
	t.Apply(nil, r) // if the record has a fault, the rest of it is left out
	masked.Data = t.masking.data
	masked.Extra = nil
	clear(t.masking.orders)
	t.masking.data = nil
	t.masked = nil
	if masked.Len() > decode.MaxRecord { // a mask can be longer than its secret
		masked.Data = nil
	}
	if key := t.masking.pending; key != nil {
		key.record = masked
	}
	return masked
}

// A maskedRecord is the copy that Mask builds while a record is applied. The methods do nothing on a nil maskedRecord.
type maskedRecord struct {
	data    []byte
	orders  []appliedOrder // the orders of the current command; which of them hold secrets is known only at its end
	pending *PendingKey
}

type appliedOrder struct {
	raw          []byte
	start, count int // the cells that it wrote
	graphics     bool
}

func (m *maskedRecord) add(p ...byte) {
	if m != nil {
		m.data = append(m.data, p...)
	}
}

func (m *maskedRecord) asterisks(n int) {
	for ; m != nil && n > 0; n-- {
		m.data = append(m.data, asterisk)
	}
}

func (m *maskedRecord) note(order []byte, start, count int) {
	if m != nil {
		m.orders = append(m.orders, appliedOrder{raw: order, start: start, count: count})
	}
}

func (m *maskedRecord) noteGraphics(block []byte) {
	if m != nil {
		m.orders = append(m.orders, appliedOrder{raw: block, graphics: true})
	}
}

// addEntry adds one field of a reply, masked if it is secret. It returns the offset at which the field's text begins.
func (m *maskedRecord) addEntry(e entry, positional, secret bool) (start int) {
	if m == nil {
		return 0
	}
	if !positional && e.at != (Position{}) {
		m.add(orderSBA, byte(e.at.Row), byte(e.at.Column))
	}
	start = len(m.data)
	switch {
	case !secret:
		m.add(e.wire...)
	case e.parts == nil:
		m.asterisks(len(Masked))
	case positional:
		m.asterisks(len(e.text)) // the field's length, whatever was typed
	default:
		m.asterisks(min(len(Masked), capacity(e.parts)))
	}
	return start
}

func (t *Tracker) maskError() {
	if m := t.masked; m != nil {
		t.conceal()
		m.data = t.errorLine.appendCommand(m.data, &t.display, concealed)
	}
}

// maskOrders adds the orders that were just applied, without their secret text. The blanks after a secret are left out
// too, so that its length does not show.
func (t *Tracker) maskOrders() {
	d, m := &t.display, t.masked
	if m == nil || len(m.orders) == 0 {
		return
	}
	t.conceal()
	behind := false // text was left out, so the next order needs an SBA before it
	keep := func(start int, raw ...byte) {
		if behind {
			m.data = d.appendAddress(m.data, orderSBA, start)
			behind = false
		}
		m.data = append(m.data, raw...)
	}
	omit := func(i int, b byte) bool {
		if b&^blank == 0 {
			return behind
		}
		return !isAttribute(b) && d.is(d.wrap(i), concealed)
	}
	keepSome := func(start int, text []byte) {
		for i, b := range text {
			if omit(start+i, b) || !isText(b) {
				behind = true
			} else {
				keep(start+i, b)
			}
		}
	}
	for _, o := range m.orders {
		switch code := o.raw[0]; {
		case code == orderSBA:
			m.data = append(m.data, o.raw...)
			behind = false
		case code == orderIC || code == orderMC || o.graphics:
			m.add(o.raw...)
		case code == orderRA && omit(o.start, o.raw[3]):
			behind = true
		case isText(code) && (behind || d.anyConcealed(o.start, o.count)):
			keepSome(o.start, o.raw)
		case code == orderTD && d.anyConcealed(o.start, o.count):
			keepSome(o.start, o.raw[3:])
		case code == orderWDSF && o.raw[structureHead-1] == writeData && d.holdsSecret(o.start):
		default:
			keep(o.start, o.raw...)
		}
	}
	clear(m.orders)
	m.orders = m.orders[:0]
}

func (d *display) anyConcealed(start, count int) bool {
	end := min(start+count, len(d.marks))
	return d.slice(start, end).any(concealed) || d.slice(0, min(start+count-end, len(d.marks))).any(concealed)
}

// holdsSecret reports whether the field at a cell is unknown or has secret text.
func (d *display) holdsSecret(start int) bool {
	i := d.fieldAt(start)
	return i < 0 || slices.ContainsFunc(d.parts(i), func(f field) bool { return d.anyConcealed(f.start(), int(f.size)) })
}
