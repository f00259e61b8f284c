// Package devicetable reads the CSV file of a device map: a table that gives device names, and values of
// variables, to clients.
//
// It takes the file as a spreadsheet, NetBox or Kea has saved it, finds the columns, and checks each cell.
// Whether the rows agree with each other is for the caller to check.
package devicetable

import (
	"fmt"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// maxCell is the most bytes that a cell which is read may have. No address, name or value comes near it.
const maxCell = 100

// A Reader reads one table. It notes each problem and carries on.
type Reader struct {
	path   string
	chosen Columns
	table  *textfile.Table // nil if the file has no usable header
	export *export         // nil unless another program has written the table

	header         []string // the name of each column; empty for one that is ignored
	client, device int      // indexes into header
	variables      []int    // indexes into header

	accept   func(*Row)
	row      Row // reused for each call of accept
	accepted int

	mistakes, warnings problem.Tally
}

// Open reads the header of the table in data. It uses path only in its problems.
func Open(path string, data []byte, chosen Columns) *Reader {
	r := &Reader{path: path, chosen: chosen}
	switch table, header, err := textfile.OpenTable(data, r.headerScore); {
	case err != nil:
		r.errorf(textfile.Cell{}, "%v", err)
	case header == nil:
		r.errorf(textfile.Cell{}, "no row near the top names the columns %s", r.headerAdvice(data))
	case r.readHeader(header):
		r.table = table
	}
	return r
}

// Variables returns the variables that have a column, in upper case and in the order of the file.
func (r *Reader) Variables() (names []string) {
	for _, i := range r.variables {
		names = append(names, r.header[i])
	}
	return names
}

// ReadRows calls accept for each row that has a valid client and device name, for as long as proceed
// returns true. The Row and its Values are valid only during the call.
func (r *Reader) ReadRows(proceed func() bool, accept func(*Row)) {
	if r.table == nil {
		return
	}
	r.accept = accept
	var row record
	for r.table.More() && proceed() {
		var err error
		if row, err = r.table.Next(row[:0]); err != nil {
			r.errorf(row[len(row)-1], "%v", err)
		} else {
			r.readRow(row)
		}
	}
	if r.export != nil {
		r.finishExport(time.Now())
	}
	if r.accepted == 0 && r.mistakes.Len() == 0 {
		r.warnf(textfile.Cell{}, "the table has no rows, so its rule matches no client")
	}
}

// Problems returns the first mistakes and then the first warnings. A problem's Column counts cells.
func (r *Reader) Problems() []problem.Problem {
	return slices.Concat(r.mistakes.Problems("mistakes"), r.warnings.Problems("warnings"))
}

// A record is the cells of one row. It may have fewer cells than the header.
type record []textfile.Cell

// at returns the cell with index i, which is empty if the row ends before it.
func (row record) at(i int) textfile.Cell {
	if i < len(row) {
		return row[i]
	}
	return textfile.Cell{Line: row[len(row)-1].Line, Column: i + 1}
}

func (r *Reader) readRow(row record) {
	filled := func(c textfile.Cell) bool { return c.Text != "" }
	client, device := row.at(r.client), row.at(r.device)
	lastIsRead := r.header[len(r.header)-1] != "" // if the last column is a note, extra cells are taken for more of that note
	isEmpty := !filled(client) && !filled(device) && !slices.ContainsFunc(r.variables, func(i int) bool { return filled(row.at(i)) })
	switch {
	case isEmpty:
	case r.columnName(client) == ClientColumn && r.columnName(device) == DeviceColumn: // a second header, where two tables were joined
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

// readEntry checks the cells of a row, and passes the row on if its client and device are valid.
func (r *Reader) readEntry(row record) {
	client, clientOK := parsedCell(r, row.at(r.client), "client", parseClient)
	name, nameOK := parsedCell(r, row.at(r.device), "device", r.parseDevice)
	values := r.row.Values[:0]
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
			values = append(values, Value{variable, text})
		}
	}
	if !clientOK || !nameOK {
		return
	}
	r.accepted++
	if r.export != nil {
		r.export.devices[name] = true
	}
	r.row = Row{Line: row[0].Line, Client: client, Device: name, Values: values, reader: r, cells: row}
	r.accept(&r.row)
}

// parsedCell reads a cell through parse, whose error becomes the message.
func parsedCell[T any](r *Reader, c textfile.Cell, column string, parse func(string) (T, error)) (T, bool) {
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

func (r *Reader) errorf(c textfile.Cell, format string, args ...any) {
	r.mistakes.Add(problem.Problem{File: r.path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...)})
}

func (r *Reader) warnf(c textfile.Cell, format string, args ...any) {
	r.warnings.Add(problem.Problem{File: r.path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...), Warning: true})
}
