package screen

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Masked stands for a secret, whatever its length.
const Masked = "********"

// A Position is a cell of the display. Rows and columns count from 1.
type Position struct{ Row, Column int }

// A Screen is the display after its text, fields or cursor have changed. It may be kept, and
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
	// Partial says that part of the screen may be missing, because the host began it before the capture or in a gap.
	Partial bool
	// Unknown says that nothing of a Partial screen is known, as just after a gap. It is blank.
	Unknown bool
	// Graphics says that the host has sent 5292 graphics since it cleared the display. They are not drawn.
	Graphics bool
	// Shifts says that the screen has double-byte text, which the session's single-byte code page cannot decode.
	Shifts bool
}

// EventName implements [decode.Event].
func (*Screen) EventName() string { return "screen" }

// Describe implements [decode.Describer].
func (s *Screen) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	rows := make([]string, len(s.Rows))
	for i, row := range s.Rows {
		rows[i] = trimRight(row)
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
	f.Optional().Bool("unknown", s.Unknown)
	f.Optional().Bool("graphics", s.Graphics)
	return decode.Info
}

// A Span is a run of cells in one row that look alike. Blank cells belong to no span unless they are underlined, in
// reverse image, or were sent with a key.
type Span struct {
	Position
	Width     int // in columns
	Text      string
	Attribute Attribute
	Double    bool // each character takes two columns
	Sent      bool // only in [Input].Screen: the span is in a field that the key sent, or is a selected choice
}

// A Field is an input field. Its position is that of its first character.
type Field struct {
	Position
	Length    int
	Protected bool
	Hidden    bool // a non-display field, as for a password
	Selection bool // a menu, list of choices or scroll bar; Length is then the length of its reply
}

// Input is a key that the user pressed, with the fields that it sent. It is reported when the host has answered, or
// when no answer can come any more. It may be kept.
type Input struct {
	Key     string // such as "Enter", "F3", "Page Down" or "System Request"
	Pressed time.Time
	Cursor  Position // zero if it was not sent, or if it might give away a secret's length
	Fields  []Typed
	// Screen is the display at the moment of the key. It is nil without [Options].KeyScreens.
	//
	// It has only the rows that hold the cursor or anything that was sent, and any others that may differ from the last
	// [Screen] event. The other rows are "" and have no spans; take them from that event.
	//
	// A masked field has asterisks, whose number does not depend on its text. If the cursor might give away the length
	// of a secret, it is put at the start of the field. It is zero if it is not known.
	Screen *Screen

	Answered bool
	Response time.Duration // from the key to the host's answer, if Answered
}

// Rows returns the numbers of the rows of in.Screen that have the cursor or anything that
// was sent, in order. There are none if that screen is missing or unknown.
func (in *Input) Rows() (rows []int) {
	s := in.Screen
	if s == nil || s.Unknown {
		return nil
	}
	if s.Cursor.Row > 0 {
		rows = append(rows, s.Cursor.Row)
	}
	for i := range s.Spans {
		if s.Spans[i].Sent {
			rows = append(rows, s.Spans[i].Row)
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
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
	if rows := in.Rows(); len(rows) > 0 {
		f.Objects("shown", len(rows), func(i int, f decode.Fields) {
			f.Int("row", int64(rows[i]))
			f.String("text", trimRight(in.Screen.Rows[rows[i]-1]))
		})
	}
	if in.Answered {
		f.Duration("response", in.Response.Round(time.Microsecond))
	}
	return decode.Info
}

// Typed is the content of a field that a key sent. Its position is zero if the text belongs to no known field, as on
// the System Request line.
type Typed struct {
	Position
	Text   string // a negative number in a signed field ends with "-", as on the display
	Masked bool   // Text is [Masked]
}
