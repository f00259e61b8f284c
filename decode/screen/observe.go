package screen

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// reports is what Observe remembers between events.
type reports struct {
	shown   uint64 // the digest of the screen reported since the last key; 0 if none
	stale   bool   // the display may have changed since the last screen that was reported
	known   bool   // a screen has been reported, and it was not Unknown
	keyed   rowSet // the rows that keys have changed since that screen
	waiting *Input // the key that is waiting for the host's answer
	faulted bool
}

var digestSeed = maphash.MakeSeed()

// Observe is like [Tracker.Apply], but returns the events that follow from e: [*Input], [*Screen], and a
// [*decode.Fault] for the first host's record that makes no sense.
func (t *Tracker) Observe(at time.Time, s *decode.Session, e decode.Event) []decode.Event {
	_, events := t.Report(at, s, e)
	return events
}

// Report returns the results of both [Tracker.Apply] and [Tracker.Observe].
func (t *Tracker) Report(at time.Time, s *decode.Session, e decode.Event) (Change, []decode.Event) {
	r, isRecord := e.(*decode.DisplayRecord)
	var in *Input
	if isRecord && r.From == decode.Client {
		in = &Input{Pressed: at}
		t.awaitKey()
	}
	cursor := t.cursor()
	t.input = in
	change := t.Apply(s, e)
	t.input = nil

	rep := &t.reports
	var events []decode.Event
	switch e.(type) {
	case *decode.SessionEnd:
		return change, rep.release()
	case *decode.Gap:
		events = rep.release()
	}
	switch {
	case change.Key != "":
		events = rep.release()
		in.Key = change.Key
		rep.waiting = in
		rep.shown = 0
		t.drawKey(in)
	case in != nil: // the answer to an immediate read has what has been typed so far
		rep.stale = rep.stale || t.key.entered || t.cursor() != cursor
	case isRecord:
		events = t.observeHost(at, r, change)
		rep.stale = rep.stale || t.painted || t.cursor() != cursor
	}
	return change, t.appendScreen(events)
}

func (t *Tracker) observeHost(at time.Time, r *decode.DisplayRecord, change Change) (events []decode.Event) {
	rep := &t.reports
	if in := rep.waiting; in != nil && isAnswer(r) {
		in.Answered = true
		in.Response = max(0, at.Sub(in.Pressed))
		events = rep.release()
	}
	if change.Fault != nil && !rep.faulted {
		rep.faulted = true
		events = append(events, &decode.Fault{From: decode.Host, Err: fmt.Errorf("display record: %w", change.Fault)})
	}
	return events
}

// appendScreen appends a Screen event if the display has changed. It appends nothing while an earlier key has not been
// reported, or after a faulty record, until the terminal has shown whether it accepted that record.
func (t *Tracker) appendScreen(events []decode.Event) []decode.Event {
	rep := &t.reports
	if !rep.stale || rep.waiting != nil || t.fault != nil {
		return events
	}
	rep.stale = false
	if !rep.known && t.display.unknown() {
		return events
	}
	s, sum := t.look()
	if sum == rep.shown {
		return events
	}
	rep.shown = sum
	rep.known = !s.Unknown
	rep.keyed = 0
	return append(events, s)
}

// look returns the screen to report, and a digest that changes whenever the display does, even in rows that a brief
// screen leaves out.
func (t *Tracker) look() (*Screen, uint64) {
	d := &t.display
	if !t.options.Brief || t.page.Mixed() || t.errorLine.shown || bytes.IndexByte(d.text, shiftIn) >= 0 {
		s := t.Screen()
		return s, digest(s)
	}
	s := t.briefScreen()
	return s, (digest(s) ^ maphash.Bytes(digestSeed, d.text)) | 1
}

// digest returns a hash of what s shows, so that s need not be kept for comparison. It is never zero.
func digest(s *Screen) uint64 {
	var h maphash.Hash // whose writes never fail
	h.SetSeed(digestSeed)
	put := func(at Position, size int, a Attribute, flags ...bool) {
		bits := 0
		for _, set := range flags {
			bits <<= 1
			if set {
				bits++
			}
		}
		_, _ = h.Write([]byte{byte(at.Row), byte(at.Column), byte(size >> 8), byte(size), byte(a), byte(bits)})
	}
	put(s.Cursor, s.Columns, 0, s.Partial, s.Unknown, s.Graphics, s.Shifts)
	for i := range s.Spans {
		span := &s.Spans[i]
		put(span.Position, span.Width, span.Attribute, span.Double)
		_, _ = h.WriteString(span.Text)
	}
	for _, f := range s.Fields {
		put(f.Position, f.Length, 0, f.Protected, f.Hidden, f.Selection)
	}
	return h.Sum64() | 1
}

// isAnswer reports whether r ends the user's wait. The message light does not,
// nor does the Query that comes between signing on and the first menu.
func isAnswer(r *decode.DisplayRecord) bool {
	if len(r.Data) == 0 {
		return r.Opcode == decode.OpCancelInvite || r.Opcode == decode.OpInvite
	}
	return len(r.Data) != queryLength || r.Data[1] != writeStructuredField
}

// release returns the input that was waiting for an answer, if any.
func (r *reports) release() []decode.Event {
	in := r.waiting
	if in == nil {
		return nil
	}
	r.waiting = nil
	return []decode.Event{in}
}

// reportCursor passes on the cursor and AID that start a reply. If the cursor would give away a secret's length, the
// masked record gets the start of the field instead, and the Input gets no cursor.
func (t *Tracker) reportCursor(head []byte) {
	d := &t.display
	at := Position{int(head[0]), int(head[1])}
	if d.cursorLeaks && !t.options.ShowSecrets {
		t.masked.add(d.appendAddress(make([]byte, 0, 3), 0, d.shownCursor())[1:]...)
		t.masked.add(head[2])
		return
	}
	t.masked.add(head...)
	if t.input != nil {
		t.input.Cursor = at
	}
}

// reportField adds a field to the Input event, if one is being built.
func (t *Tracker) reportField(e entry, secret bool) {
	if t.input == nil {
		return
	}
	field := Typed{Position: e.at, Text: Masked, Masked: true}
	if !secret || t.options.ShowSecrets {
		field = t.typed(e)
	}
	t.input.Fields = append(t.input.Fields, field)
}

// typed returns a field of a reply as readable text.
func (t *Tracker) typed(e entry) Typed {
	text := e.text
	switch {
	case e.parts == nil:
	case e.parts[0].structure:
		text = t.display.chosen(nil, &e.parts[0])
	case e.parts[0].signed() && len(text) < capacity(e.parts) && isNegative(text):
		last := len(text) - 1
		text = append(text[:last:last], text[last]|signZone, minus)
	case e.parts[0].has(fcwPureDBCS) && t.page.Mixed():
		text = append([]byte{shiftOut}, text...)
	}
	return Typed{Position: e.at, Text: strings.TrimRight(t.page.Decode(text), " \u3000")}
}
