package account

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// messageSyntax matches a line that starts with an IBM i message id. signOnMessage matches the ids that turn a sign-on
// down.
var (
	messageSyntax = regexp.MustCompile(`^(CP[A-Z]|MCH|RN[QX]|SQL)\d[0-9A-F]{3}\b`)
	signOnMessage = regexp.MustCompile(`^CPF(1107|1109|1110|1116|1118|1120|1133|139[2-4])\b`)
)

// redactedMessages replaces the messages that repeat the user field, because people also type passwords there.
var redactedMessages = map[string]string{
	"CPF1120": "CPF1120 (no such user, or a wrong password)",
	"CPF1133": "CPF1133 (not a valid user name)",
}

// A display is what an account keeps of a session's screens and keys.
type display struct {
	screens, answers int
	titled           bool              // a screen has had a title
	title, message   string            // of the current screen
	hidden           []screen.Position // its non-display fields
	typedHidden      string            // the last key that sent a non-display field, in words
	waited           time.Duration     // the total time that the host took to answer
	slowest          answer
}

func (st *story) tellDisplay(e decode.Event) {
	switch e := e.(type) {
	case *screen.Screen:
		st.screen(e)
	case *screen.Input:
		st.input(e)
	}
}

func (st *story) screen(s *screen.Screen) {
	d := &st.display
	if s.Unknown {
		d.title = ""
		d.message = ""
		d.hidden = d.hidden[:0]
		if st.options.Screens {
			st.say("The screen is not known from here until the host draws it afresh.")
		}
		return
	}
	d.screens++
	previous := d.message
	d.title = title(s)
	d.message = message(s)
	d.hidden = d.hidden[:0]
	for _, f := range s.Fields {
		if f.Hidden && !f.Protected {
			d.hidden = append(d.hidden, f.Position)
		}
	}
	if s.Shifts {
		st.find(wrongCodePage, "a screen has shift-out and shift-in, but is read in the single-byte CCSID %d", st.session.CCSID)
	}
	if id := signOnMessage.FindString(d.message); id != "" {
		d.message = cmp.Or(redactedMessages[id], d.message)
		st.find(failedSignOn, "%s", d.message)
	}
	if st.options.Screens {
		st.draw(s)
		return
	}
	if !d.titled && d.title != "" {
		d.titled = true
		st.say("The first screen is %q.", d.title)
	}
	if d.message != "" && d.message != previous {
		st.say("The screen says %q.", d.message)
	}
}

// draw shows a screen in a frame.
func (st *story) draw(s *screen.Screen) {
	notes := ""
	if s.Partial {
		notes = ", as far as it was captured"
	}
	if s.Graphics {
		notes += ", without its graphics"
	}
	st.say("Screen %d%s:", st.display.screens, notes)
	edge := "  +" + strings.Repeat("-", s.Columns) + "+\n"
	st.text.WriteString(edge)
	st.text.Grow((len(s.Rows) + 1) * len(edge))
	for _, row := range s.Rows {
		st.drawRow("  |", row, "|\n")
	}
	st.text.WriteString(edge)
}

// drawKey shows the rows that have the cursor or a field that a key sent. They have brackets in
// place of bars, so that a reader or a script can tell them from a screen.
func (st *story) drawKey(in *screen.Input) {
	for _, row := range in.Rows() {
		note := "] row " + strconv.Itoa(row)
		if cursor := in.Screen.Cursor; cursor.Row == row {
			note += ", cursor in column " + strconv.Itoa(cursor.Column)
		}
		st.drawRow("  [", in.Screen.Rows[row-1], note+"\n")
	}
}

// drawRow puts a row between two marks, so that its text cannot pass for the account's.
func (st *story) drawRow(left, row, right string) {
	st.text.WriteString(left)
	st.text.WriteString(terminalSafe(row))
	st.text.WriteString(right)
}

// title returns the first line with any text, without its padding.
func title(s *screen.Screen) string {
	for _, row := range s.Rows {
		if text := squeeze(row); text != "" {
			return text
		}
	}
	return ""
}

// message returns what the host says on the error line, or at the screen's foot.
func message(s *screen.Screen) string {
	if s.Message != "" {
		return squeeze(s.Message)
	}
	for _, row := range s.Rows[max(0, len(s.Rows)-4):] {
		if messageSyntax.MatchString(strings.TrimLeft(row, " ")) {
			return squeeze(row)
		}
	}
	return ""
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), " ") }

func (st *story) input(in *screen.Input) {
	d := &st.display
	d.message = "" // if the next screen has the same message, report it again
	a := answer{id: st.session.ID, session: st.name(), key: in.Key, title: d.title, at: in.Pressed, took: in.Response}
	if in.Answered {
		d.answers++
		d.waited += a.took
		if a.took >= d.slowest.took {
			d.slowest = a
		}
		st.findings.rank(a)
	}
	hidden := func(f screen.Typed) bool { return f.Text != "" && slices.Contains(d.hidden, f.Position) }
	if slices.ContainsFunc(in.Fields, hidden) {
		d.typedHidden = a.request()
	}

	switch {
	case !st.options.Screens && in.Answered && a.took < slowAnswer:
		return
	case st.oneWay:
		st.say("The user presses %s.", in.Key)
	case in.Answered:
		st.say("The user presses %s, and the host answers in %s.", in.Key, span(a.took))
	default:
		st.say("The user presses %s, and no answer is seen.", in.Key)
	}
	if st.options.Screens {
		for _, f := range in.Fields {
			st.add("  %s", typed(f))
		}
		st.drawKey(in)
	}
}

func typed(f screen.Typed) string {
	text := fmt.Sprintf("%q", f.Text)
	if f.Masked {
		text = f.Text + " (masked)"
	}
	if f.Row == 0 {
		return "typed: " + text
	}
	return fmt.Sprintf("row %d, column %d: %s", f.Row, f.Column, text)
}
