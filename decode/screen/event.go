package screen

import (
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Masked stands for a secret, whatever its length.
const Masked = "********"

// A Position is a cell of the display. Rows and columns count from 1.
type Position struct{ Row, Column int }

// A Screen is the display after the host has written to it. It may be kept, and
// must not be changed. Its text has no control characters, and what the terminal
// does not display is blank.
type Screen struct {
	// Rows are 24 lines of 80 columns or 27 of 132. A double-byte character
	// takes two columns; one that is split between rows ends the first.
	Rows    []string
	Columns int
	Spans   []Span // the text of Rows, cut wherever its look changes
	Cursor  Position
	Fields  []Field
	Message string // what Write Error Code put on the error line
	// Partial says that the screen was begun before the capture or in a gap.
	Partial bool
	// Shifts says that it has double-byte text, which its code page cannot read.
	Shifts bool
}

// EventName implements [decode.Event].
func (*Screen) EventName() string { return "screen" }

// Describe implements [decode.Describer].
func (s *Screen) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	rows := make([]string, len(s.Rows))
	for i, row := range s.Rows {
		rows[i] = strings.TrimRight(row, " ")
	}
	f.Int("columns", int64(s.Columns))
	f.Strings("rows", rows)
	f.Ints("cursor", s.Cursor.Row, s.Cursor.Column)
	f.Objects("fields", len(s.Fields), func(i int, f decode.Fields) {
		field := &s.Fields[i]
		f.Int("row", int64(field.Row))
		f.Int("column", int64(field.Column))
		f.Int("length", int64(field.Length))
		f.Bool("protected", field.Protected)
		f.Bool("hidden", field.Hidden)
		f.Optional().Bool("selection", field.Selection)
	})
	f.Optional().String("message", s.Message)
	f.Optional().Bool("partial", s.Partial)
	return decode.Info
}

// A Span is a run of cells in one row that look alike. Blank cells that show
// neither a line nor a background are in no span.
type Span struct {
	Position
	Width     int // in columns
	Text      string
	Attribute Attribute
	Double    bool // each character takes two columns
}

// A Field is an input field. Its position is that of its first character.
type Field struct {
	Position
	Length    int
	Protected bool
	Hidden    bool // a non-display field, as for a password
	Selection bool // a menu, list of choices or scroll bar; Length is that of its reply
}

// Input is a key that the user pressed, with the fields that it sent. It is
// reported once the host has answered, or no longer can. It may be kept.
type Input struct {
	Key     string // such as "Enter", "F3", "Page Down" or "System Request"
	Pressed time.Time
	Cursor  Position // zero if not sent, or if it might tell a secret's length
	Fields  []Typed

	Answered bool
	Response time.Duration // from the key to the host's answer, if Answered
}

// EventName implements [decode.Event].
func (*Input) EventName() string { return "input" }

// Describe implements [decode.Describer].
func (in *Input) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("key", in.Key)
	f.Objects("fields", len(in.Fields), func(i int, f decode.Fields) {
		field := &in.Fields[i]
		f.Int("row", int64(field.Row))
		f.Int("column", int64(field.Column))
		f.String("text", field.Text)
		f.Bool("masked", field.Masked)
	})
	if in.Cursor != (Position{}) {
		f.Ints("cursor", in.Cursor.Row, in.Cursor.Column)
	}
	if in.Answered {
		f.Duration("response", in.Response.Round(time.Microsecond))
	}
	return decode.Info
}

// Typed is the content of a field. Its position is zero for text that belongs
// to no field that can be named, such as the System Request line.
type Typed struct {
	Position
	Text   string
	Masked bool // Text is [Masked]
}
