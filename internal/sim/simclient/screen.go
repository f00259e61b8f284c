package simclient

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// The parts of the 5250 data stream that the client understands.
const (
	escape            = 0x04
	cmdClearUnit      = 0x40
	cmdWriteToDisplay = 0x11
	cmdWriteErrorCode = 0x21
	cmdReadMDT        = 0x52
	cmdStructured     = 0xF3

	orderRA  = 0x02
	orderSBA = 0x11
	orderIC  = 0x13
	orderMC  = 0x14
	orderSF  = 0x1D

	aidEnter = 0xF1
	aidF1    = 0x31
	aidQuery = 0x88

	blank = 0x40

	rows, columns = 24, 80
)

// screen is a 24x80 display that knows just enough for simple panels.
type screen struct {
	cells   []byte // nil until the first write
	fields  []field
	cursor  int
	reading bool // the host waits for a key
	queried bool // the host waits for a Query Reply
}

type field struct{ start, length int }

var errCutShort = errors.New("the 5250 data stream is cut short")

// apply carries out the commands of one record.
func (s *screen) apply(data []byte) (err error) {
	if s.cells == nil {
		s.cells = make([]byte, rows*columns)
	}
	for len(data) > 0 && err == nil {
		if len(data) < 2 || data[0] != escape {
			return fmt.Errorf("% X is not a 5250 command", data[:min(2, len(data))])
		}
		command := data[1]
		data = data[2:]
		if command != cmdClearUnit && len(data) < 2 {
			return errCutShort
		}
		switch command {
		case cmdClearUnit:
			clear(s.cells)
			s.fields = nil
		case cmdWriteToDisplay:
			data, err = s.write(data[2:])
		case cmdWriteErrorCode:
			data = s.showError(data)
		case cmdReadMDT:
			s.reading, data = true, data[2:]
		case cmdStructured:
			s.queried, data = true, nil
		default:
			return fmt.Errorf("5250 command %02X is not simulated", command)
		}
	}
	return err
}

// showError puts a message on the last row and returns what follows.
func (s *screen) showError(data []byte) []byte {
	message, _, _ := bytes.Cut(data, []byte{escape})
	line := s.cells[len(s.cells)-columns:]
	clear(line)
	copy(line, message)
	return data[len(message):]
}

// write carries out the orders of a Write To Display and returns what follows.
func (s *screen) write(data []byte) ([]byte, error) {
	at := 0
	put := func(b byte) { s.cells[at], at = b, (at+1)%len(s.cells) }
	for len(data) > 0 && data[0] != escape {
		switch order := data[0]; {
		case order == orderSBA || order == orderIC || order == orderMC:
			if len(data) < 3 {
				return nil, errCutShort
			}
			row, col := int(data[1]), int(data[2])
			if row < 1 || row > rows || col < 1 || col > columns {
				return nil, fmt.Errorf("row %d, column %d is off the screen", row, col)
			}
			address := (row-1)*columns + col - 1
			if order == orderSBA {
				at = address
			} else {
				s.cursor = address
			}
			data = data[3:]
		case order == orderRA:
			if len(data) < 4 {
				return nil, errCutShort
			}
			last := (int(data[1])-1)*columns + int(data[2]) - 1
			if last < at || last >= len(s.cells) {
				return nil, fmt.Errorf("cannot repeat to row %d, column %d", data[1], data[2])
			}
			for range last - at + 1 {
				put(data[3])
			}
			data = data[4:]
		case order == orderSF: // an input field, with no control words
			if len(data) < 6 {
				return nil, errCutShort
			}
			put(data[3])
			s.fields = append(s.fields, field{at, int(data[4])<<8 | int(data[5])})
			data = data[6:]
		case order != 0 && order < 0x20:
			return nil, fmt.Errorf("5250 order %02X is not simulated", order)
		default:
			put(order)
			data = data[1:]
		}
	}
	return data, nil
}

// text returns the rows without trailing blanks, joined by newlines.
func (s *screen) text() string {
	cells := bytes.Clone(s.cells)
	for i, b := range cells {
		cells[i] = max(b, blank)
	}
	var lines []string
	for ; len(cells) > 0; cells = cells[columns:] {
		lines = append(lines, strings.TrimRight(ebcdic.US().Decode(cells[:columns]), " "))
	}
	return strings.TrimRight(strings.Join(lines, "\n"), "\n")
}

// enter returns the reply for values typed into the first fields, then Enter.
func (s *screen) enter(aid byte, values []string) ([]byte, error) {
	if !s.reading {
		return nil, errors.New("the keyboard is locked")
	}
	if len(values) > len(s.fields) {
		return nil, fmt.Errorf("%d values for a screen with %d fields", len(values), len(s.fields))
	}
	reply := append(appendAddress(nil, s.cursor), aid)
	for i, value := range values {
		typed, ok := ebcdic.US().Encode(value)
		if !ok || len(typed) > s.fields[i].length {
			return nil, fmt.Errorf("value %d does not fit its field", i+1)
		}
		reply = appendAddress(append(reply, orderSBA), s.fields[i].start)
		reply = append(reply, typed...)
	}
	s.reading = false
	return reply, nil
}

func appendAddress(dst []byte, at int) []byte {
	return append(dst, byte(at/columns+1), byte(at%columns+1))
}

// queryReply describes a display with no optional features (RFC 1205 §5.3).
func queryReply() []byte {
	reply := make([]byte, 61)
	copy(reply, []byte{0, 0, aidQuery, 0x00, 0x3A, 0xD9, 0x70, 0x80, 0x06, 0x00})
	return reply
}
