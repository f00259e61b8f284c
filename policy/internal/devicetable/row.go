package devicetable

import (
	"net/netip"

	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// A Row is one row of a table.
type Row struct {
	Line   int
	Client Client
	Device string  // a valid name, in upper case
	Values []Value // its variables' cells that are valid and not empty, in the order of the file

	reader *Reader
	cells  record
}

// A Value is what a row gives a variable. All the ways of writing one value have the same Text.
type Value struct{ Variable, Text string }

// A Client is an address, or else a host name in lower case.
type Client struct {
	Addr netip.Addr
	Name string
}

// String returns the name or the address.
func (c Client) String() string {
	if c.Name != "" {
		return c.Name
	}
	return c.Addr.String()
}

// Errorf notes a mistake in one cell of the row. column is [DeviceColumn] or one of [Reader.Variables].
func (row *Row) Errorf(column, format string, args ...any) {
	row.reader.errorf(row.cell(column), format, args...)
}

// Warnf is [Row.Errorf] for a warning.
func (row *Row) Warnf(column, format string, args ...any) {
	row.reader.warnf(row.cell(column), format, args...)
}

func (row *Row) cell(column string) textfile.Cell {
	r := row.reader
	for _, i := range r.variables {
		if r.header[i] == column {
			return row.cells.at(i)
		}
	}
	return row.cells.at(r.device)
}
