package policy

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

const (
	clientColumn, deviceColumn = "CLIENT", "DEVICE"

	// maxMapProblems bounds the mistakes listed for one file, and the warnings:
	// a column that is wrong is wrong in every row.
	maxMapProblems = 20
	maxCell        = 100 // bytes; far more than any address, name or value
)

// A mapReader fills a DeviceMap from its file. It notes each problem and carries on.
type mapReader struct {
	*DeviceMap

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

func (m *DeviceMap) read(data []byte) Problems {
	r := mapReader{DeviceMap: m}
	r.readTable(data)
	for _, l := range m.clients {
		names := make([]string, len(l.rows))
		for i, row := range l.rows {
			names[i] = row.Device
		}
		l.names = strings.Join(names, ", ")
	}
	return slices.Concat(r.mistakes.problems("mistakes"), r.warnings.problems("warnings"))
}

func (r *mapReader) readTable(data []byte) {
	var file textfile.Cell // stands for the whole file
	table, row, err := textfile.OpenTable(data, headerScore)
	switch {
	case err != nil:
		r.errorf(file, "%v", err)
		return
	case row == nil:
		r.errorf(file, `no row near the top names the columns; start the file with a row such as "client,device", split by commas, semicolons or tabs`)
		return
	case !r.readHeader(row):
		return
	}
	for table.More() {
		if row, err = table.Next(row[:0]); err != nil {
			r.errorf(row[len(row)-1], "%v", err)
		} else {
			r.readRow(row)
		}
	}
	if r.Len() == 0 && r.mistakes.count == 0 {
		r.warnf(file, "the table has no rows, so its rule matches no client")
	}
}

func columnName(c textfile.Cell) string {
	if name := upper(c.Text); name != decode.VarDevice {
		return name
	}
	return deviceColumn
}

// headerScore counts the required columns that row names.
func headerScore(row []textfile.Cell) (score int) {
	for _, name := range []string{clientColumn, deviceColumn} {
		if slices.ContainsFunc(row, func(c textfile.Cell) bool { return columnName(c) == name }) {
			score++
		}
	}
	return score
}

func (r *mapReader) readHeader(row []textfile.Cell) (usable bool) {
	r.header = make([]string, len(row))
	for i, c := range row {
		name := columnName(c)
		_, isVariable := decode.LookupVariable(name)
		switch {
		case !isVariable && name != clientColumn && name != deviceColumn:
			r.warnOfNearMiss(c)
		case isCredential(name):
			r.errorf(c, "%s cannot be a column, because it carries a session's own credentials; delete the column, and see the rule's \"signon\" key", name)
		case slices.Contains(r.header, name):
			r.errorf(c, "%q repeats column %d; remove or rename one of them", c.Text, slices.Index(r.header, name)+1)
		default:
			if r.header[i] = name; isVariable {
				r.variables = append(r.variables, i)
			}
		}
	}
	r.client, r.device = slices.Index(r.header, clientColumn), slices.Index(r.header, deviceColumn)
	if r.client < 0 {
		r.errorf(row[0], `the header has no column "client"; give that name to the column of IP addresses`)
	}
	if r.device < 0 {
		r.errorf(row[0], `the header has no column "device"; give that name to the column of device names`)
	}
	return r.client >= 0 && r.device >= 0
}

func (r *mapReader) warnOfNearMiss(c textfile.Cell) {
	if len(c.Text) > maxCell {
		return
	}
	name := strings.NewReplacer(" ", "", "\u00a0", "", "_", "", "-", "").Replace(upper(c.Text))
	if meant, ok := nearestVariable(name); ok && !isCredential(meant) {
		r.warnf(c, "column %q is ignored; did you mean %s?", c.Text, meant)
	}
}

func (r *mapReader) readRow(row []textfile.Cell) {
	filled := func(c textfile.Cell) bool { return c.Text != "" }
	for len(row) < len(r.header) {
		row = append(row, textfile.Cell{Line: row[len(row)-1].Line, Column: len(row) + 1})
	}
	client, device := row[r.client], row[r.device]
	lastIsRead := r.header[len(r.header)-1] != "" // else what follows is more of a note
	switch {
	case !filled(client) && !filled(device) && !slices.ContainsFunc(r.variables, func(i int) bool { return filled(row[i]) }):
	case strings.EqualFold(client.Text, clientColumn) && columnName(device) == deviceColumn: // tables that were joined
	case lastIsRead && slices.ContainsFunc(row[len(r.header):], filled):
		r.errorf(row[len(r.header)], "the row has more cells than the header; give each device its own row, and put quotes around a cell that holds the separator")
	case !filled(client):
		r.errorf(client, "the row has no client; write the address on every row (a merged cell is saved only in its first), or delete the row")
	default:
		r.readEntry(row)
	}
}

func (r *mapReader) readEntry(row []textfile.Cell) {
	client, clientOK := parsedCell(r, row[r.client], "client", parseClient)
	name, nameOK := parsedCell(r, row[r.device], "device", parseDeviceName)
	entry := DeviceRow{Line: row[0].Line, Device: name}
	for _, i := range r.variables {
		if row[i].Text == "" {
			continue
		}
		variable := r.header[i]
		text, ok := parsedCell(r, row[i], variable, func(text string) (string, error) { return canonicalValue(variable, text) })
		if slices.Contains([]string{"NULL", "NAN", "NONE", "NA"}, text) {
			r.warnf(row[i], "%s is sent as the name %s; leave the cell empty if it has no value", variable, text)
		}
		if ok {
			entry.Set = append(entry.Set, Assignment{Name: variable, value: template{{text: text}}})
		}
	}
	if clientOK && nameOK {
		r.add(client, entry, row)
	}
}

func (r *mapReader) add(client netip.Addr, entry DeviceRow, row []textfile.Cell) {
	if at, taken := r.devices[entry.Device]; taken {
		first := at.in.rows[at.index]
		switch {
		case at.in.client != client:
			r.errorf(row[r.device], "%s is also given to %s on line %d; a name belongs to one client", entry.Device, at.in.client, first.Line)
		case slices.ContainsFunc(r.variables, func(i int) bool { return first.cell(r.header[i]) != entry.cell(r.header[i]) }):
			r.errorf(row[r.device], "%s is also on line %d, with other values; keep one of the rows", entry.Device, first.Line)
		default:
			r.warnf(row[r.device], "the row repeats line %d; delete it", first.Line)
		}
		return
	}

	l := r.clients[client]
	if l == nil {
		l = &listing{owner: r.DeviceMap, client: client}
		r.clients[client] = l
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
			r.errorf(row[i], "%s differs from line %d; it must be the same on all the rows of %s", name, l.rows[0].Line, client)
		}
	}
}

