package report

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/internal/text/spreadsheet"
)

// A Format is a way to write a report.
type Format uint8

// The formats.
const (
	Table Format = iota
	CSV
	JSON
)

// A sheet writes rows as they come, and then the notes. The caller must flush the writer afterwards, and
// learns of any write error then.
type sheet[R any] interface {
	add(R) error
	finish(notes []string) error
}

// newSheet returns a sheet in the report's format. things says what the rows are, such as "sessions".
func newSheet[R any](out *bufio.Writer, aside io.Writer, r *reporter, things string, columns []column[R]) sheet[R] {
	var header []string
	for _, c := range columns {
		header = append(header, c.name)
	}
	switch r.Format {
	case CSV:
		s := &csvSheet[R]{csv.NewWriter(out), aside, columns}
		_ = s.out.Write(header) // finish reports the error
		return s
	case JSON:
		fmt.Fprintf(out, "{%q: %q, %q: [", "timezone", r.zoneName(), things)
		return &jsonSheet[R]{out: out}
	default:
		t := &table[R]{out: out, columns: columns, widths: make([]int, len(columns))}
		for i, name := range header {
			header[i] = strings.ToUpper(strings.ReplaceAll(name, "_", "-"))
		}
		t.hold(header)
		return t
	}
}

// A table is a sheet that aligns its columns. It writes rowsAtATime rows at once, so later rows may have wider
// columns.
type table[R any] struct {
	out     *bufio.Writer
	columns []column[R]
	widths  []int
	held    [][]string
	rows    int
}

const rowsAtATime = 1000

func (t *table[R]) add(row R) error {
	cells := make([]string, len(t.columns))
	for i, c := range t.columns {
		cells[i] = quoteIfUnsafe(cmp.Or(c.cell(row), "-"))
	}
	t.hold(cells)
	t.rows++
	if len(t.held) < rowsAtATime {
		return nil
	}
	return t.write()
}

func (t *table[R]) hold(cells []string) {
	const widest = 40 // so that one odd client does not push every row off the screen
	for i, cell := range cells {
		t.widths[i] = max(t.widths[i], min(utf8.RuneCountInString(cell), widest))
	}
	t.held = append(t.held, cells)
}

func (t *table[R]) write() error {
	for _, cells := range t.held {
		last := len(cells) - 1
		for i, cell := range cells[:last] {
			fmt.Fprintf(t.out, "%-*s  ", t.widths[i], cell)
		}
		fmt.Fprintln(t.out, cells[last])
	}
	t.held = t.held[:0]
	return t.out.Flush()
}

func (t *table[R]) finish(notes []string) error {
	if t.rows == 0 {
		t.held = [][]string{{"No session in the log matches."}}
	}
	err := t.write()
	fmt.Fprintln(t.out)
	writeNotes(t.out, notes)
	return err
}

func writeNotes(out io.Writer, notes []string) {
	for _, note := range notes {
		fmt.Fprintln(out, quoteIfUnsafe(note))
	}
}

type csvSheet[R any] struct {
	out     *csv.Writer
	aside   io.Writer
	columns []column[R]
}

func (s *csvSheet[R]) add(row R) error {
	cells := make([]string, len(s.columns))
	for i, c := range s.columns {
		cells[i] = c.cell(row)
		if !isCount(c.name) {
			cells[i] = spreadsheetText(cells[i])
		}
	}
	return s.out.Write(cells)
}

func (s *csvSheet[R]) finish(notes []string) error {
	s.out.Flush()
	writeNotes(s.aside, notes)
	return s.out.Error()
}

// spreadsheetText protects a cell, and each part of it between semicolons, which divide the cells in much of Europe.
func spreadsheetText(cell string) string {
	parts := strings.Split(quoteIfUnsafe(cell), ";")
	for i, part := range parts {
		parts[i] = spreadsheet.Protect(part)
	}
	return strings.Join(parts, ";")
}

// A jsonSheet writes one object, with a row on each line.
type jsonSheet[R any] struct {
	out       *bufio.Writer
	separator string
}

// controls matches the control characters that package json leaves as they are.
var controls = regexp.MustCompile(`[\x7f-\x9f]`)

func escape(control []byte) []byte {
	r, _ := utf8.DecodeRune(control)
	return fmt.Appendf(nil, `\u%04x`, r)
}

func (s *jsonSheet[R]) add(row R) error {
	data, err := json.Marshal(row)
	if err == nil {
		_, err = fmt.Fprintf(s.out, "%s\n  %s", s.separator, controls.ReplaceAllFunc(data, escape))
	}
	s.separator = ","
	return err
}

func (s *jsonSheet[R]) finish(notes []string) error {
	data, err := json.MarshalIndent(notes, "", "  ")
	fmt.Fprintf(s.out, "\n], \"notes\": %s}\n", data)
	return err
}
