package rewrite

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

const (
	// refusalAnswerTime is how long a refused client may take to answer each question.
	refusalAnswerTime = 3 * time.Second
	// readingTime is how long the screen stays up if no key is pressed. Many
	// emulators clear it when the connection closes.
	readingTime = 30 * time.Second
)

// A Refusal says why a session cannot go on.
type Refusal struct {
	Outcome decode.Outcome
	Reason  string // a sentence for the user
	Cause   Cause

	code      string // the response code for a printer's startup record; empty to choose by Outcome
	dismissal bool   // the session had begun, and its client is a display
	ccsid     int    // the code page of a dismissed session; zero to use the client's variables
}

// A Cause classifies a refusal that is temporary, because it depends on the proxy's present state. It
// is empty for any other refusal.
type Cause string

// The causes of a [Refusal].
const (
	NoName       Cause = "no_name"              // every device name that the client may have is in use
	RuleLimit    Cause = "max_sessions"         // the client's address has all the sessions that its rule allows
	AddressLimit Cause = "sessions_per_address" // the client's address has all the sessions that the policy's limits allow
	SessionLimit Cause = "sessions"             // the proxy has all the sessions that the policy's limits allow
	HostClosed   Cause = "host_closed"          // the policy has closed the host
	Blocked      Cause = "blocked"              // the client's address or user has reached max_failures
)

// dismissalTitle takes the place of [decode.RefusalTitle] for a session that had begun.
const dismissalTitle = "SESSION ENDED"

// Dismiss ends a display's session, and shows it a message in the code page of ccsid. The host must
// not be in the middle of a record. In all other ways it is like [Negotiation.Refuse].
func (n *Negotiation) Dismiss(message string, ccsid int, out *Output) {
	n.Refuse(Refusal{Outcome: decode.Stopped, Reason: message, dismissal: true, ccsid: ccsid}, out)
}

func (n *Negotiation) refusef(format string, args ...any) {
	n.refuse(Refusal{Outcome: decode.Refused, Reason: fmt.Sprintf(format, args...)})
}

func (n *Negotiation) refuse(r Refusal) {
	if n.phase >= refusing {
		return
	}
	n.abandon()
	n.mayBeDenied = r.Outcome == decode.Unreachable && n.phase == deciding && n.trial == nil
	n.phase = refusing
	n.refusal, n.out.Refusal = &r, &r
	n.clock = clock{}
}

// explainRefusal negotiates with a refused client in the host's place, as far as is needed to tell it
// why. A display gets a screen, a printer gets a startup record, and any other client gets a line of
// text.
func (n *Negotiation) explainRefusal() {
	out := n.out
	gone := n.client.state != open
	late := n.clock.quiet >= refusalAnswerTime || n.clock.waited >= readingTime || gone
	switch {
	case n.phase == refused:
	case n.phase == showing:
		if gone || n.clock.waited >= readingTime {
			n.finish()
		}
	case n.terminal.client < answered && !late:
		n.askTerminal()
	case n.lookForDenial(late):
	case n.kind() == decode.Other:
		out.ToClient = fmt.Appendf(out.ToClient, "\r\n%s (session %s)\r\n", plainText(n.refusal.Reason), n.cfg.Session)
		n.finish()
	case n.modes.agreed != allModes && !late:
		out.ToClient = n.modes.askRest(out.ToClient)
	case n.kind() == decode.Printer:
		startup := decode.Startup{Code: n.refusal.startupCode(), Device: n.cfg.Facts.Device}
		if n.editor != nil {
			startup.Device = cmp.Or(n.editor.device, startup.Device)
		}
		out.ToClient = startup.Append(out.ToClient)
		n.finish()
	default:
		out.ToClient = appendRefusalScreen(out.ToClient, n.codePage(), n.refusal.title(), n.refusal.Reason, n.cfg.Session)
		n.phase = showing
		n.clock.waited = 0
		if gone {
			n.finish()
		}
	}
}

// hearKey handles a key from a client that has been sent the refusal screen, which normally ends the
// session. But a key that comes right after a dismissal was meant for the host. That key has locked
// the keyboard, so the screen is sent again.
func (n *Negotiation) hearKey() {
	if n.refusal.dismissal && n.clock.waited < TickInterval {
		n.phase = refusing
	} else {
		n.finish()
	}
}

func (r *Refusal) title() string {
	if r.dismissal {
		return dismissalTitle
	}
	return decode.RefusalTitle
}

func (n *Negotiation) finish() {
	n.phase = refused
	n.out.ShutClient = true
}

func (r *Refusal) startupCode() string {
	if r.Outcome == decode.Denied {
		return decode.CodeRejected
	}
	return cmp.Or(r.code, decode.CodeInitiationFailed)
}

// codePage returns the code page that the client most likely displays.
func (n *Negotiation) codePage() *ebcdic.CodePage {
	if page, err := ebcdic.Lookup(cmp.Or(n.refusal.ccsid, n.environ.codePage, n.cfg.Host.CCSID)); err == nil {
		return page
	}
	return ebcdic.US()
}

// appendRefusalScreen appends one record that clears the screen, shows the reason
// and waits for a key.
func appendRefusalScreen(dst []byte, page *ebcdic.CodePage, title, reason, session string) []byte {
	const (
		green, white     = 0x20, 0x22 // attributes
		setBufferAddress = 0x11
		margin, width    = 3, 74
		maxLines         = 14
	)
	data := []byte{0x04, 0x40, 0x04, 0x11, 0x00, 0x08} // Clear Unit; Write To Display, and unlock
	write := func(row int, attribute byte, text string) {
		encoded, _ := page.Encode(text)
		data = append(data, setBufferAddress, byte(row), margin, attribute)
		data = append(append(data, encoded...), green)
	}
	write(2, white, title)
	lines := wrap(reason, width)
	lines = lines[:min(len(lines), maxLines)]
	for i, line := range lines {
		write(4+i, green, line)
	}
	write(5+len(lines), green, "Session "+session)
	write(7+len(lines), green, "Press Enter to disconnect.")
	data = append(data, 0x13, 1, 1, 0x04, 0x52, 0x00, 0x00) // Insert Cursor; Read MDT Fields

	record := decode.Record{Opcode: decode.OpPutGet, Data: data}
	return record.Append(dst)
}

// wrap breaks text into lines of at most width characters.
func wrap(text string, width int) []string {
	var lines []string
	rest := []rune(plainText(text))
	for len(rest) > width {
		cut := width
		for cut > 0 && rest[cut] != ' ' {
			cut--
		}
		if cut == 0 {
			lines, rest = append(lines, string(rest[:width])), rest[width:]
		} else {
			lines, rest = append(lines, string(rest[:cut])), rest[cut+1:]
		}
	}
	return append(lines, string(rest))
}

// plainText returns text on one line, with no control characters.
func plainText(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || unicode.IsControl(r) }), " ")
}