// cell returns the value that the row gives a variable, or "".
func (row DeviceRow) cell(name string) string {
	for _, a := range row.Set {
		if a.Name == name {
			return a.value[0].text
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

func parseDeviceName(text string) (string, error) {
	if text == "" {
		return "", errors.New("the cell is empty; give the client a name, or delete the row")
	}
	name := upper(text)
	return name, decode.CheckName(name)
}

// canonicalValue gives one spelling to all the ways of writing a value.
func canonicalValue(name, text string) (string, error) {
	v, _ := decode.LookupVariable(name)
	value, err := v.Parse(wholeNumber(text))
	if err != nil && name == decode.VarUser {
		err = fmt.Errorf("%w; if the column is a note and not the profile to send, rename it", err)
	}
	return v.Format(value), err
}

// Exports write 37 as 37.0 or 3.70E+01. Three decimals are left alone: 1.000 may
// be a thousand.
var floatSyntax = regexp.MustCompile(`^\d+([.,]0{1,2}|([.,]\d+)?[Ee]\+?\d+)$`)

// wholeNumber returns text as an integer, if it is one that is written as a float.
func wholeNumber(text string) string {
	if floatSyntax.MatchString(text) {
		if f, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil && f == math.Trunc(f) && f <= math.MaxUint16 {
			return strconv.Itoa(int(f))
		}
	}
	return text
}

// An address whose dots were taken for thousands marks is saved as 10020000007,
// 10,020,000,007 or 1.002E+10.
var spreadsheetNumber = regexp.MustCompile(`^\d[\d,' \x{a0}\x{202f}]*(\.\d+)?([Ee][+-]?\d+)?$`)

func parseClient(text string) (netip.Addr, error) {
	s := withoutLeadingZeros(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
	if addr, err := netip.ParseAddr(s); err == nil {
		return plainAddr(addr), nil
	}
	switch r, err := parseAddrRange(s); {
	case err == nil && r.first == r.last:
		return r.first, nil
	case err == nil:
		return netip.Addr{}, fmt.Errorf("%q is several addresses; give each its own row, or use a rule with match and device", text)
	case spreadsheetNumber.MatchString(text):
		return netip.Addr{}, fmt.Errorf("%q is a number, not an IP address; Excel may have turned the address into one, so format the column as Text and type it again", text)
	}
	return netip.Addr{}, fmt.Errorf("%q is not an IP address; write one such as 10.20.0.7 or 2001:db8::7", text)
}

// withoutLeadingZeros reads the parts of a dotted address as decimal: sites pad
// them so that they sort, and none means octal.
func withoutLeadingZeros(s string) string {
	start := strings.LastIndexByte(s, ':') + 1 // as in ::ffff:010.020.000.007
	parts := strings.Split(s[start:], ".")
	if len(parts) != 4 {
		return s
	}
	for i, part := range parts {
		if n, err := strconv.ParseUint(part, 10, 8); err == nil {
			parts[i] = strconv.FormatUint(n, 10)
		}
	}
	return s[:start] + strings.Join(parts, ".")
}

func (r *mapReader) errorf(c textfile.Cell, format string, args ...any) {
	r.mistakes.add(Problem{File: r.Path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...)})
}

func (r *mapReader) warnf(c textfile.Cell, format string, args ...any) {
	r.warnings.add(Problem{File: r.Path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...), Warning: true})
}

func (t *tally) add(p Problem) {
	if t.count++; len(t.kept) <= maxMapProblems {
		t.kept = append(t.kept, p)
	}
}

func (t *tally) problems(noun string) Problems {
	if t.count > len(t.kept) {
		t.kept[maxMapProblems].Message = fmt.Sprintf("%d more %s, from here on, are not listed", t.count-maxMapProblems, noun)
	}
	return t.kept
}
