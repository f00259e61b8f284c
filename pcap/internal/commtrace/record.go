package commtrace

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

const (
	macSize      = 6
	ethernetSize = 2*macSize + 2

	// maxLength is four times the largest IP packet, and bounds what a record holds.
	maxLength = 256 << 10
)

// A record is a frame whose lines are being read.
type record struct {
	Frame
	settings
	line    int        // where it begins
	dumping bool       // the last labelled line had hex, so lines without a label have more
	damage  *LineError // the first that was found
}

// isRecordLine recognises a record's number, which may have an asterisk, and then S for
// sent or R for received.
func isRecordLine(line []byte) bool {
	rest := bytes.TrimLeft(line, "0123456789")
	if len(rest) == len(line) {
		return false
	}
	direction, _ := cutField(bytes.TrimLeft(rest, " \t*"))
	return string(direction) == "S" || string(direction) == "R"
}

func (r *record) begin(number int, line []byte, s settings, c *clock) {
	*r = record{Frame: Frame{Data: r.Data[:0]}, settings: s, line: number}
	if err := r.readColumns(bytes.Fields(line[bytes.IndexAny(line, "SR")+1:]), c); err != nil {
		r.damage = &LineError{number, err}
	}
}

// readColumns reads what follows the direction: the length, the time, perhaps a
// controller, two addresses, the frame's format, and for ETHV2 its type.
func (r *record) readColumns(columns [][]byte, c *clock) error {
	format := slices.IndexFunc(columns, func(column []byte) bool { return string(column) == "ETHV2" || string(column) == "802.3" })
	if format < 4 {
		return errors.New("the record lacks its length, time, addresses or frame format")
	}
	length, err := strconv.Atoi(string(columns[0]))
	if err != nil || length < 0 || length > maxLength {
		return fmt.Errorf("%.20q is not the length of a frame", columns[0])
	}
	timeOfDay, ok := parseTimeOfDay(columns[1])
	if !ok {
		return fmt.Errorf("%.20q is not a time of day", columns[1])
	}
	r.Time = c.at(timeOfDay)
	r.Length = ethernetSize + length
	for _, address := range columns[format-2 : format] {
		if r.Data, err = hex.AppendDecode(r.Data, address); err != nil || len(address) != 2*macSize {
			return fmt.Errorf("%.20q is not a MAC address", address)
		}
	}
	if string(columns[format]) == "802.3" {
		const maxPayload = 1500 // a larger number would be a type
		r.Data = binary.BigEndian.AppendUint16(r.Data, uint16(min(length, maxPayload)))
		return nil
	}
	if len(columns) > format+2 { // "Type:" comes between
		r.Data, err = hex.AppendDecode(r.Data, columns[format+2])
	}
	if err != nil || len(r.Data) != ethernetSize {
		return errors.New("the record lacks its frame's type")
	}
	return nil
}

// readLabelled takes the bytes of a line such as "TCP Header : 0017…" or "Data . . . : 4500…".
func (r *record) readLabelled(number int, label, value []byte) {
	if string(label) == "IP Options" {
		// The dump of the IP header may already have included the options.
		r.dumping = looksLikeHex(value) && len(r.Data) < ipHeaderEnd(r.Data)
	} else {
		r.dumping = string(label) == "Data" || bytes.HasSuffix(label, []byte(" Header")) || bytes.HasSuffix(label, []byte(" Hdr"))
	}
	if r.dumping {
		r.appendHex(number, value)
	}
}

// continueDump takes a line without a label, unless it is one of a page's headings.
func (r *record) continueDump(number int, text []byte) {
	if r.dumping && looksLikeHex(text) {
		r.appendHex(number, text)
	}
}

// looksLikeHex reports whether text is mostly hex digits. It allows a few wrong characters, so that a damaged line is
// reported and not skipped.
func looksLikeHex(text []byte) bool {
	digits, others := 0, 0
	for _, b := range text {
		switch {
		case isDigit(b) || 'A' <= b && b <= 'F':
			digits++
		case b != ' ' && b != '\t':
			others++
		}
	}
	return digits > 3*others
}

func (r *record) appendHex(number int, text []byte) {
	for group, rest := cutField(text); len(group) > 0 && r.damage == nil; group, rest = cutField(rest) {
		var err error
		// The errors do not quote the line, which may hold a password.
		switch r.Data, err = hex.AppendDecode(r.Data, group); {
		case errors.Is(err, hex.ErrLength):
			r.damage = &LineError{number, errors.New("the data has an odd number of hex digits")}
		case err != nil:
			r.damage = &LineError{number, errors.New("the data has a character that is not a hex digit")}
		case len(r.Data) > r.Length:
			r.damage = &LineError{number, fmt.Errorf("there is more data than the %d bytes that line %d states", r.Length-ethernetSize, r.line)}
		}
	}
}

// lacksData reports whether the frame is shorter than both the record and its IP header say.
// A record's length may count padding and a checksum that are not printed.
func (r *record) lacksData() bool {
	return len(r.Data) < r.Length && len(r.Data) < ipPacketEnd(r.Data)
}

// mayBeCut reports whether the text may have been cut off inside r, the last record. unended says that the last line
// has no line end.
func (r *record) mayBeCut(lastLine int, unended bool) bool {
	if r.damage != nil {
		return unended && r.damage.Line == lastLine
	}
	return r.lacksData() && (unended || r.wholeFrames)
}

// finish makes the frame ready, or says why it cannot be used.
func (r *record) finish() *LineError {
	switch {
	case r.damage != nil || !r.lacksData():
		return r.damage
	case r.wholeFrames && carriesTCP(r.Data):
		return &LineError{r.line, fmt.Errorf("the record has %d of its %d bytes", len(r.Data)-ethernetSize, r.Length-ethernetSize)}
	case r.wholeFrames || !r.noEndings:
		// The trace may have kept the frame's first and last bytes, and nothing shows where they meet. Keep only the
		// headers.
		r.Data = r.Data[:min(len(r.Data), headersEnd(r.Data))]
	}
	return nil
}
