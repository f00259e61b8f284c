package eventlog

import (
	"bytes"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

// An entry is what one line of the log is made from. The entry for a printer record has neither a Session nor
// an Event, but only a summary, so that a queue can hold many more of them.
type entry struct {
	backlog.Observation
	session string
	record  printerRecord
}

// Logs reports whether the log has a line for e.
func Logs(e decode.Event) bool {
	switch e.(type) {
	case *decode.PrinterRecord, decode.Describer:
		return true
	}
	return false
}

// newEntry returns the entry for an event for which [Logs] is true. The entry is valid only as long as the
// event is, unless [entry.keep] is called.
func newEntry(at time.Time, s *decode.Session, e decode.Event) (en entry) {
	en.At = at
	if r, ok := e.(*decode.PrinterRecord); ok {
		en.record = summarize(s, r)
	} else {
		en.Session, en.Event = s, e
	}
	if s != nil {
		en.session = s.ID
	}
	return en
}

// keep copies what e refers to, so that e stays valid after the call of Observe.
func (e *entry) keep() {
	if e.Event == nil {
		e.record.data = bytes.Clone(e.record.data)
	} else {
		e.Observation = backlog.Keep(e.At, e.Session, e.Event)
	}
}

// describe fills f with the entry's line.
func (e *entry) describe(f *fields) (name string, _ decode.Severity) {
	f.reset()
	f.Optional().String("session", e.session)
	event, ok := e.Event.(decode.Describer)
	if !ok {
		event = &e.record
	}
	return event.EventName(), event.Describe(e.Session, f)
}

// size estimates the memory that e holds.
func (e *entry) size() int {
	const own, session, event = 144, 160, 256
	environ, _ := e.Event.(*decode.Environ)
	switch {
	case e.Event == nil:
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
