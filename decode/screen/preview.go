package screen

import (
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A ReplyKind says why a terminal sent a record.
type ReplyKind uint8

// The kinds of record that a terminal sends.
const (
	// Keystroke is a key that answers a read command, or a record that the host may take for one.
	Keystroke ReplyKind = iota + 1
	// Answer is a record that the terminal sends by itself because the host asked, as after a Query.
	Answer
	// Signal is Attention, System Request, an error report or the like. It holds no fields.
	Signal
)

// A Reply is what a client's record would tell the host.
type Reply struct {
	Kind ReplyKind
	// Key names a keystroke's key, as [Input] does. It is empty if the key is not known.
	Key string
	// Unreadable says that a keystroke does not agree with the screen, and so may hold anything.
	Unreadable bool
	// Doubtful has the first few texts of an unreadable keystroke, except those sent for a non-display field. They may
	// still be secrets.
	Doubtful []string
	// Secrets are the non-display fields that the user typed in. What the host itself
	// wrote in such a field is left out.
	Secrets []Content
	// Visible are the other fields that would hold any text, whoever wrote it. They are
	// listed only for a screen that has a non-display field to type in.
	Visible []Content
}

// Content is the text of a field, without the blanks that follow it.
type Content struct {
	Field
	Text     string
	Monocase bool // the field turns letters into capitals
}

// Preview reads a client's record against the current display, and changes nothing. It reads the record as a lenient
// host would, so a client cannot hide a field from it with an odd cursor or odd flags. It allocates only for a screen
// that has a non-display field.
func (t *Tracker) Preview(r *decode.DisplayRecord) Reply {
	reply := Reply{Kind: t.kindOf(r)}
	p := r.Data
	d := &t.display
	if reply.Kind != Keystroke {
		return reply
	}
	reply.Key = keyNames[p[2]]
	asks := d.passwordField() >= 0
	fields, fits := d.split(p[3:], t.lastRead)
	switch {
	case fields.positional && d.resequenced() && d.tableKnown:
		reply.Unreadable = asks
	case !fits || len(p) > 3 && (!d.tableKnown || t.fault != nil):
		reply.Unreadable = true
	case asks:
		t.listContents(&reply, fields)
	}
	if reply.Unreadable && !fields.positional {
		const most = 32
		for e, ok := fields.next(); ok && len(reply.Doubtful) < most; e, ok = fields.next() {
			if text := strings.TrimSpace(t.page.Decode(e.text)); text != "" && !d.nonDisplay(e.parts) {
				reply.Doubtful = append(reply.Doubtful, text)
			}
		}
	}
	return reply
}

// CodePage returns the code page in which the display's text is read.
func (t *Tracker) CodePage() *ebcdic.CodePage { return t.page }

const signalFlags = decode.DisplayError | decode.Attention | decode.SystemRequest | decode.TestRequest | decode.HelpInError

// isSignal reports whether a record has a signal flag and no fields. If a record has both, a host may well read the
// fields, so it is not a signal.
func (t *Tracker) isSignal(r *decode.DisplayRecord) bool {
	const leastWithField = 7 // the cursor, the AID, an address and a character
	p := r.Data
	if r.Flags&signalFlags == 0 {
		return false
	} else if len(p) < leastWithField {
		return true
	}
	_, fits := t.display.split(p[3:], t.lastRead)
	return p[3] != orderSBA && (!fits || keyNames[p[2]] == "")
}

func aidOf(p []byte) byte {
	if len(p) < 3 {
		return 0
	}
	return p[2]
}

func (t *Tracker) kindOf(r *decode.DisplayRecord) ReplyKind {
	p := r.Data
	if t.isSignal(r) {
		return Signal
	}
	isKey := keyNames[aidOf(p)] != ""
	hasFields := isKey && len(p) > 3 && p[3] == orderSBA
	switch {
	case r.Opcode == decode.OpCancelInvite && len(p) == 0, isQueryReply(p):
		return Answer
	case t.request == readImmediate || t.request == readMDTImmediate:
		if !isKey {
			return Answer
		}
	case t.request == writeStructuredField:
		if aidOf(p) == aidStructuredField {
			return Answer
		}
	case t.request != 0 && t.request != cancelInvite:
		if !hasFields && (!isKey || !t.crossed(r, t.request)) {
			return Answer
		}
	}
	if len(p) < 3 {
		return Signal
	}
	if !isKey && len(p) > 3 && p[3] != orderSBA {
		if _, fits := t.display.split(p[3:], t.lastRead); !fits {
			return Answer // it answers an earlier request, which a later one has replaced
		}
	}
	return Keystroke
}

// listContents fills in what the fields would hold after a reply that fits them.
func (t *Tracker) listContents(reply *Reply, fields splitter) {
	d := &t.display
	for i := 0; i < len(d.fields); {
		parts := d.parts(i)
		i += len(parts)
		text, times := fields.find(parts)
		if times > 1 { // there is no telling which of the texts the host takes
			*reply = Reply{Kind: Keystroke, Key: reply.Key, Unreadable: true}
			return
		}
		switch {
		case parts[0].structure:
		case d.nonDisplay(parts):
			if times == 1 && d.typedIn(parts, text) {
				reply.Secrets = append(reply.Secrets, t.contentOf(parts, text))
			}
		case !d.hidden(parts):
			if times == 0 {
				text = d.text[parts[0].start():parts[0].end()]
			}
			if len(trimBlanks(text)) > 0 {
				content := t.contentOf(parts, text)
				content.Text = strings.TrimSpace(content.Text)
				reply.Visible = append(reply.Visible, content)
			}
		}
	}
}

func (t *Tracker) contentOf(parts []field, text []byte) Content {
	return Content{t.display.describe(parts), t.page.Decode(trimBlanks(text)), parts[0].format&ffwMonocase != 0}
}

// find returns what the rest of the reply has for a field, and how many times it names that field.
func (s splitter) find(parts []field) (text []byte, times int) {
	for e, ok := s.next(); ok; e, ok = s.next() {
		if e.parts != nil && e.parts[0].first == parts[0].first {
			text = e.text
			times++
		}
	}
	return text, times
}

// typedIn reports whether the user, and not the host, gave a field the text that a reply has for it.
func (d *display) typedIn(parts []field, text []byte) bool {
	if parts[0].protected() || len(trimBlanks(text)) == 0 {
		return false
	}
	typedEarlier := slices.ContainsFunc(parts, func(f field) bool { return d.slice(f.start(), f.end()).any(typed) })
	return typedEarlier || !d.holds(parts, text)
}
