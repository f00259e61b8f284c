package account

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// maxRows bounds the summary table, which must be kept to the end.
const maxRows = 10_000

// A table has a row for each session that has ended.
type table struct {
	rows     []row
	sessions int
}

type row struct {
	id    string
	start time.Time
	cells string // the rest, separated by tabs
}

func (t *table) add(st *story, end *decode.SessionEnd) {
	if t.sessions++; t.sessions > maxRows {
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
	cells := []string{
		s.Client, s.Device, cmp.Or(s.SignedOn, s.User), s.Terminal,
		activity, slowest, span(end.Duration), strings.Replace(st.ending(end), " by the ", " by ", 1),
	}
	for i, cell := range cells {
		cells[i] = inert(orDash(cell))
	}
	t.rows = append(t.rows, row{inert(s.ID), st.start, strings.Join(cells, "\t")})
}

func (t *table) write(w io.Writer) {
	slices.SortStableFunc(t.rows, func(a, b row) int { return a.start.Compare(b.start) })
	fmt.Fprintf(w, "Summary of %s\n", plural.Of(t.sessions, "session"))
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(columns, "  SESSION\tSTART\tCLIENT\tDEVICE\tUSER\tTERMINAL\tACTIVITY\tSLOWEST\tLASTED\tEND")
	layout := time.TimeOnly
	if t.rows[0].start.Format(time.DateOnly) != t.rows[len(t.rows)-1].start.Format(time.DateOnly) {
		layout = time.DateTime
	}
	for _, r := range t.rows {
		fmt.Fprintf(columns, "  %s\t%s\t%s\n", r.id, r.start.Format(layout), r.cells)
	}
	_ = columns.Flush() // w keeps the error
	if more := t.sessions - len(t.rows); more > 0 {
		fmt.Fprintf(w, "  and %d more, which the findings include\n", more)
	}
}
