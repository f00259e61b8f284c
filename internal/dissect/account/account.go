// Package account tells in words what happened in captured sessions: an account
// of each, a summary table, and findings. It also chooses sessions by who they are.
package account

import (
	"bufio"
	"fmt"
	"io"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// partSize is the most text kept for one open session. A longer account is
// written in parts.
const partSize = 256 << 10

// Options say what a [Writer] writes.
type Options struct {
	Screens bool // every screen and key, not just the remarkable ones
	Live    bool // each line as it happens, not each session as it ends
}

// A Writer is a [decode.Observer] that writes an account of each session. It
// expects the events of package screen among them. Its memory follows the number
// of open sessions.
type Writer struct {
	out      *bufio.Writer // keeps its first error for Flush
	options  Options
	open     map[string]*story
	table    table
	findings findings
}

// NewWriter returns a Writer to out. Call [Writer.Conclude] after the last event.
func NewWriter(out io.Writer, options Options) *Writer {
	return &Writer{out: bufio.NewWriter(out), options: options, open: map[string]*story{}}
}

// Observe implements [decode.Observer].
func (w *Writer) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if s == nil {
		return
	}
	st := w.open[s.ID]
	if st == nil {
		st = &story{options: w.options, findings: &w.findings, start: at}
		w.open[s.ID] = st
	}
	st.now, st.session = at, *s
	st.tell(e)

	end, last := e.(*decode.SessionEnd)
	if last || w.options.Live || st.text.Len() >= partSize {
		w.writePart(st)
	}
	if last {
		w.table.add(st, end)
		delete(w.open, s.ID)
	}
}

func (w *Writer) writePart(st *story) {
	if !w.options.Live {
		title := "Session " + st.session.ID
		if st.continued {
			title += " (continued)"
		}
		fmt.Fprintln(w.out, inert(fmt.Sprintf("%s: %s, %s", title, st.route(), st.start.Format(time.DateTime+" MST"))))
		st.text.WriteByte('\n')
		st.continued = true
	}
	_, _ = st.text.WriteTo(w.out)
}

// Flush writes what is buffered, and returns the first error in writing.
func (w *Writer) Flush() error { return w.out.Flush() }

// Conclude writes the summary table and the findings, followed by notes and
// warnings on the capture as a whole. Call [Writer.Flush] afterwards.
func (w *Writer) Conclude(notes, warnings []string) {
	if w.table.sessions == 0 {
		fmt.Fprintln(w.out, "No sessions to report.")
	} else {
		if w.options.Live {
			fmt.Fprintln(w.out)
		}
		w.table.write(w.out)
		w.findings.write(w.out)
	}
	fmt.Fprintln(w.out, "\nCapture")
	for _, note := range notes {
		paragraph(w.out, "  ", note)
	}
	for _, warning := range warnings {
		paragraph(w.out, "  Warning: ", warning+".")
	}
}
