package screen

import (
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A glyph is what a cell shows. The second cell of a double-byte character has
// no text.
type glyph struct {
	text      string
	attribute Attribute
	double    bool
}

// render returns the display as a Screen, with message, if any, on its error line.
func (d *display) render(page *ebcdic.CodePage, message []cell) *Screen {
	s := &Screen{Columns: d.columns, Cursor: d.position(d.cursor), Partial: d.partial}
	cells := slices.Clone(d.cells)
	for _, f := range d.fields {
		if f.selection {
			continue
		}
		s.Fields = append(s.Fields, Field{d.position(f.start), f.length, f.format&ffwBypass != 0, d.hidden(f)})
		for i := f.start; f.double && i < f.start+f.length; i++ {
			cells[i].double = true
		}
	}
	all := glyphs(page, cells, d.columns)
	copy(all[(d.errorRow-1)*d.columns:], glyphs(page, message, d.columns))
	for row := range slices.Chunk(all, d.columns) {
		s.Rows = append(s.Rows, join(row))
		s.Spans = appendSpans(s.Spans, len(s.Rows), row)
	}
	if message != nil {
		s.Message = strings.TrimSpace(s.Rows[d.errorRow-1])
	}
	return s
}

func glyphs(page *ebcdic.CodePage, cells []cell, columns int) []glyph {
	all := make([]glyph, len(cells))
	attribute, shifted := normal, false
	for i := 0; i < len(cells); i++ {
		c := cells[i]
		all[i] = glyph{text: " ", attribute: attribute}
		switch {
		case isAttribute(c.b):
			attribute, shifted, all[i].attribute = Attribute(c.b), false, normal
		case c.b == shiftOut || c.b == shiftIn:
			shifted = c.b == shiftOut
		case c.secret || attribute.Hidden():
		case c.b == dup:
			all[i].text = "*"
		case c.b < blank:
		case page.Mixed() && (shifted || c.double) && i+1 < len(cells) && cells[i+1].b >= blank:
			text := page.Decode([]byte{shiftOut, c.b, cells[i+1].b})
			all[i+1] = all[i]
			if (i+1)%columns != 0 { // else it straddles two rows, and neither has room
				all[i], all[i+1] = glyph{text, attribute, true}, glyph{"", attribute, true}
			}
			i++
		default:
			all[i].text = page.Decode([]byte{c.b})
		}
	}
	return all
}

func join(run []glyph) string {
	var text strings.Builder
	for _, g := range run {
		text.WriteString(g.text)
	}
	return text.String()
}

func appendSpans(spans []Span, row int, line []glyph) []Span {
	for start, end := 0, 0; start < len(line); start = end {
		first := line[start]
		for end < len(line) && line[end].attribute == first.attribute && line[end].double == first.double {
			end++
		}
		from, to := start, end
		if !first.attribute.Reverse() && !first.attribute.Underline() {
			for from < to && line[from].text == " " {
				from++
			}
			for from < to && line[to-1].text == " " {
				to--
			}
		}
		if from < to {
			spans = append(spans, Span{Position{row, from + 1}, to - from, join(line[from:to]), first.attribute, first.double})
		}
	}
	return spans
}
