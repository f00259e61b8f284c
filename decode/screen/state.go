package screen

import (
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A State describes a display apart from its text: its keyboard, its message light and what the host is waiting for.
type State struct {
	// Exact says that all of the display is known, so that it can be repainted.
	Exact        bool
	Locked       bool // the keyboard is locked; an error line locks it too, until the user presses Reset
	MessageLight bool
	AwaitsKey    bool // the host has a read pending
	AwaitsReply  bool // the host has sent a request that the terminal answers by itself, such as Query
	Home         Position
	// QuietKeys has a bit for each function key that sends no fields, the lowest for F1.
	QuietKeys uint32
}

// State returns the display's current state. It does not allocate.
func (t *Tracker) State() State {
	d := &t.display
	h := d.header.bytes
	return State{
		Exact:  !d.partial && d.tableKnown && !d.overflowed && t.fault == nil,
		Locked: d.locked, MessageLight: t.light, AwaitsKey: d.read != 0, AwaitsReply: t.request != 0,
		Home:      d.position(d.homeCell()),
		QuietKeys: uint32(h[4])<<16 | uint32(h[5])<<8 | uint32(h[6]),
	}
}

// QueryReply returns the terminal's last reply to a Query, which lists what it can do, or nil. The slice is valid until
// the next event.
func (t *Tracker) QueryReply() []byte { return t.queryReply }

// Fields yields the input fields, in the order of the format table, without
// allocating. A continued field comes once, with the length of all its parts. There
// are none while the table is not known.
func (t *Tracker) Fields(yield func(Field) bool) {
	d := &t.display
	for i := 0; i < len(d.fields) && d.tableKnown; {
		parts := d.parts(i)
		i += len(parts)
		if !yield(d.describe(parts)) {
			return
		}
	}
}

func (d *display) describe(parts []field) Field {
	f := &parts[0]
	return Field{d.position(f.start()), capacity(parts), f.protected(), f.wasHidden || d.nonDisplay(parts), f.structure}
}

// content returns the cells of the field that starts at a position, or of its first part.
func (d *display) content(at Position) plane {
	if cell, ok := d.address(byte(at.Row), byte(at.Column)); ok {
		if i := d.fieldAt(cell); i >= 0 && !d.fields[i].structure {
			return d.slice(cell, d.fields[i].end())
		}
	}
	return plane{}
}

// Filled reports whether the field at a position holds more than blanks.
func (t *Tracker) Filled(at Position) bool { return len(trimBlanks(t.display.content(at).text)) > 0 }

// Text returns what the field at a position holds, without the blanks round it. It is
// empty for a non-display field.
func (t *Tracker) Text(at Position) string {
	text := t.display.content(at).text
	for f := range t.Fields {
		if f.Position == at && !f.Hidden && !slices.ContainsFunc(text, hides) {
			return strings.TrimSpace(t.page.Decode(text))
		}
	}
	return ""
}

// Secret is like [Tracker.Text], but also returns the text of a non-display field. It also reports whether the field
// turns letters into capitals.
func (t *Tracker) Secret(at Position) (text string, monocase bool) {
	d := &t.display
	for i := range d.fields {
		if f := &d.fields[i]; d.position(f.start()) == at {
			return t.page.Decode(trimBlanks(d.content(at).text)), f.format&ffwMonocase != 0
		}
	}
	return "", false
}

// Withhold treats the text of a visible field as a password. No later [Screen] shows the text, wherever the host
// repeats it.
func (t *Tracker) Withhold(at Position) {
	cells := t.display.content(at)
	cells.mark(concealed)
	t.withheld.add(cells.text)
}

// Release stops hiding a text that was withheld or typed into a non-display field. The text shows once the host writes
// it again.
func (t *Tracker) Release(text string) {
	encoded, _ := t.page.Encode(text)
	t.secrets.remove(encoded)
	t.withheld.remove(encoded)
}

// Saves returns how many screens the terminal has saved. The first save has the number 1, the second 2, and so on.
func (t *Tracker) Saves() int { return t.saves.added }

// MessageID returns the first of the system's message ids (CPF and four digits) on the
// error line, or else on the lowest row that has one outside the input fields. It is
// empty if there is none.
func (t *Tracker) MessageID() string {
	const prefix, size = "\xC3\xD7\xC6", 7
	isID := func(text []byte) bool {
		return len(text) >= size && string(text[:3]) == prefix && !slices.ContainsFunc(text[3:size], func(b byte) bool { return b < 0xF0 || b > 0xF9 })
	}
	d, e := &t.display, &t.errorLine
	for i := range e.message.text {
		if e.shown && isID(e.message.text[i:]) {
			return ebcdic.US().Decode(e.message.text[i : i+size])
		}
	}
	for start := len(d.text) - d.columns; start >= 0; start -= d.columns {
		for column := range d.slice(start, start+d.columns).find(prefix[0]) {
			if i := start + column; isID(d.text[i:]) && !d.inInputField(i) {
				return ebcdic.US().Decode(d.text[i : i+size])
			}
		}
	}
	return ""
}
