package policy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

const (
	// maxMapProblems bounds the mistakes listed for one file, and the warnings:
	// a column that is wrong is wrong in every row.
	maxMapProblems = 20
	maxCell        = 100 // bytes; far more than any address, name or value
)

// A mapReader fills a DeviceMap from its file. It notes each problem and carries on.
type mapReader struct {
	*DeviceMap
	chosen mapColumns
	export *export // nil unless the table is one

	header         []string // the name of each column; empty for one that is ignored
	client, device int      // indexes into header
	variables      []int

	mistakes, warnings tally
}

// A tally keeps the first problems of one severity, and counts the rest.
type tally struct {
	kept  Problems // the last may stand for all that were left out
	count int
}

// read fills m from its file, for as long as proceed returns true.
func (m *DeviceMap) read(data []byte, chosen mapColumns, proceed func() bool) Problems {
	r := mapReader{DeviceMap: m, chosen: chosen}
	r.readTable(data, proceed)
	for _, l := range m.listings() {
		l.finish()
	}
	return slices.Concat(r.mistakes.problems("mistakes"), r.warnings.problems("warnings"))
}

func (r *mapReader) readTable(data []byte, proceed func() bool) {
	var file textfile.Cell // stands for the whole file
	table, row, err := textfile.OpenTable(data, r.headerScore)
	switch {
	case err != nil:
		r.errorf(file, "%v", err)
		return
	case row == nil:
		r.errorf(file, "no row near the top names the columns %s", r.headerAdvice(data))
		return
	case !r.readHeader(row):
		return
	}
	for table.More() && proceed() {
		if row, err = table.Next(row[:0]); err != nil {
			r.errorf(row[len(row)-1], "%v", err)
		} else {
			r.readRow(row)
		}
	}
	if r.export != nil {
		r.finishExport(time.Now())
	}
	if r.Len() == 0 && r.mistakes.count == 0 {
		r.warnf(file, "the table has no rows, so its rule matches no client")
	}
}

// A mapRow is the cells that a row has, which may be fewer than the header's.
type mapRow []textfile.Cell

// at returns the cell with index i, which is empty if the row ends before it.
func (row mapRow) at(i int) textfile.Cell {
	if i < len(row) {
		return row[i]
	}
	return textfile.Cell{Line: row[len(row)-1].Line, Column: i + 1}
}

func (r *mapReader) readRow(row mapRow) {
	filled := func(c textfile.Cell) bool { return c.Text != "" }
	client, device := row.at(r.client), row.at(r.device)
	lastIsRead := r.header[len(r.header)-1] != "" // else what follows is more of a note
	switch {
	case !filled(client) && !filled(device) && !slices.ContainsFunc(r.variables, func(i int) bool { return filled(row.at(i)) }):
	case r.columnName(client) == clientColumn && r.columnName(device) == deviceColumn: // tables that were joined
	case lastIsRead && len(row) > len(r.header) && slices.ContainsFunc(row[len(r.header):], filled):
		r.errorf(row[len(r.header)], "the row has more cells than the header; give each device its own row, and put quotes around a cell that holds the separator")
	case !filled(client):
		r.errorf(client, "the row has no client; write the address on every row (a merged cell is saved only in its first), or delete the row")
	case r.export != nil:
		r.readExported(row)
	default:
		r.readEntry(row)
	}
}

func (r *mapReader) readEntry(row mapRow) {
	client, clientOK := parsedCell(r, row.at(r.client), "client", parseClient)
	name, nameOK := parsedCell(r, row.at(r.device), "device", r.parseDevice)
	entry := DeviceRow{Line: row[0].Line, Device: name}
	for _, i := range r.variables {
		if row.at(i).Text == "" {
			continue
		}
		variable := r.header[i]
		text, ok := parsedCell(r, row.at(i), variable, func(text string) (string, error) { return canonicalValue(variable, text) })
		if slices.Contains([]string{"NULL", "NAN", "NONE", "NA"}, text) {
			r.warnf(row.at(i), "%s is sent as the name %s; leave the cell empty if it has no value", variable, text)
		}
		if ok {
			entry.Set = append(entry.Set, Assignment{Name: variable, value: template.Template{{Text: text}}})
		}
	}
	if clientOK && nameOK {
		r.add(client, entry, row)
	}
}

func (r *mapReader) add(client mapClient, entry DeviceRow, row mapRow) {
	if at, taken := r.devices[entry.Device]; taken {
		first := at.in.rows[at.index]
		switch {
		case at.in.client != client:
			r.errorf(row.at(r.device), "%s is also given to %s on line %d; a name belongs to one client", entry.Device, at.in.client, first.Line)
		case slices.ContainsFunc(r.variables, func(i int) bool { return first.cell(r.header[i]) != entry.cell(r.header[i]) }):
			r.errorf(row.at(r.device), "%s is also on line %d, with other values; keep one of the rows", entry.Device, first.Line)
		default:
			r.warnf(row.at(r.device), "the row repeats line %d; delete it", first.Line)
		}
		return
	}

	l := cmp.Or(r.clients[client.addr], r.named[client.name])
	if l == nil {
		l = &listing{client: client}
		if client.name != "" {
			r.named[client.name] = l
		} else {
			r.clients[client.addr] = l
		}
	}
	r.devices[entry.Device] = listed{l, len(l.rows)}
	l.rows = append(l.rows, entry)
	for _, i := range r.variables {
		name := r.header[i]
		if entry.cell(name) != "" && !slices.Contains(r.Variables, name) {
			r.Variables = append(r.Variables, name)
		}
		// These two are settled by the time that a collision leads to the next row.
		if (name == decode.VarUser || name == decode.VarConfirm) && entry.cell(name) != l.rows[0].cell(name) {
			r.errorf(row.at(i), "%s differs from line %d; it must be the same on all the rows of %s", name, l.rows[0].Line, client)
		}
	}
}

// cell returns the value that the row gives a variable, or "".
func (row DeviceRow) cell(name string) string {
	for _, a := range row.Set {
		if a.Name == name {
			return a.value[0].Text
		}
	}
	return ""
}

// parsedCell reads a cell through parse, whose error becomes the message.
func parsedCell[T any](r *mapReader, c textfile.Cell, column string, parse func(string) (T, error)) (T, bool) {
	var zero T
	if len(c.Text) > maxCell {
		r.errorf(c, "%s: the cell is too long, at %d bytes; look for a stray quote or the wrong separator", column, len(c.Text))
		return zero, false
	}
	v, err := parse(c.Text)
	if err != nil {
		r.errorf(c, "%s: %v", column, err)
	}
	return v, err == nil
}

func (r *mapReader) errorf(c textfile.Cell, format string, args ...any) {
	r.mistakes.add(Problem{File: r.Path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...)})
}

func (r *mapReader) warnf(c textfile.Cell, format string, args ...any) {
	r.warnings.add(Problem{File: r.Path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...), Warning: true})
}

func (t *tally) add(p Problem) {
	t.count++
	if len(t.kept) <= maxMapProblems {
		t.kept = append(t.kept, p)
	}
}

func (t *tally) problems(noun string) Problems {
	if t.count > len(t.kept) {
		t.kept[maxMapProblems].Message = fmt.Sprintf("%d more %s, from here on, are not listed", t.count-maxMapProblems, noun)
	}
	return t.kept
}
