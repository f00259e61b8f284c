package namefile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// MaxSize bounds a file, in bytes. It has room for a million names.
	MaxSize = 64 << 20
	// maxMistakes bounds the mistakes that are listed, because a wrong column gives one in every row.
	maxMistakes = 20
	maxCell     = 300 // bytes
)

// A Row is an ownership, and the line that it is on.
type Row struct {
	lease.Ownership
	Line int
}

// A File is what [Read] has found.
type File struct {
	Rows []Row // each name once, the longest unused first
	// Undated lists the lines whose time could not be read for certain, as when a spreadsheet has turned it
	// into 01/02/26. Those names count as used just now, and so do names that have no time.
	Undated []int
}

// Options say how a file is read.
type Options struct {
	Path string // for messages
	Now  time.Time
	// Host returns a host's name as the policy spells it, or an empty one if the host's rows
	// are not wanted.
	Host func(name string) (string, error)
}

type reader struct {
	Options
	File
	header   []string
	seen     map[lease.Key]int // indexes into Rows
	mistakes policy.Problems
	count    int // of all mistakes, including those that are not listed
}

// Read reads a whole file. If the file has any mistake, the error is a [policy.Problems].
func Read(data []byte, o Options) (File, error) {
	r := reader{Options: o, seen: map[lease.Key]int{}}
	r.readTable(data)
	if unlisted := r.count - maxMistakes; unlisted > 1 {
		r.mistakes[maxMistakes].Message = fmt.Sprintf("%d more mistakes, from here on, are not listed", unlisted)
	}
	if r.count > 0 {
		return File{}, r.mistakes
	}
	slices.SortStableFunc(r.Rows, func(a, b Row) int { return a.LastUsed.Compare(b.LastUsed) })
	return r.File, nil
}

// Recognise reports whether data has the header of a names file, and whether anything follows the header.
func Recognise(data []byte) (hasHeader, hasRows bool) {
	table, header, _ := textfile.OpenTable(data, headerScore)
	return headerScore(header) == len(required()), header != nil && table.More()
}

func required() []string { return []string{hostColumn, nameColumn, ownerColumn} }

// heading returns the column that a cell names, however it is spelt.
func heading(c textfile.Cell) string {
	if len(c.Text) > maxCell {
		return ""
	}
	name := strings.Join(strings.Fields(strings.ReplaceAll(strings.ToLower(c.Text), "-", " ")), "_")
	if name == "device" {
		return nameColumn
	}
	return name
}

func headerScore(row []textfile.Cell) (score int) {
	for _, name := range required() {
		if slices.ContainsFunc(row, func(c textfile.Cell) bool { return heading(c) == name }) {
			score++
		}
	}
	return score
}

func (r *reader) readTable(data []byte) {
	table, row, err := textfile.OpenTable(data, headerScore)
	switch {
	case err != nil:
		r.errorf(textfile.Cell{}, "%v", err)
	case row == nil:
		r.errorf(textfile.Cell{}, "no row near the top names the columns host, name and owner; is the file from names --export?")
	default:
		r.readHeader(row)
	}
	if r.count > 0 {
		return
	}
	for table.More() {
		if row, err = table.Next(row[:0]); err != nil {
			r.errorf(row[len(row)-1], "%v", err)
		} else {
			r.readRow(row)
		}
	}
}

func (r *reader) readHeader(row []textfile.Cell) {
	for _, c := range row {
		name := heading(c)
		if first := slices.Index(r.header, name); first >= 0 && (name == usedColumn || slices.Contains(required(), name)) {
			r.errorf(c, "%q repeats column %d; remove or rename one of them", c.Text, first+1)
		}
		r.header = append(r.header, name)
	}
	for _, name := range required() {
		if !slices.Contains(r.header, name) {
			r.errorf(row[0], "the header has no column %q; it needs host, name and owner", name)
		}
	}
}

// cell returns the row's cell in a column, or an empty cell if the row lacks that column.
func (r *reader) cell(row []textfile.Cell, column string) textfile.Cell {
	i := slices.Index(r.header, column)
	if i < 0 || i >= len(row) {
		return textfile.Cell{Line: row[0].Line, Column: i + 1}
	}
	return row[i]
}

func (r *reader) readRow(row []textfile.Cell) {
	hostCell, nameCell, ownerCell := r.cell(row, hostColumn), r.cell(row, nameColumn), r.cell(row, ownerColumn)
	isBlank := hostCell.Text == "" && nameCell.Text == "" && ownerCell.Text == ""
	isHeader := heading(ownerCell) == ownerColumn && heading(nameCell) == nameColumn // as when two files have been joined
	if isBlank || isHeader {
		return
	}
	if extra := row[min(len(row), len(r.header)):]; slices.ContainsFunc(extra, func(c textfile.Cell) bool { return c.Text != "" }) {
		r.errorf(extra[0], "the row has more cells than the header; put quotes around a cell that holds the separator")
		return
	}
	before := r.count
	key := lease.Key{Host: r.parse(hostCell, hostColumn, r.Host), Name: r.parse(nameCell, nameColumn, parseName)}
	owner := r.parse(ownerCell, ownerColumn, policy.ParseOwner)
	if r.count > before || key.Host == "" {
		return
	}
	if i, repeated := r.seen[key]; !repeated {
		r.seen[key] = len(r.Rows)
		r.Rows = append(r.Rows, Row{lease.Ownership{Key: key, Owner: owner, LastUsed: r.lastUsed(r.cell(row, usedColumn))}, row[0].Line})
	} else if first := r.Rows[i]; first.Owner != owner {
		r.errorf(ownerCell, "%s on %s is also given to %s on line %d; a name has one owner", key.Name, key.Host, first.Owner, first.Line)
	}
}

// parse returns the value that read makes of a cell. If read fails, its error is recorded as a mistake in that
// cell.
func (r *reader) parse(c textfile.Cell, column string, read func(string) (string, error)) string {
	switch {
	case c.Text == "":
		r.errorf(c, "%s: the cell is empty; fill it in, or delete the row", column)
		return ""
	case len(c.Text) > maxCell:
		r.errorf(c, "%s: the cell is too long, at %d bytes; look for a stray quote or the wrong separator", column, len(c.Text))
		return ""
	}
	text, err := unprotect(strings.ReplaceAll(c.Text, "\u00a0", " "))
	if err == nil {
		text, err = read(text)
	}
	if err != nil {
		r.errorf(c, "%s: %v", column, err)
	}
	return strings.Clone(text) // or the store would keep the whole file in memory
}

func parseName(text string) (string, error) {
	name := strings.ToUpper(text)
	return name, decode.CheckName(name)
}

// lastUsed reads a last_used cell. A time with no zone is taken as UTC, because [Write] writes UTC.
func (r *reader) lastUsed(c textfile.Cell) time.Time {
	if c.Text == "" {
		return r.Now
	}
	text := strings.NewReplacer(" ", "T", "/", "-").Replace(strings.ToUpper(strings.TrimPrefix(c.Text, "'")))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		switch t, err := time.Parse(layout, text); {
		case err != nil || t.Unix() <= 0:
		case t.After(r.Now):
			return r.Now
		default:
			return t
		}
	}
	r.Undated = append(r.Undated, c.Line)
	return r.Now
}

func (r *reader) errorf(c textfile.Cell, format string, args ...any) {
	r.count++
	if len(r.mistakes) <= maxMistakes {
		r.mistakes = append(r.mistakes, policy.Problem{File: r.Path, Line: c.Line, Column: c.Column, Message: fmt.Sprintf(format, args...)})
	}
}
