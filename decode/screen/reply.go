package screen

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// fromClient takes in a record, and returns its data without secrets and the key
// that sent it, if one did. Clients differ in the opcode of a reply, so it is
// known by the command that it answers.
func (t *Tracker) fromClient(r *decode.DisplayRecord) (masked []byte, in *Input) {
	switch {
	case r.Flags&decode.DisplayError != 0:
		t.forget() // the terminal gave up somewhere in the host's record
		return senseCode(r.Data), nil
	case r.Flags&decode.SystemRequest != 0:
		in = &Input{Key: "System Request"}
		if len(r.Data) > 0 {
			masked, in.Fields = asterisks(len(Masked)), []Typed{t.typed(Position{}, r.Data, true)}
		}
		return masked, in
	case r.Flags&decode.Attention != 0:
		return nil, &Input{Key: "Attention"}
	case r.Flags&decode.TestRequest != 0:
		return nil, &Input{Key: "Test Request"}
	case r.Flags&decode.HelpInError != 0:
		return senseCode(r.Data), &Input{Key: "Help"}
	case r.Opcode == decode.OpCancelInvite && len(r.Data) == 0:
		return nil, nil
	}
	request := t.request
	t.request = 0
	switch {
	case request == readImmediate || request == readMDTImmediate:
		masked, _ = t.reply(r.Data, request)
	case (request == saveScreen || request == savePartial) && len(r.Data) > 0:
		masked = t.saves.add(t.display, r.Data)
	case request != 0: // a copy of the screen
	case isQueryReply(r.Data):
		masked = r.Data
	case len(r.Data) >= 3 && keyName(r.Data[2]) != "":
		masked, in = t.reply(r.Data, t.read)
		t.message = nil
	}
	return masked, in
}

// senseCode returns the code that an error record starts with. Text is no code.
func senseCode(p []byte) []byte {
	if len(p) > 0 && p[0] >= blank {
		return make([]byte, 4)
	}
	return p[:min(len(p), 4)]
}

func isQueryReply(p []byte) bool {
	const aid, class, longest = 0x88, 0xD9, 128
	return len(p) > 6 && len(p) <= longest && p[0] <= wideRows && p[2] == aid && p[3] == 0 && p[5] == class
}

// keyName returns the key that an AID stands for, or nothing.
func keyName(aid byte) string {
	switch {
	case aid >= 0x31 && aid <= 0x3C:
		return "F" + strconv.Itoa(int(aid-0x30))
	case aid >= 0xB1 && aid <= 0xBC:
		return "F" + strconv.Itoa(int(aid-0xB0)+12)
	}
	switch aid {
	case 0xF1:
		return "Enter"
	case 0xF3:
		return "Help"
	case 0xF4:
		return "Page Up"
	case 0xF5:
		return "Page Down"
	case 0xF6:
		return "Print"
	case 0xF8:
		return "Record Backspace"
	case 0xBD:
		return "Clear"
	case 0xD9:
		return "Roll Left"
	case 0xDA:
		return "Roll Right"
	case 0x6C:
		return "PA1"
	case 0x6E:
		return "PA2"
	case 0x6B:
		return "PA3"
	case 0x3F:
		return "Auto Enter"
	case 0x50:
		return "Field Exit"
	}
	return ""
}

// An entry is one field of a reply.
type entry struct {
	at     Position // zero if the reply does not say
	parts  []field  // nil if the table has no such field
	text   []byte
	wire   []byte // text, and any order that wraps it
	hidden bool
}

// reply takes in the answer to a read command: cursor, AID and fields.
func (t *Tracker) reply(p []byte, read byte) (masked []byte, in *Input) {
	if len(p) < 3 || p[0] > wideRows || p[1] > wideColumns || p[2] != 0 && keyName(p[2]) == "" {
		return nil, nil
	}
	d := t.display
	// Nothing says which read was asked for if its record was missed.
	positional := read == readInputFields || read == readImmediate || len(p) > 3 && p[3] != orderSBA
	split := d.splitAddressed
	if positional {
		split = d.splitPositional
	}
	entries, fits := split(p[3:])
	certain := fits && d.tableKnown

	masked = append(masked, p[:3]...)
	in = &Input{Key: keyName(p[2]), Cursor: Position{int(p[0]), int(p[1])}}
	cursor, onScreen := d.address(p[0], p[1])
	if onScreen {
		d.cursor = cursor
	}
	if start, near := d.hiddenNear(cursor); !t.options.ShowSecrets && (near || !certain) {
		at := d.position(start) // the cursor stands where the typing stopped
		masked[0], masked[1], d.cursor, in.Cursor = byte(at.Row), byte(at.Column), start, Position{}
	}
	for _, e := range entries {
		secret := e.hidden || !certain
		if e.hidden && !t.options.ShowSecrets {
			t.secrets.add(e.text)
		}
		if fits {
			d.enter(e.parts, e.text, secret)
		}
		if !positional || secret || len(trimBlanks(e.text)) > 0 {
			in.Fields = append(in.Fields, t.typed(e.at, e.text, secret))
		}
		masked = e.appendMasked(masked, positional, secret)
	}
	return masked, in
}

