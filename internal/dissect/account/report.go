package account

import (
	"fmt"
	"io"
	"time"
)

// A Listener receives the accounts of sessions as data. It is called from [Writer.Observe], and each call is about the
// session of the event being observed. The text comes from the capture, and is not escaped.
type Listener interface {
	// Line is one line of the account. A continued line has no time of its own.
	Line(text string, continued bool)
	// Finding is called once for each topic that concerns the session.
	Finding(topic, detail string)
}

// A Report is what an account concludes about all sessions.
type Report struct {
	Findings []Entry `json:"findings,omitempty"`
	Attempts []Entry `json:"attempts,omitempty"` // connections that never became a session
}

// An Entry is one item of a [Report].
type Entry struct {
	Text     string    `json:"text"`
	Topic    string    `json:"topic,omitempty"` // as a [Listener] gets it; empty for a mere summary
	Advice   string    `json:"advice,omitempty"`
	Examples []Example `json:"examples,omitempty"`
	More     int       `json:"more,omitempty"` // the sessions that are not among the examples
}

// An Example is one session's part in an [Entry].
type Example struct {
	Text    string    `json:"text"`
	Session string    `json:"session"`      // its id
	Key     time.Time `json:"key,omitzero"` // when the key was pressed, if the example is of one
}

// Report returns what [Writer.Conclude] writes after the summary table.
func (w *Writer) Report() Report {
	r := Report{Attempts: w.attempts.entries()}
	if w.table.sessions > 0 {
		r.Findings = w.findings.entries()
	}
	return r
}

// writeEntries writes a section of the report, if that has any entry.
func writeEntries(w io.Writer, heading string, entries []Entry) {
	if len(entries) > 0 {
		fmt.Fprintln(w, "\n"+heading)
	}
	for _, e := range entries {
		e.write(w)
	}
}

func (e Entry) write(w io.Writer) {
	paragraph(w, "  - ", e.Text)
	paragraph(w, "    ", e.Advice)
	for _, example := range e.Examples {
		paragraph(w, "      ", example.Text)
	}
	if e.More > 0 {
		fmt.Fprintf(w, "      and %d more\n", e.More)
	}
}
