package account

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// maxRows bounds the summary table, which stays in memory until the capture ends.
const maxRows = 10_000

// A table has a row for each session that has ended.
type table struct {
	rows     []*row
	sessions int
}

type row struct {
	start time.Time
	cells cells // without the start
}

type cells [10]string

var heading = cells{"SESSION", "START", "CLIENT", "DEVICE", "USER", "TERMINAL", "ACTIVITY", "SLOWEST", "LASTED", "END"}

func (t *table) add(st *story, end *decode.SessionEnd) {
	t.sessions++
	if t.sessions > maxRows {
		return
	}
	s := st.session
	var activity, slowest string
	switch {
	case st.network.Encrypted:
		activity = "encrypted"
	case st.jobs > 0 || s.Kind == decode.Printer:
		activity = plural.Of(st.jobs, "job")
	case st.display.screens > 0:
		activity = plural.Of(st.display.screens, "screen")
	}
	if st.display.answers > 0 {
		slowest = span(st.display.slowest.took)
	}
	cells := cells{
		s.ID, "", s.Client, s.Device, cmp.Or(s.SignedOn, s.User), s.Terminal,
		activity, slowest, span(end.Duration), strings.Replace(st.ending(end), " by the ", " by ", 1),
	}
	for i, cell := range cells {
		cells[i] = terminalSafe(orDash(cell))
	}
	t.rows = append(t.rows, &row{st.start, cells})
}

func (t *table) write(w io.Writer) {
	slices.SortStableFunc(t.rows, func(a, b *row) int { return a.start.Compare(b.start) })
	fmt.Fprintf(w, "Summary of %s\n", plural.Of(t.sessions, "session"))
	layout := time.TimeOnly
	if t.rows[0].start.Format(time.DateOnly) != t.rows[len(t.rows)-1].start.Format(time.DateOnly) {
		layout = time.DateTime
	}
	var widths [len(heading)]int
	for i, cell := range heading {
		widths[i] = len(cell)
	}
	for _, r := range t.rows {
		r.cells[1] = r.start.Format(layout)
		for i, cell := range r.cells {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	line := heading.appendTo(nil, widths)
	_, _ = w.Write(line) // w keeps the error
	for _, r := range t.rows {
		line = r.cells.appendTo(line[:0], widths)
		_, _ = w.Write(line)
	}
	if more := t.sessions - len(t.rows); more > 0 {
		fmt.Fprintf(w, "  and %d more, which the findings include\n", more)
	}
}

// appendTo lays out a line as text/tabwriter would. That package is too slow for thousands of rows.
func (c *cells) appendTo(line []byte, widths [len(heading)]int) []byte {
	gap := 2
	for i, cell := range c {
		for range gap {
			line = append(line, ' ')
		}
		line = append(line, cell...)
		gap = widths[i] + 2 - utf8.RuneCountInString(cell)
	}
	return append(line, '\n')
}