func (e *entry) appendMasked(dst []byte, positional, secret bool) []byte {
	if !positional && e.at != (Position{}) {
		dst = append(dst, orderSBA, byte(e.at.Row), byte(e.at.Column))
	}
	n := len(Masked)
	switch {
	case !secret:
		return append(dst, e.wire...)
	case e.parts != nil && positional:
		n = len(e.text) // the field's length, whatever was typed
	case e.parts != nil:
		n = min(n, capacity(e.parts))
	}
	return append(dst, asterisks(n)...)
}

func (t *Tracker) typed(at Position, text []byte, secret bool) Typed {
	if secret && !t.options.ShowSecrets {
		return Typed{Position: at, Text: Masked, Masked: true}
	}
	if i, ok := t.display.address(byte(at.Row), byte(at.Column)); ok {
		if f := t.display.fieldAt(i); f >= 0 && t.display.fields[f].double && t.page.Mixed() {
			text = append([]byte{shiftOut}, text...)
		}
	}
	return Typed{Position: at, Text: strings.TrimRight(t.page.Decode(text), " \u3000")}
}

// hiddenNear finds a non-display field that holds cell i or ends just before it.
func (d *display) hiddenNear(i int) (start int, ok bool) {
	for n := 0; n < len(d.fields); n += len(d.parts(n)) {
		parts := d.parts(n)
		near := slices.ContainsFunc(parts, func(f field) bool { return i >= f.start && i <= f.start+f.length })
		if near && slices.ContainsFunc(parts, d.hidden) {
			return parts[0].start, true
		}
	}
	return 0, false
}

func (d *display) entry(i int) entry {
	parts := d.parts(i)
	return entry{at: d.position(parts[0].start), parts: parts, hidden: slices.ContainsFunc(parts, d.hidden)}
}

// splitAddressed splits a reply in which each field follows an SBA order, and
// reports whether they all fit the format table.
func (d *display) splitAddressed(p []byte) (entries []entry, fits bool) {
	fits = true
	for len(p) > 0 {
		if len(p) < 3 || p[1] < 1 || p[1] > wideRows || p[2] < 1 || p[2] > wideColumns {
			return append(entries, entry{text: p}), false
		}
		e := entry{at: Position{int(p[1]), int(p[2])}}
		if start, ok := d.address(p[1], p[2]); ok && d.fieldAt(start) >= 0 {
			e = d.entry(d.fieldAt(start))
		}
		p = p[3:]
		skip, end := 0, 0
		if e.parts != nil && e.parts[0].transparent && len(p) >= 3 && p[0] == orderTD {
			skip, end = 3, min(len(p), 3+length16(p, 1))
		}
		if i := bytes.IndexByte(p[end:], orderSBA); i >= 0 {
			end += i
		} else {
			end = len(p)
		}
		e.wire, e.text, p = p[:end], p[skip:end], p[end:]
		fits = fits && e.parts != nil && (len(e.text) <= capacity(e.parts) || e.parts[0].selection)
		entries = append(entries, e)
	}
	return entries, fits
}

// splitPositional splits a reply that has every field at its full length.
func (d *display) splitPositional(p []byte) (entries []entry, fits bool) {
	if len(p) == 0 {
		return nil, true
	}
	rest := p
	fits = d.tableKnown && !d.resequenced
	for i := 0; fits && i < len(d.fields); i += len(d.parts(i)) {
		e := d.entry(i)
		size := capacity(e.parts)
		if e.parts[0].format&ffwSigned == ffwSigned {
			size = max(0, size-1) // the sign's cell is not sent
		}
		if fits = size <= len(rest); fits {
			e.wire, e.text, rest = rest[:size], rest[:size], rest[size:]
			entries = append(entries, e)
		}
	}
	if !fits || len(rest) > 0 {
		return []entry{{text: p}}, false
	}
	return entries, true
}
