package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	// MaxRecord is the most that a record's length field can state.
	MaxRecord = 0xFFFF

	gdsID         = 0x12A0
	signatureSize = 4  // the length and gdsID, by which a record is recognised
	headerSize    = 10 // up to and including the opcode
)

// Bits of [Record.Flow] (RFC 2877 §10).
const (
	FlowStartupConfirmation = 0x8000
	FlowTermination         = 0x4000
	FlowStartup             = 0x2000
	FlowDiagnostics         = 0x1000
	FlowPrinter             = 0x0100
	FlowFromClient          = 0x0002
	FlowFromHost            = 0x0001

	flowLP5250D = 0x0012 // what lp5250d puts in its replies; hosts accept it
)

// A Record is one 5250 record, in the layout that displays (RFC 1205 §3) and
// printers (RFC 2877 §10) share. Its slices refer to the bytes it was parsed from.
type Record struct {
	From   Side
	Flow   uint16
	Flags  byte
	Flags2 byte
	Opcode byte
	Extra  []byte // the rest of the header: padding or a diagnostic code
	Data   []byte
}

// ErrNot5250 is returned for data that has no 5250 record header.
var ErrNot5250 = errors.New("not a 5250 record")

// A LengthError reports a length field that disagrees with its record.
type LengthError struct {
	Field          string
	Stated, Actual int
}

func (e *LengthError) Error() string {
	return fmt.Sprintf("%s says %d bytes, but there are %d", e.Field, e.Stated, e.Actual)
}

// ParseRecord parses the bytes before an IAC EOR, with IAC doubling undone.
func ParseRecord(p []byte) (Record, error) {
	if len(p) < headerSize || !startsRecord(p) {
		return Record{}, ErrNot5250
	}
	if stated := int(binary.BigEndian.Uint16(p)); stated != len(p) {
		return Record{}, &LengthError{"record length", stated, len(p)}
	}
	start := 6 + int(p[6])
	if start < headerSize || start > len(p) {
		return Record{}, &LengthError{"header length", int(p[6]), len(p) - 6}
	}
	return Record{
		Flow:  binary.BigEndian.Uint16(p[4:]),
		Flags: p[7], Flags2: p[8], Opcode: p[9],
		Extra: p[headerSize:start], Data: p[start:],
	}, nil
}

// startsRecord reports whether p could be the start of a record.
func startsRecord(p []byte) bool {
	return len(p) < signatureSize || binary.BigEndian.Uint16(p[2:]) == gdsID
}

// Len returns the length that the record states: header and data, no framing.
func (r *Record) Len() int { return headerSize + len(r.Extra) + len(r.Data) }

// Append appends r as it goes on the wire: with IAC doubled, and followed by IAC EOR. The record must not be longer
// than [MaxRecord].
func (r *Record) Append(dst []byte) []byte {
	n := r.Len()
	header := [headerSize]byte{
		byte(n >> 8), byte(n), gdsID >> 8, gdsID & 0xFF, byte(r.Flow >> 8), byte(r.Flow),
		byte(4 + len(r.Extra)), r.Flags, r.Flags2, r.Opcode,
	}
	dst = AppendData(AppendData(AppendData(dst, header[:]), r.Extra), r.Data)
	return append(dst, IAC, byte(EOR))
}

// A bitName names one bit of a flag byte.
type bitName struct {
	bit  byte
	name string
}

func appendBitNames(dst []string, flags byte, names []bitName) []string {
	for _, n := range names {
		if flags&n.bit != 0 {
			dst = append(dst, n.name)
		}
	}
	return dst
}
