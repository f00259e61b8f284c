package eventlog

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// An entry is an event and its session, in a form that may be kept.
type entry struct {
	at      time.Time
	session string
	info    *decode.Session  // a copy; nil for a printer record, or without a session
	event   decode.Describer // nil for a printer record
	record  printerRecord
}

// newEntry reports false for an event that is not for the log.
func newEntry(at time.Time, s *decode.Session, e decode.Event) (en entry, logged bool) {
	switch e := e.(type) {
	case *decode.DisplayRecord: // spares the commonest event the search for a method
		return en, false
	case *decode.PrinterRecord:
		en.record = copyRecord(s, e)
	case decode.Describer:
		if en.event = e; s != nil {
			en.info = new(*s)
		}
	default:
		return en, false
	}
	if en.at = at; s != nil {
		en.session = s.ID
	}
	return en, true
}

// describe fills f with the entry's line.
func (e *entry) describe(f *fields) (name string, _ decode.Severity) {
	f.reset()
	f.Optional().String("session", e.session)
	event := e.event
	if event == nil {
		event = &e.record
	}
	return event.EventName(), event.Describe(e.info, f)
}

// size estimates the memory that e holds.
func (e *entry) size() int {
	const own, session, event = 144, 160, 256
	switch environ, _ := e.event.(*decode.Environ); {
	case e.event == nil:
		return own + len(e.record.data)
	case environ == nil:
		return own + session + event
	default:
		size := own + session
		for _, s := range environ.Vars {
			size += 32 + len(s.Name) + len(s.Value)
		}
		return size
	}
}
