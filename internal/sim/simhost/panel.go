package simhost

import "github.com/tn5250proxy/tn5250proxy/decode/ebcdic"

// The parts of the 5250 data stream that the host's screens use.
const (
	escape            = 0x04
	cmdClearUnit      = 0x40
	cmdWriteToDisplay = 0x11
	cmdReadMDT        = 0x52
	cmdStructured     = 0xF3

	orderSBA = 0x11
	orderIC  = 0x13
	orderSF  = 0x1D

	unlockKeyboard = 0x08

	fieldInput     = 0x40 // first byte of the field format word
	fieldUpperCase = 0x20 // second byte

	attrNormal     = 0x20
	attrBright     = 0x22
	attrUnderline  = 0x24
	attrNonDisplay = 0x27
	attrBlue       = 0x3A

	aidEnter = 0xF1
	aidF3    = 0x33
	aidQuery = 0x88

	columns = 80
)

// A cell is a place on the screen, counted from 1.
type cell struct{ row, col byte }

// A panel is the data stream of one screen, while it is being drawn.
type panel []byte

func newPanel(title string) panel {
	p := panel{escape, cmdClearUnit, escape, cmdWriteToDisplay, 0, unlockKeyboard}
	return p.text(cell{1, byte(columns-len(title)) / 2}, attrBright, title)
}

// text writes s from at, cut at the end of the row. Its attribute takes the
// cell before.
func (p panel) text(at cell, attr byte, s string) panel {
	b := encode(s)
	p = append(p, orderSBA, at.row, at.col-1, attr)
	p = append(p, b[:min(len(b), columns-int(at.col))]...)
	return append(p, attrNormal)
}

// field defines an input field whose first data cell is at.
func (p panel) field(at cell, format, attr, length byte) panel {
	return append(p, orderSBA, at.row, at.col-1, orderSF, fieldInput, format, attr, 0, length)
}

// read shows message on the last row, places the cursor and waits for a key.
func (p panel) read(cursor cell, message string) panel {
	p = p.text(cell{24, 2}, attrBright, message)
	return append(p, orderIC, cursor.row, cursor.col, escape, cmdReadMDT, 0, 0)
}

// encode returns s in CCSID 37. Control characters become dots, since they
// would be read as orders.
func encode(s string) []byte {
	b, _ := ebcdic.US().Encode(s)
	for i, c := range b {
		if c < 0x40 || c == 0xFF {
			b[i] = 0x4B
		}
	}
	return b
}

// input is a client's reply to Read MDT Fields.
type input struct {
	aid    byte
	fields map[cell]string
}

func parseInput(data []byte) (input, bool) {
	if len(data) < 3 {
		return input{}, false
	}
	in := input{aid: data[2], fields: map[cell]string{}}
	if in.aid == aidQuery {
		return in, true
	}
	for rest := data[3:]; len(rest) > 0; {
		if len(rest) < 3 || rest[0] != orderSBA {
			return input{}, false
		}
		end := 3
		for end < len(rest) && rest[end] != orderSBA {
			end++
		}
		in.fields[cell{rest[1], rest[2]}] = ebcdic.US().Decode(rest[3:end])
		rest = rest[end:]
	}
	return in, true
}
