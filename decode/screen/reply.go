package screen

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// fromClient applies a client's record, and returns the name of the key that sent it, or "". Clients differ in the
// opcode of a reply, so a reply is recognised by the command that it answers.
func (t *Tracker) fromClient(r *decode.DisplayRecord) (key string) {
	t.painted = false
	flags := r.Flags
	if !t.isSignal(r) {
		flags = 0
	}
	switch {
	case flags&decode.SystemRequest != 0:
		if len(r.Data) > 0 {
			t.masked.asterisks(len(Masked))
			t.reportField(entry{text: r.Data}, true)
		}
		return SystemRequest
	case flags&decode.Attention != 0:
		return attention
	case flags&decode.TestRequest != 0:
		return testRequest
	case flags&decode.HelpInError != 0:
		t.masked.add(senseCode(r.Data)...)
		return "Help"
	case r.Opcode == decode.OpCancelInvite && len(r.Data) == 0:
		t.cancels = max(t.cancels-1, 0)
		if t.request == cancelInvite {
			t.request = 0
		}
		return ""
	}
	request := t.request
	t.request = 0
	if len(r.Data) < 3 || keyNames[r.Data[2]] == "" {
		t.cancels = 0 // the client has gone on to a later request, so it will not echo a Cancel Invite
	} else if !t.display.locked && t.crossed(r, request) {
		t.request = request
		request = 0
	}
	switch {
	case request == readImmediate || request == readMDTImmediate:
		t.nameCheck.begin(false)
		t.reply(r.Data, request)
	case (request == saveScreen || request == savePartial) && len(r.Data) > 0:
		token := t.saves.add(&t.display, r.Data).token()
		t.masked.add(token[:]...)
	case request != 0 && request != writeStructuredField && request != cancelInvite: // a copy of the screen
	case isQueryReply(r.Data):
		t.masked.add(r.Data...)
		if r.Data[6] == query {
			t.queryReply = append(t.queryReply[:0], r.Data...)
		}
	case len(r.Data) >= 3 && keyNames[r.Data[2]] != "":
		t.nameCheck.begin(keyNames[r.Data[2]] == Enter && t.display.read != 0)
		t.errorLine.shown = false
		t.display.locked = true
		t.display.read = 0
		if t.reply(r.Data, t.lastRead) {
			return keyNames[r.Data[2]]
		}
	}
	return ""
}

// crossed reports whether a record that begins like a key really is a key, which the user pressed while the host's
// request was on its way. The answer to the request is then still to come.
func (t *Tracker) crossed(r *decode.DisplayRecord, request byte) bool {
	_, onScreen := t.display.address(r.Data[0], r.Data[1])
	switch request {
	case cancelInvite, writeStructuredField:
		return onScreen
	case saveScreen, savePartial: // an image may begin with the bytes of row 4, column 18
		return onScreen && r.Opcode != decode.OpSaveScreen && (r.Data[0] != escape || r.Data[1]&^1 != restoreScreen)
	}
	return false
}

// rejected handles a negative response, which means that the terminal stopped somewhere in the host's last record. The
// display becomes unknown, unless that record changed nothing or the tracker stopped at a fault in it too.
func (t *Tracker) rejected(r *decode.DisplayRecord) {
	if t.changed && !slices.Contains([]error{errAddress, errCommand, errFieldEnd}, t.fault) {
		t.forget()
	}
	t.painted = false
	t.changed = false
	t.fault = nil
	t.request = 0
	t.masked.add(senseCode(r.Data)...)
}

// senseCode returns the sense code that an error record starts with. If the record starts with text, which may be a
// secret, it returns zeros.
func senseCode(p []byte) []byte {
	if len(p) > 0 && p[0] >= blank {
		return make([]byte, 4)
	}
	return p[:min(len(p), 4)]
}

func isQueryReply(p []byte) bool {
	const class, longest = 0xD9, 128
	return len(p) > 6 && len(p) <= longest && p[0] <= wideRows && p[2] == aidStructuredField && p[3] == 0 && p[5] == class
}

// reply takes in the answer to a read command: cursor, AID and fields. It reports
// whether p is one.
func (t *Tracker) reply(p []byte, read byte) bool {
	if len(p) < 3 || p[2] != 0 && keyNames[p[2]] == "" {
		return false
	}
	d := &t.display
	fields, fits := d.split(p[3:], read)
	certain := fits && d.tableKnown
	// Hosts accept a cursor that is off the screen. Such a record counts as a reply only if it has fields that fit.
	if (p[0] > wideRows || p[1] > wideColumns) && (!certain || len(p) == 3) {
		return false
	}

	if cursor, onScreen := d.address(p[0], p[1]); onScreen {
		d.cursor = cursor
		t.key.hasCursor = true
	}
	_, near := d.secretNear(d.cursor)
	d.cursorLeaks = near || !certain
	t.reportCursor(p[:3])

	t.key.unreadable = !fits
	if fields.positional && !fits {
		t.reportField(entry{text: p[3:]}, true)
		t.masked.asterisks(len(Masked))
		return true
	}
	for e, ok := fields.next(); ok; e, ok = fields.next() {
		t.take(e, fields.positional, fits, certain)
	}
	return true
}

