package screen

import (
	"errors"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// escape starts each command.
const escape = 0x04

// The host's commands.
const (
	saveScreen           = 0x02
	savePartial          = 0x03
	writeToDisplay       = 0x11
	restoreScreen        = 0x12
	restorePartial       = 0x13
	clearUnitAlternate   = 0x20
	writeErrorCode       = 0x21
	writeErrorToWindow   = 0x22
	roll                 = 0x23
	clearUnit            = 0x40
	readInputFields      = 0x42
	clearFormatTable     = 0x50
	readMDT              = 0x52
	readScreen           = 0x62
	readScreenExtended   = 0x64
	readToPrint          = 0x66
	readToPrintExtended  = 0x68
	readToPrintGrid      = 0x6A
	readToPrintGridExt   = 0x6C
	readImmediate        = 0x72
	readMDTAlternate     = 0x82
	readMDTImmediate     = 0x83
	writeStructuredField = 0xF3
)

const (
	query       = 0x70 // a type of Write Structured Field
	queryLength = 7    // of that command, escape included
	// cancelInvite is an opcode, not a command. It is listed here because the client answers it as it does a command.
	cancelInvite = decode.OpCancelInvite
)

// These errors never quote the record, because it may hold a secret.
var (
	errCut     = errors.New("a command or order is cut short")
	errCommand = errors.New("unknown command")
	errAddress = errors.New("an address is off the screen")
)

// Bits of the second control character.
const (
	lightOn     = 0x01
	lightOff    = 0x02
	unlock      = 0x08
	cursorStays = 0x40
)

// fromHost applies a host's record to the display, and stops at the first fault in it.
func (t *Tracker) fromHost(r *decode.DisplayRecord) (err error) {
	t.painted = false
	t.changed = false
	t.placed = false
	t.inherited = false
	t.invited = r.Opcode == decode.OpInvite
	t.queried = false
	t.restored = 0
	p := r.Data
	switch {
	case r.Flags&decode.DisplayError != 0:
		t.masked.add(senseCode(p)...)
		return nil
	case r.Opcode == decode.OpMessageLightOn, r.Opcode == decode.OpMessageLightOff:
		t.light = r.Opcode == decode.OpMessageLightOn
	case r.Opcode == decode.OpCancelInvite:
		t.display.read = 0
		t.request = cancelInvite
		t.cancels++
	case r.Opcode == decode.OpRestoreScreen && len(p) > 0:
		p = t.restore(p)
	}
	for len(p) > 0 && err == nil {
		p, err = t.command(p)
	}
	return err
}

// command carries out the command that p starts with.
func (t *Tracker) command(p []byte) (rest []byte, err error) {
	if len(p) < 2 || p[0] != escape {
		return nil, errCommand
	}
	d := &t.display
	code := p[1]
	size := commandSize(p)
	if size > len(p) {
		return nil, errCut
	}
	head, rest := p[:size], p[size:]
	switch code {
	case clearUnit:
		t.clear(narrowRows, narrowColumns)
	case clearUnitAlternate:
		if head[2] != 0 && t.narrow { // a 24x80 terminal accepts only this form of the command
			t.clear(narrowRows, narrowColumns)
		} else {
			t.clear(wideRows, wideColumns)
		}
	case clearFormatTable:
		d.clearFormatTable()
		t.changed = true
		t.placed = false
		t.reports.stale = true
	case writeToDisplay:
		t.masked.add(head...)
		return t.write(head[2], head[3], rest)
	case writeErrorCode, writeErrorToWindow:
		if rest, err = t.writeError(head[2:], rest); err == nil {
			t.maskError()
		}
		return rest, err
	case roll:
		if !d.roll(head[2], head[3], head[4]) {
			return nil, errAddress
		}
		t.painted, t.changed = true, true
	case readInputFields, readMDT, readMDTAlternate:
		t.prepare(head[2])
		if head[3]&(unlock|cursorStays) == unlock && d.locked && !t.placed {
			d.moveCursor(d.homeCell())
		}
		t.signal(head[3])
		// Emulators unlock the keyboard at a read command, whatever its control characters say.
		d.read = code
		t.lastRead = code
		d.locked = false
		t.changed = t.changed || head[2] != 0
		t.invited = true
	case saveScreen, savePartial:
		t.ask(head)
		t.reports.stale = t.reports.stale || t.errorLine.shown
		t.errorLine.shown = false
	case readImmediate, readMDTImmediate, readScreen, readScreenExtended,
		readToPrint, readToPrintExtended, readToPrintGrid, readToPrintGridExt:
		t.ask(head)
	case restoreScreen, restorePartial:
		return t.restore(p), nil
	case writeStructuredField:
		if len(head) >= queryLength && head[5]&^2 == query { // or Query Station State
			t.ask(head)
			t.queried = head[5] == query
		}
	default:
		return nil, errCommand
	}
	t.masked.add(head...)
	return rest, nil
}

func (t *Tracker) clear(rows, columns int) {
	t.display.clearUnit(rows, columns)
	t.errorLine.shown = false
	t.changed = true
	t.placed = false
	t.reports.stale = true
}

// prepare applies the first control character of a command.
func (t *Tracker) prepare(cc1 byte) {
	if t.display.prepare(cc1) {
		t.reports.stale = true
	}
}

// signal applies the second control character of a command, except for its bit about the cursor.
func (t *Tracker) signal(cc2 byte) {
	t.light = cc2&lightOn != 0 || t.light && cc2&lightOff == 0
	t.display.locked = t.display.locked && cc2&unlock == 0
}

// commandSize returns the length of p's first command, without its orders.
func commandSize(p []byte) int {
	switch p[1] {
	case clearUnitAlternate:
		return 3
	case writeToDisplay, writeErrorToWindow, readInputFields, readMDT, readMDTAlternate:
		return 4
	case roll:
		return 5
	case savePartial:
		return 7
	case writeStructuredField:
		return 2 + max(2, length16(p, 2))
	}
	return 2
}

// length16 returns the two-byte length at p[i]. If p is too short, it returns a length greater than len(p).
func length16(p []byte, i int) int {
	if len(p) < i+2 {
		return len(p) + 1
	}
	return int(p[i])<<8 | int(p[i+1])
}

// write carries out Write To Display, whose orders p starts with.
func (t *Tracker) write(cc1, cc2 byte, p []byte) (rest []byte, err error) {
	d := &t.display
	if d.partial && d.rows == narrowRows && needWide(p) {
		d.forget(wideRows, wideColumns)
		t.errorLine.shown = false
	}
	t.prepare(cc1)
	t.changed = t.changed || cc1 != 0
	w := writeState{display: d, next: d.cursor}
	order, rest, err := nextOrder(p)
	for ; order != nil; order, rest, err = nextOrder(rest) {
		if isText(order[0]) && t.draws != no {
			start := len(p) - len(rest) - len(order)
			size, isGraphics := t.cutGraphics(order, start == 0)
			order, rest = order[:size], p[start+size:]
			if isGraphics {
				t.takeGraphics(order)
				continue
			}
		}
		var count int
		if count, err = w.obey(order); err != nil {
			return nil, err
		}
		t.masked.note(order, w.next, count)
		w.next = d.wrap(w.next + count)
		t.painted, t.changed = true, true
		t.placed = t.placed && order[0] != orderSOH
	}
	if err != nil {
		return nil, err
	}
	// The cursor goes home, unless it has been put elsewhere or is told to stay.
	sendsHome := w.inserted || !t.placed && (cc2&unlock != 0 || w.definedField)
	if sendsHome && !w.moved && cc2&cursorStays == 0 {
		d.moveCursor(d.homeCell())
	}
	t.placed = w.moved || t.placed && !w.inserted
	t.signal(cc2)
	t.maskOrders()
	return rest, nil
}
