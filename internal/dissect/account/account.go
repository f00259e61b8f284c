// Package account says in words what happened in captured sessions. It writes an account of each session, a summary
// table, and findings. It can also filter sessions by client, device and user.
package account

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// partSize is the most text that is kept for one open session, and maxUnwritten the most for all of them. Beyond that,
// an account is written in parts.
const partSize, maxUnwritten = 256 << 10, 16 << 20

// Options say what a [Writer] writes.
type Options struct {
	Screens bool // every screen and key, not just the remarkable ones
	Live    bool // each line as it happens, not each session as it ends
	// Listener, unless nil, gets each session's lines and findings in place of the output.
	Listener Listener
}

// A Writer is a [decode.Observer] that writes an account of each session. It expects to get the events of package
// screen too. Its memory use depends on the number of open sessions.
type Writer struct {
	out       *bufio.Writer // keeps its first error for Flush
	options   Options
	open      map[string]*story
	table     table
	findings  findings
	attempts  attempts
	spare     bytes.Buffer // the empty buffer of the last story that was written, for the next story to reuse
	unwritten int          // bytes, in all the open stories
}

// NewWriter returns a Writer to out. Call [Writer.Conclude] after the last event.
func NewWriter(out io.Writer, options Options) *Writer {
	return &Writer{out: bufio.NewWriterSize(out, 64<<10), options: options, open: map[string]*story{}}
}

// NeedsWithoutScreens reports whether a Writer that shows no screens has a use for e.
func NeedsWithoutScreens(e decode.Event) bool {
	switch e := e.(type) {
	case *decode.Telnet:
		return false
	case *decode.DisplayRecord:
		return isNegativeResponse(e)
	case *decode.PrinterRecord:
		return e.From != decode.Host // The job's event tells of the host's records.
	}
	return true
}

// Observe implements [decode.Observer].
func (w *Writer) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if a, ok := e.(*pcap.Attempt); ok {
		if g := w.attempts.add(a); g != nil && w.options.Live {
			g.entry().write(w.out)
		}
	}
	if s == nil {
		return
	}
	st := w.open[s.ID]
	if st == nil {
		st = &story{options: w.options, findings: &w.findings, start: at, text: w.spare}
		w.open[s.ID] = st
		w.spare = bytes.Buffer{}
	}
	st.now = at
	st.session = *s
	w.unwritten -= st.text.Len()
	st.tell(e)
	w.unwritten += st.text.Len()

	end, last := e.(*decode.SessionEnd)
	isFull := st.text.Len() >= partSize || w.unwritten > maxUnwritten && st.text.Len() >= partSize/256
	if last || w.options.Live || isFull {
		w.writePart(st)
	}
	if last {
		w.table.add(st, end)
		delete(w.open, s.ID)
	}
}

func (w *Writer) writePart(st *story) {
	w.unwritten -= st.text.Len()
	if !w.options.Live {
		title := "Session " + st.session.ID
		if st.continued {
			title += " (continued)"
		}
		fmt.Fprintln(w.out, terminalSafe(fmt.Sprintf("%s: %s, %s", title, st.route(), st.start.Format(time.DateTime+" MST"))))
		st.text.WriteByte('\n')
		st.continued = true
	}
	_, _ = st.text.WriteTo(w.out)
	if !w.options.Live {
		if st.text.Cap() <= partSize/64 {
			w.spare = st.text
		}
		st.text = bytes.Buffer{} // lets go of the memory too
	}
}

// Flush writes what is buffered, and returns the first error in writing.
func (w *Writer) Flush() error { return w.out.Flush() }

// Conclude writes the summary table and the findings, followed by notes and
// warnings on the capture as a whole. Call [Writer.Flush] afterwards.
func (w *Writer) Conclude(notes, warnings []string) {
	if w.options.Live && w.table.sessions+len(w.attempts.groups) > 0 {
		fmt.Fprintln(w.out)
	}
	if w.table.sessions == 0 {
		fmt.Fprintln(w.out, "No sessions to report.")
	} else {
		w.table.write(w.out)
	}
	report := w.Report()
	writeEntries(w.out, "Findings", report.Findings)
	writeEntries(w.out, "Attempts that never became a session", report.Attempts)
	fmt.Fprintln(w.out, "\nCapture")
	for _, note := range notes {
		paragraph(w.out, "  ", note)
	}
	for _, warning := range warnings {
		paragraph(w.out, "  Warning: ", warning+".")
	}
}