// split returns the fields of a reply, and whether they agree with the format table. It goes by the reply's own form
// first, because not all emulators send the form that the read asked for, and the read may have been missed.
func (d *display) split(p []byte, read byte) (_ splitter, fits bool) {
	fields := splitter{display: d, rest: p, positional: len(p) > 0 && p[0] != orderSBA}
	fits = fields.fits()
	if !fits && (read == readInputFields || read == readImmediate) {
		fields.positional = true
		fits = fields.fits()
	}
	return fields, fits
}

// take puts one field of a reply on the display, and reports it.
func (t *Tracker) take(e entry, positional, fits, certain bool) {
	d := &t.display
	keepsSecrets := !t.options.ShowSecrets
	filled := len(trimBlanks(e.text)) > 0
	var m marks
	var isName bool
	hidden := d.hidden(e.parts)
	switch {
	case hidden && d.nonDisplay(e.parts) && d.typedIn(e.parts, e.text):
		m = concealed | secret | typed
		t.nameCheck.withPass = t.nameCheck.submitted
		if keepsSecrets {
			t.secrets.add(e.text)
		}
	case !certain:
		m = concealed | secret
		if keepsSecrets && d.tableKnown { // it may be typed ahead, for a sign-on screen
			t.withheld.add(e.text)
		}
	case !hidden && filled && keepsSecrets && d.isUserField(e.parts):
		m = concealed
		isName = true
	}

	// A positional reply has every field, and any reply has those that the host marked as modified.
	enters := fits && (!positional && !hidden || !d.holds(e.parts, e.text))
	if enters {
		t.key.entered = t.key.entered || !hidden
		d.enter(e.parts, e.text, m)
	} else if fits && !positional {
		for i := range e.parts {
			e.parts[i].format |= ffwModified
		}
	}
	masks := hidden || m != 0
	isReported := !positional || masks || filled
	if isReported {
		t.reportField(e, masks)
	}
	if t.input != nil && t.options.KeyScreens && e.parts != nil && (isReported || enters) {
		t.key.fields = append(t.key.fields, sentField{parts: e.parts, masked: masks && keepsSecrets || !fits, isName: isName})
	}
	maskStart := t.masked.addEntry(e, positional, masks)
	if isName {
		t.withholdName(e, maskStart)
	}
}

// secretNear finds a field that holds cell i or ends just before it, and whose text may be a secret.
func (d *display) secretNear(i int) (start int, ok bool) {
	for n := 0; n < len(d.fields); {
		parts := d.parts(n)
		n += len(parts)
		near := slices.ContainsFunc(parts, func(f field) bool { return f.start() <= i && i <= f.end() })
		if near && (d.hidden(parts) || d.isUserField(parts)) {
			return parts[0].start(), true
		}
	}
	return 0, false
}

// An entry is one field of a reply.
type entry struct {
	at    Position // zero if the reply does not say
	parts []field  // nil if the table has no such field
	text  []byte
	wire  []byte // text, and any order that wraps it
}

// A splitter goes through the fields of a reply. In a positional reply each field has its full length and no address.
// In any other reply each field follows an SBA order.
type splitter struct {
	*display
	rest       []byte
	positional bool
	field      int // the next in the table, if positional
}

// fits reports whether the reply agrees with the format table.
func (s splitter) fits() bool {
	if s.positional && (!s.tableKnown || s.resequenced()) {
		return false
	}
	for e, ok := s.next(); ok; e, ok = s.next() {
		if e.parts == nil || len(e.text) > capacity(e.parts) && !e.parts[0].structure {
			return false
		}
	}
	return !s.positional || s.field == len(s.fields)
}

func (s *splitter) next() (e entry, ok bool) {
	p := s.rest
	switch {
	case len(p) == 0:
		return e, false
	case s.positional && s.field < len(s.fields):
		e.parts = s.parts(s.field)
		e.at = s.position(s.fields[s.field].start())
		size := capacity(e.parts)
		if e.parts[0].signed() {
			size = max(0, size-1) // the sign's cell is not sent
		}
		if size <= len(p) {
			e.wire = p[:size]
			e.text = p[:size]
			s.rest = p[size:]
			s.field += len(e.parts)
			return e, true
		}
	case !s.positional && len(p) >= 3 && 1 <= p[1] && p[1] <= wideRows && 1 <= p[2] && p[2] <= wideColumns:
		return s.nextAddressed(), true
	}
	s.rest = nil
	return entry{text: p}, true
}

func (s *splitter) nextAddressed() entry {
	e := entry{at: Position{int(s.rest[1]), int(s.rest[2])}}
	p := s.rest[3:]
	if start, ok := s.address(s.rest[1], s.rest[2]); ok {
		if i := s.fieldAt(start); i >= 0 {
			e.parts = s.parts(i)
		}
	}
	skip, end := 0, 0
	switch {
	case e.parts == nil:
	case e.parts[0].hasType(fcwTransparent) && len(p) >= 3 && p[0] == orderTD:
		skip, end = 3, min(len(p), 3+length16(p, 1))
	}
	if i := bytes.IndexByte(p[end:], orderSBA); i >= 0 {
		end += i
	} else {
		end = len(p)
	}
	e.wire = p[:end]
	e.text = p[skip:end]
	s.rest = p[end:]
	return e
}
