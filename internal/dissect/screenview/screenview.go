// Package screenview draws a 5250 screen in a web page, for dissect and for the console.
package screenview

import (
	_ "embed" // for the drawing

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

var (
	// JS is a module that exports drawScreen, which takes a [View].
	//
	//go:embed screen.js
	JS string
	// CSS styles what that draws.
	//
	//go:embed screen.css
	CSS string
)

// A View is a screen as JSON.
type View struct {
	Height   int    `json:"height"`
	Columns  int    `json:"columns"`
	Cursor   [2]int `json:"cursor"` // zero if it is not known
	Message  string `json:"message,omitempty"`
	Partial  bool   `json:"partial,omitempty"`
	Unknown  bool   `json:"unknown,omitempty"`
	Graphics bool   `json:"graphics,omitempty"`
	Spans    []Span `json:"spans"`
}

// A Span is a [screen.Span] as JSON. Its keys are single letters because a page holds very many spans.
type Span struct {
	Row    int    `json:"r"`
	Column int    `json:"c"`
	Width  int    `json:"w"`
	Text   string `json:"t"`
	Class  string `json:"s"`
}

// Of returns the view of s.
func Of(s *screen.Screen) View {
	spans := make([]Span, len(s.Spans))
	for i, from := range s.Spans {
		class := from.Attribute.Colour()
		if from.Attribute.Reverse() {
			class += " reverse"
		}
		if from.Attribute.Underline() {
			class += " underline"
		}
		if from.Double {
			class += " double"
		}
		if from.Sent {
			class += " sent"
		}
		spans[i] = Span{from.Row, from.Column, from.Width, from.Text, class}
	}
	cursor := [2]int{s.Cursor.Row, s.Cursor.Column}
	if s.Unknown {
		cursor = [2]int{}
	}
	return View{len(s.Rows), s.Columns, cursor, s.Message, s.Partial, s.Unknown, s.Graphics, spans}
}
