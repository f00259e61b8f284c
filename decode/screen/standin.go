package screen

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A question holds the bytes of a host's command that the terminal answers by itself, without a key.
type question struct {
	bytes [queryLength + 1]byte // Query Station State has one byte more
	size  uint8
}

// ask notes a command that awaits an answer.
func (t *Tracker) ask(command []byte) {
	t.request = command[1]
	t.question.size = uint8(copy(t.question.bytes[:], command))
}

// StandIn answers a request from the host on behalf of a terminal that is not connected. It reports false if the host
// has asked nothing, or if only a real terminal could answer. Give the answer to the tracker too, like any record from
// the client.
func (t *Tracker) StandIn() (_ decode.Record, ok bool) {
	switch {
	case t.cancels > 0:
		return decode.Record{Opcode: decode.OpCancelInvite}, true
	case t.request == saveScreen, t.request == savePartial:
		// The host returns an image without reading it, so the image need only differ from every other.
		name, _ := ebcdic.US().Encode(fmt.Sprintf("SAVED BY PROXY %d.", t.saves.added))
		image := append([]byte{escape, restoreScreen, escape, writeToDisplay, 0, 0}, name...)
		return decode.Record{Opcode: decode.OpSaveScreen, Data: image}, true
	case t.request == writeStructuredField && t.question.bytes[5] == query && t.queryReply != nil:
		return decode.Record{Data: bytes.Clone(t.queryReply)}, true
	}
	return decode.Record{}, false
}

// Question returns a record that repeats the host's unanswered request, to send to a new terminal after
// [Tracker.Repaint]. It reports false if no request is waiting.
func (t *Tracker) Question() (_ decode.Record, ok bool) {
	r := decode.Record{Data: bytes.Clone(t.question.bytes[:t.question.size])}
	switch t.request {
	case 0, cancelInvite:
		return decode.Record{}, false
	case saveScreen, savePartial:
		r.Opcode = decode.OpSaveScreen
	case readImmediate, readMDTImmediate:
		r.Opcode = decode.OpReadImmediate
	case writeStructuredField:
		r.Opcode = decode.OpPutGet
	default:
		r.Opcode = decode.OpReadScreen
	}
	return r, true
}

// Decline returns a record with which a proxy can refuse a key in the host's place. Neither the host nor the tracker
// must have been given that key. The record empties the non-display fields that can be typed in, shows the message on
// the error line, and lets the user try again.
func (t *Tracker) Decline(message string) decode.Record {
	d := &t.display
	p := []byte{escape, writeToDisplay, 0, unlock}
	for i := range d.fields {
		if f := &d.fields[i]; !f.protected() && f.size > 0 && d.nonDisplay(d.fields[i:i+1]) {
			p = append(d.appendAddress(d.appendAddress(p, orderSBA, f.start()), orderRA, f.end()-1), 0)
		}
	}
	const bright = 0x22
	// Some emulators do not clear the rest of the line.
	text, _ := t.page.Encode(fmt.Sprintf("%-78.78s", message))
	p = append(append(p, escape, writeErrorCode, bright), text...)
	return decode.Record{Opcode: decode.OpPutGet, Data: append(p, escape, cmp.Or(t.lastRead, readMDT), 0, 0)}
}

// Query returns the record that asks a terminal what it can do.
func Query() decode.Record {
	return decode.Record{Opcode: decode.OpPutGet, Data: []byte{escape, writeStructuredField, 0, 5, 0xD9, query, 0}}
}

// Promises compares two replies to [Query] (RFC 1205 §5.3). It reports whether the terminal that sent reply can do
// everything that the terminal that sent earlier could.
func Promises(reply, earlier []byte) bool {
	const mostFields, capabilities, end = 44, 49, 61
	var now, then [end]byte
	copy(now[:], reply)
	copy(then[:], earlier)
	for i := capabilities; i < end; i++ {
		if then[i]&^now[i] != 0 {
			return false
		}
	}
	return (reply != nil || earlier == nil) && length16(now[:], mostFields) >= length16(then[:], mostFields)
}

// ChangeTerminal tells the tracker that another terminal shows the display from here on. See [Tracker.Inherited].
func (t *Tracker) ChangeTerminal() { t.saves.inherited = t.saves.added }

// Inherited reports whether the host's last record holds, or may hold, an image that was saved before
// [Tracker.ChangeTerminal]. Only the terminal that made an image can read it, and some emulators execute what an image
// holds. The new terminal must therefore get a repaint in place of that record.
func (t *Tracker) Inherited() bool { return t.inherited }
