package screen

import "slices"

// The orders of Write To Display.
const (
	orderSOH  = 0x01 // start of header
	orderRA   = 0x02 // repeat to address
	orderEA   = 0x03 // erase to address
	orderTD   = 0x10 // transparent data
	orderSBA  = 0x11 // set buffer address
	orderWEA  = 0x12 // write extended attribute
	orderIC   = 0x13 // insert cursor
	orderMC   = 0x14 // move cursor
	orderWDSF = 0x15 // write to display structured field
	orderSF   = 0x1D // start of field
)

// usualOrders is as many as most screens take, and few enough for the stack.
const usualOrders = 256

// isText reports whether b is for a cell, and starts no order or command.
func isText(b byte) bool {
	switch b {
	case escape, orderSOH, orderRA, orderEA, orderTD, orderSBA, orderWEA, orderIC, orderMC, orderWDSF, orderSF:
		return false
	}
	return true
}

// An order is one of the above with its parameters, or a run of text.
type order struct {
	raw          []byte
	start, count int // the cells that it wrote, once applied
}

// appendOrders splits p up to the next command.
func appendOrders(orders []order, p []byte) (_ []order, rest []byte, err error) {
	for len(p) > 0 && p[0] != escape {
		size := orderSize(p)
		if size > len(p) {
			return nil, nil, errCut
		}
		orders, p = append(orders, order{raw: p[:size]}), p[size:]
	}
	return orders, p, nil
}

// orderSize returns the length of p's first order, which may be more than p holds.
func orderSize(p []byte) int {
	switch p[0] {
	case orderSOH:
		if len(p) < 2 {
			return 2
		}
		return 2 + int(p[1])
	case orderSBA, orderIC, orderMC, orderWEA:
		return 3
	case orderRA:
		return 4
	case orderEA:
		if len(p) < 4 {
			return 4
		}
		return 3 + max(1, int(p[3]))
	case orderTD:
		return 3 + length16(p, 1)
	case orderWDSF:
		return 1 + max(4, length16(p, 1))
	case orderSF:
		i := 1
		for i < len(p) && !isAttribute(p[i]) {
			i += 2
		}
		return i + 3
	}
	n := 1
	for n < len(p) && isText(p[n]) {
		n++
	}
	return n
}

// needWide reports whether orders address a cell that only 27x132 has.
func needWide(orders []order) bool {
	return slices.ContainsFunc(orders, func(o order) bool {
		return addressed(o.raw[0]) && (o.raw[1] > narrowRows || o.raw[2] > narrowColumns)
	})
}

func addressed(code byte) bool {
	return code == orderSBA || code == orderIC || code == orderMC || code == orderRA || code == orderEA
}

// A pen is the state of one Write To Display.
type pen struct {
	*display
	next   int   // the cell to write
	marks  marks // doubleByte, once WEA has started such text
	placed bool  // the cursor has been
}

func (d *display) apply(start int, orders []order) error {
	p := pen{display: d, next: start}
	fields := len(d.fields)
	for i := range orders {
		o := &orders[i]
		o.start = p.next
		var err error
		if o.count, err = p.obey(o.raw); err != nil {
			return err
		}
		p.next = (p.next + o.count) % len(d.cells)
	}
	if !p.placed && len(d.fields) != fields {
		if i := slices.IndexFunc(d.fields, func(f field) bool { return f.format&ffwBypass == 0 }); i >= 0 {
			d.cursor = d.fields[i].start
		}
	}
	return nil
}

// obey carries out an order, and returns the number of cells that it wrote.
func (p *pen) obey(raw []byte) (int, error) {
	if addressed(raw[0]) {
		return p.obeyAddressed(raw)
	}
	switch raw[0] {
	case orderSOH:
		p.clearFormatTable()
		header := raw[2:]
		p.resequenced = len(header) > 2 && header[2] != 0
		if len(header) > 3 && header[3] >= 1 && int(header[3]) <= p.rows {
			p.errorRow = int(header[3])
		}
		return 0, nil
	case orderWEA:
		const ideographic, begin = 0x05, 0x81
		if raw[1] == ideographic && raw[2] == begin {
			p.marks = doubleByte
		} else if raw[1] == ideographic {
			p.marks = 0
		}
		return 0, nil
	case orderWDSF:
		return p.structuredField(raw[4], raw[5:])
	case orderSF:
		a := len(raw) - 3
		f := field{start: (p.next + 1) % len(p.cells), length: length16(raw, a+1), attribute: Attribute(raw[a])}
		return p.text(raw[a : a+1]), p.startField(f, raw[1:a])
	case orderTD:
		return p.text(raw[3:]), nil
	}
	return p.text(raw), nil
}

func (p *pen) obeyAddressed(raw []byte) (int, error) {
	to, ok := p.address(raw[1], raw[2])
	if raw[0] == orderSBA && raw[1] == 1 && raw[2] == 0 { // for a field in the very first cell
		to, ok = len(p.cells)-1, true
	}
	if !ok {
		return 0, errAddress
	}
	count := max(0, to-p.next+1)
	switch raw[0] {
	case orderSBA:
		p.next = to
	case orderIC, orderMC:
		p.cursor, p.placed = to, true
	case orderRA:
		p.fill(p.next, count, raw[3])
		return count, nil
	case orderEA:
		const characters, everything = 0x00, 0xFF // the other types are extended attributes
		if slices.Contains(raw[4:], characters) || slices.Contains(raw[4:], everything) {
			p.fill(p.next, count, 0)
		}
		return count, nil
	}
	return 0, nil
}

func (p *pen) text(text []byte) int {
	for i, b := range text {
		*p.at(p.next + i) = cell{b, p.marks}
	}
	return len(text)
}
