package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A Cell is one value of a table, without its quotes and the space around it.
type Cell struct {
	Text         string
	Line, Column int // from 1; Column counts cells, as a spreadsheet does
}

// A Table reads the rows of a CSV file.
//
// It is used in place of encoding/csv. That package refuses what people type, such as a space beside a quoted
// cell or 17" in a plain one. With LazyQuotes it accepts those, but then a quote that is never closed swallows
// the rest of the file without an error.
type Table struct {
	rest      string
	line      int
	separator byte
}

// ErrOpenQuote is the error for a quoted cell that has no end.
var ErrOpenQuote = errors.New("the quote that opens this cell is never closed; close it or remove it")

// maxCells bounds a row. It is four times the width of a sheet in Excel.
const maxCells = 65_536

// ErrWideRow is the error for a row with too many cells.
var ErrWideRow = fmt.Errorf("the row has more than %d cells; delete the empty columns, and check that each row ends in a line break", maxCells)

// maxTitleLines is how far down a file its header is looked for.
const maxTitleLines = 100

// OpenTable decodes data as [Decode] does, and finds its header. It splits each row near the top at commas, at
// semicolons and at tabs. The header is the split that scores highest, or the first of those that tie. The
// table starts below the header.
//
// The header is nil if no row scores above zero. In that case, if a row was too wide to be scored, the error
// is [ErrWideRow].
func OpenTable(data []byte, score func(row []Cell) int) (table *Table, header []Cell, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, nil, errors.New(`this is a workbook (.xlsx or .ods) or another zip file, not text; save the sheet as "CSV UTF-8"`)
	}
	if bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, nil, errors.New(`this is an Excel workbook (.xls, or .xlsx with a password), not text; save the sheet as "CSV UTF-8"`)
	}
	text, err := Decode(data)
	if err != nil {
		return nil, nil, err
	}
	separators := declaredSeparator(text) + ",;\t"
	best := 0
	var row []Cell
	var tooWide error
	for line := 1; line <= maxTitleLines && text != ""; line++ {
		for _, separator := range []byte(separators) {
			t := &Table{rest: text, line: line, separator: separator}
			row, err = t.Next(row[:0])
			if errors.Is(err, ErrWideRow) && tooWide == nil {
				tooWide = fmt.Errorf("line %d: %w", line, err)
			}
			if err != nil {
				continue
			}
			if points := score(row); points > best {
				table, header, best = t, slices.Clone(row), points
			}
		}
		_, text, _ = strings.Cut(text, "\n")
	}
	if header == nil {
		return nil, nil, tooWide
	}
	return table, header, nil
}

// declaredSeparator returns the character in Excel's first line "sep=;", if any.
func declaredSeparator(text string) string {
	const key = "sep="
	text = strings.TrimPrefix(text, `"`)
	if len(text) > len(key) && strings.EqualFold(text[:len(key)], key) && strings.IndexByte("\n\" ", text[len(key)]) < 0 {
		return text[len(key) : len(key)+1]
	}
	return ""
}

// More reports whether rows are left.
func (t *Table) More() bool { return t.rest != "" }

// Next appends the cells of the next row to row; there is at least one. After
// [ErrOpenQuote] or [ErrWideRow] the last is the cell at fault, and no rows are left.
func (t *Table) Next(row []Cell) ([]Cell, error) {
	for column := 1; ; column++ {
		text, end, ok := t.cell()
		row = append(row, Cell{Text: tidy(text), Line: t.line, Column: column})
		if !ok {
			t.rest = ""
			return row, ErrOpenQuote
		}
		if column > maxCells {
			t.rest = ""
			return row, ErrWideRow
		}
		last := end == len(t.rest) || t.rest[end] == '\n'
		end = min(end+1, len(t.rest))
		t.line += strings.Count(t.rest[:end], "\n")
		t.rest = t.rest[end:]
		if last {
			return row, nil
		}
	}
}

// cell returns the text of the next cell, and the offset of what ends it.
func (t *Table) cell() (text string, end int, ok bool) {
	body, quoted := strings.CutPrefix(t.skipPadding(t.rest), `"`)
	if !quoted {
		end = t.plainEnd()
		return t.rest[:end], end, true
	}
	if n := closingQuote(body); n >= 0 {
		if after := t.skipPadding(body[n+1:]); after == "" || t.ends(after[0]) {
			return strings.ReplaceAll(body[:n], `""`, `"`), len(t.rest) - len(after), true
		}
		// The quotes are part of the text, as in: "Big" scanner.
		closing := len(t.rest) - len(body) + n
		end = t.plainEnd()
		if closing < end {
			return t.rest[:end], end, true
		}
	}
	return "", 0, false
}

func (t *Table) ends(c byte) bool { return c == t.separator || c == '\n' }

func (t *Table) plainEnd() int {
	end := 0
	for end < len(t.rest) && !t.ends(t.rest[end]) {
		end++
	}
	return end
}

func (t *Table) skipPadding(s string) string {
	return strings.TrimLeftFunc(s, func(r rune) bool { return r != '\n' && r != rune(t.separator) && isPadding(r) })
}

// closingQuote returns the offset of the first quote that is not doubled, or -1.
func closingQuote(s string) int {
	for start := 0; ; {
		i := strings.IndexByte(s[start:], '"')
		if i < 0 {
			return -1
		}
		if !strings.HasPrefix(s[start+i:], `""`) {
			return start + i
		}
		start += i + len(`""`)
	}
}

// isPadding reports whether r is trimmed from a cell. That includes no-break spaces, and the invisible marks
// that come along with text pasted from a web page.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

// tidy trims a cell's padding. It also unwraps ="007", which exports write to keep Excel from seeing a number.
func tidy(s string) string {
	s = strings.TrimFunc(s, isPadding)
	if inner, ok := strings.CutPrefix(s, `="`); ok && strings.HasSuffix(inner, `"`) {
		return strings.TrimFunc(inner[:len(inner)-1], isPadding)
	}
	return s
}
