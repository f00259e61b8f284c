package eventlog

import (
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Loggable is an event that describes itself. The events of the public packages
// do not, so that those packages need not know of zap.
type Loggable interface {
	decode.Event
	LogFields() (zapcore.Level, []zap.Field)
}

// An entry is an event, and what is needed of its session, in a form that may
// be kept.
type entry struct {
	at                    time.Time
	session, device, rule string
	info                  *decode.Session // only for a session's start and end
	event                 decode.Event    // nil for a printer record
	record                printerRecord
	job                   *printJob // nil unless the record is logged with its text
	data                  []byte
}

// A printerRecord is a decode.PrinterRecord that is copied without allocating.
type printerRecord struct {
	from          decode.Side
	flags, opcode byte
	diagnostic    [5]byte
	flow, length  uint16
}

// logged reports false for the events that are too many to log.
func logged(e decode.Event) bool {
	switch e.(type) {
	case *decode.DisplayRecord, *decode.Telnet, *decode.TerminalType, *decode.EnvironRequest:
		return false
	}
	return true
}

func newEntry(at time.Time, s *decode.Session, e decode.Event) entry {
	en := entry{at: at, event: e}
	switch e := e.(type) {
	case *decode.SessionStart, *decode.SessionEnd:
		en.info = new(*s)
	case *decode.PrinterRecord:
		en.event = nil
		en.record = printerRecord{from: e.From, flags: e.Flags, opcode: e.Opcode, flow: e.Flow, length: uint16(e.Len())}
		if copy(en.record.diagnostic[:], e.Extra) == 0 && e.From == decode.Client {
			copy(en.record.diagnostic[:], e.Data)
		}
	}
	if s != nil {
		en.session, en.device, en.rule = s.ID, s.Device, s.Rule
	}
	return en
}

// size estimates the memory that e holds.
func (e *entry) size() int {
	size := 144 + len(e.data)
	switch event := e.event.(type) {
	case nil:
	case *decode.Environ:
		for _, s := range event.Vars {
			size += 32 + len(s.Name) + len(s.Value)
		}
	default:
		size += 256
	}
	return size
}
