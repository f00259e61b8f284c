package screen

import "encoding/binary"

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

// notText has a bit for each byte that starts an order or a command.
const notText uint32 = 1<<escape | 1<<orderSOH | 1<<orderRA | 1<<orderEA | 1<<orderTD | 1<<orderSBA |
	1<<orderWEA | 1<<orderIC | 1<<orderMC | 1<<orderWDSF | 1<<orderSF

// isText reports whether b is for a cell.
func isText(b byte) bool { return b > orderSF || notText>>b&1 == 0 }

// allText reports whether each of eight bytes is an attribute or a character, so that none starts an order.
func allText(eight uint64) bool {
	const high = 0x20 * everyByte
	return (eight|eight>>1|eight>>2)&high == high
}

// nextOrder splits off an order or a run of text, or nothing if a command is next.
func nextOrder(p []byte) (order, rest []byte, err error) {
	if len(p) == 0 || p[0] == escape {
		return nil, p, nil
	}
	size := orderSize(p)
	if size > len(p) {
		return nil, nil, errCut
	}
	return p[:size], p[size:], nil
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
	for len(p)-n >= 8 && allText(binary.LittleEndian.Uint64(p[n:])) {
		n += 8
	}
	for n < len(p) && isText(p[n]) {
		n++
	}
	return n
}

// needWide reports whether the orders in p address a cell that only 27x132 has.
func needWide(p []byte) bool {
	for o, p, _ := nextOrder(p); o != nil; o, p, _ = nextOrder(p) {
		if addressed(o[0]) && (o[1] > narrowRows || o[2] > narrowColumns) {
			return true
		}
	}
	return false
}

func addressed(code byte) bool {
	return code == orderSBA || code == orderIC || code == orderMC || code == orderRA || code == orderEA
}

// A writeState is the state of one Write To Display command.
type writeState struct {
	*display
	next         int   // the cell to write
	textMarks    marks // the marks for text: doubleByte after a WEA order has started such text
	inserted     bool  // an IC order has given the cursor a home
	moved        bool  // an MC order has moved the cursor since any IC order
	definedField bool  // a field has been defined
}

// obey carries out an order, and returns the number of cells that it wrote.
func (p *writeState) obey(order []byte) (int, error) {
	switch order[0] {
	case orderSBA, orderIC, orderMC, orderRA, orderEA:
		return p.obeyAddressed(order)
	case orderSOH:
		p.clearFormatTable()
		p.header.size = uint8(copy(p.header.bytes[:], order[2:]))
		p.inserted = false
		return 0, nil
	case orderWEA:
		switch {
		case order[1] != ideographic:
			p.extend(extendedAttribute{uint16(p.next), order[1], order[2]})
		case order[2] == beginIdeographic:
			p.textMarks = doubleByte
		default:
			p.textMarks = 0
		}
		return 0, nil
	case orderWDSF:
		p.definedField = p.definedField || order[4] == defineSelection
		return 0, p.structuredField(p.next, order)
	case orderSF:
		a := len(order) - 3
		p.definedField = p.definedField || a > 1
		p.write(p.next, order[a:a+1], 0)
		return 1, p.startField(p.wrap(p.next+1), length16(order, a+1), Attribute(order[a]), order[1:a])
	case orderTD:
		order = order[3:]
	}
	p.write(p.next, order, p.textMarks)
	return len(order), nil
}

func (p *writeState) obeyAddressed(order []byte) (int, error) {
	to, ok := p.address(order[1], order[2])
	if order[0] == orderSBA && order[1] == 1 && order[2] == 0 { // for a field in the very first cell
		to, ok = len(p.text)-1, true
	}
	if !ok {
		return 0, errAddress
	}
	count := max(0, to-p.next+1)
	switch order[0] {
	case orderSBA:
		p.next = to
	case orderIC:
		p.home = to
		p.inserted = true
		p.moved = false
	case orderMC:
		p.moveCursor(to)
		p.moved = true
	case orderRA:
		p.fill(p.next, count, order[3])
		return count, nil
	case orderEA:
		p.erase(p.next, count, order[4:])
		return count, nil
	}
	return 0, nil
}
