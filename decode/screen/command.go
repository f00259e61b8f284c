package screen

import (
	"errors"
	"slices"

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

// queryLength is that of a Query command, escape included.
const queryLength = 7

// No error quotes the record, which may hold a secret.
var (
	errCut     = errors.New("a command or order is cut short")
	errCommand = errors.New("unknown command")
	errAddress = errors.New("an address is off the screen")
)

// fromHost carries out a record, and returns its data without secrets.
func (t *Tracker) fromHost(r *decode.DisplayRecord) (masked []byte, err error) {
	t.painted = false
	if r.Flags&decode.DisplayError != 0 {
		return senseCode(r.Data), nil
	}
	masked = make([]byte, 0, len(r.Data))
	p := r.Data
	if r.Opcode == decode.OpRestoreScreen && len(p) > 0 {
		masked, p = t.restore(masked, p)
	}
	for len(p) > 0 && err == nil {
		masked, p, err = t.command(masked, p)
	}
	if err != nil {
		t.forget()
	}
	return masked, err
}

// command carries out the command that p starts with, and appends it to masked.
func (t *Tracker) command(masked, p []byte) (_, rest []byte, err error) {
	if len(p) < 2 || p[0] != escape {
		return masked, nil, errCommand
	}
	code, size := p[1], commandSize(p)
	if size > len(p) {
		return masked, nil, errCut
	}
	head, rest := p[:size], p[size:]
	switch code {
	case clearUnit:
		t.display.clearUnit(narrowRows, narrowColumns)
		t.message = nil
	case clearUnitAlternate:
		t.display.clearUnit(wideRows, wideColumns)
		t.message = nil
	case clearFormatTable:
		t.display.clearFormatTable()
	case writeToDisplay:
		t.display.prepare(head[2])
		return t.write(append(masked, head...), rest)
	case writeErrorCode, writeErrorToWindow:
		return t.writeError(append(masked, head...), head[2:], rest)
	case roll:
		if !t.display.roll(head[2], head[3], head[4]) {
			return masked, nil, errAddress
		}
		t.painted = true
	case readInputFields, readMDT, readMDTAlternate:
		t.read = code
	case saveScreen, savePartial, readImmediate, readMDTImmediate, readScreen, readScreenExtended,
		readToPrint, readToPrintExtended, readToPrintGrid, readToPrintGridExt:
		t.request = code
	case restoreScreen, restorePartial:
		masked, rest = t.restore(masked, p)
		return masked, rest, nil
	case writeStructuredField:
	default:
		return masked, nil, errCommand
	}
	return append(masked, head...), rest, nil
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

// length16 returns the two-byte length at p[i], or more than p holds if it is cut.
func length16(p []byte, i int) int {
	if len(p) < i+2 {
		return len(p) + 1
	}
	return int(p[i])<<8 | int(p[i+1])
}

func (t *Tracker) write(masked, p []byte) (_, rest []byte, err error) {
	orders, rest, err := appendOrders(make([]order, 0, usualOrders), p)
	if err != nil {
		return masked, nil, err
	}
	if d := t.display; d.partial && d.rows == narrowRows && needWide(orders) {
		d.forget(wideRows, wideColumns)
		t.message = nil
	}
	masked, err = t.paint(masked, t.display, t.display.cursor, orders)
	return masked, rest, err
}

// writeError paints on a copy, since the terminal puts the error line back when
// the user presses Reset, and does not tell.
func (t *Tracker) writeError(masked, columns, p []byte) (_, rest []byte, err error) {
	orders, rest, err := appendOrders(nil, p)
	if err != nil {
		return masked, nil, err
	}
	d := t.display.clone()
	d.fields = nil
	start := (d.errorRow - 1) * d.columns
	d.fill(start, d.columns, 0)
	d.fill(start+len(d.cells)-1, 1, byte(normal))
	if len(columns) > 0 {
		start += min(max(int(columns[0]), 1), d.columns) - 1
	}
	masked, err = t.paint(masked, d, start, orders)
	t.message, t.display.cursor = slices.Clone(d.row(d.errorRow)), d.cursor
	return masked, rest, err
}

func (t *Tracker) paint(masked []byte, d *display, start int, orders []order) ([]byte, error) {
	if err := d.apply(start, orders); err != nil {
		return masked, err
	}
	t.painted = t.painted || len(orders) > 0
	d.conceal()
	t.secrets.conceal(d.cells)
	return d.appendMasked(masked, orders), nil
}
