package render

import (
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// The size of type follows the line spacing only within these bounds. As on a printer, wide spacing makes the
// characters no taller, and the closest spacing makes them overlap.
const (
	smallestType = 6 * unitsPerPoint
	largestType  = 12 * unitsPerPoint
)

// A canvas turns pages into content streams (ISO 32000-1 §8, §9.4). It draws in
// the units of SCS, but with y upwards.
type canvas struct {
	fonts     *fontSet
	ops       []byte
	rules     []byte // underlines, which cannot be drawn amid text
	textState textState
	open      bool // ops ends inside a string
}

// A textState is the PDF text state in which a glyph is drawn.
type textState struct {
	face    *face
	size    int
	advance int  // of the glyph, at size em
	width   int  // the width to which the glyph is stretched
	thicken bool // bold, in a font that has no bold
}

// draw returns a page's content, which is valid until the next call.
func (c *canvas) draw(p *scs.Page, paper sheet) []byte {
	c.textState = textState{}
	c.rules = c.rules[:0]
	c.ops = append(c.ops[:0], paper.place(p)...)
	c.op("w", 7)
	c.op("BT")
	for i := range p.Runs {
		c.run(&p.Runs[i], p.Depth)
	}
	c.op("ET")
	return append(c.ops, c.rules...)
}

func (c *canvas) run(r *scs.Run, depth int) {
	line := min(max(r.Height, smallestType), largestType)
	natural := r.Pitch * em / monoAdvance
	if r.DoubleHeight {
		line, natural = 2*line, 2*natural
	}
	// Type is a little smaller than its line, and low in it, or the top of the page
	// would cut the dots off an Ä. The baseline depends on the line alone, so that
	// different pitches share it.
	tallest := line * 11 / 12
	size := min(natural, tallest)
	below := tallest * descent / em
	y := max(depth-r.Y-tallest*ascent/em, below)

	// A search in the PDF should find what plain text shows: a character of two runes in one piece, and nothing that
	// was overprinted.
	cluster := r.Count == 1 && utf8.RuneCountInString(r.Text) > 1
	switch {
	case r.Covered:
		c.op("/Span<</ActualText()>>BDC")
	case cluster:
		c.op(fmt.Sprintf("/Span<</ActualText<FEFF%X>>>BDC", utf16BE(r.Text)))
	}
	width := r.Advance()
	for i, char := range r.Text {
		g := c.fonts.glyph(character{char, r.Bold, r.DBCS})
		if i == 0 || cluster && !g.combining {
			c.op("Tm", 1, 0, 0, 1, r.X, y)
		}
		p := textState{face: g.face, size: size, advance: g.advance, width: width}
		if g.face == &c.fonts.user {
			p.thicken = r.Bold
			if r.DBCS { // ideographs keep within their square
				p.size = min(natural, line)
			}
		}
		c.setTextState(p)
		c.show(g.code)
	}
	if r.Covered || cluster {
		c.op("EMC")
	}
	if r.Underline {
		c.rules = appendOp(c.rules, "re f", r.X, y-below*3/4, r.Count*width, max(size/18, 1))
	}
}

func (c *canvas) setTextState(p textState) {
	if p == c.textState {
		return
	}
	const fill, fillAndStroke = 0, 2
	mode := fill
	if p.thicken {
		mode = fillAndStroke
	}
	c.op("Tr", mode)
	percent := 100 * em * float64(p.width) / float64(p.size*p.advance)
	c.ops = fmt.Appendf(c.ops, "/%s %d Tf %.4f Tz\n", p.face.name, p.size, percent)
	c.textState = p
}

func (c *canvas) show(code uint16) {
	if !c.open {
		c.ops = append(c.ops, '(')
		c.open = true
	}
	for _, b := range [...]byte{byte(code >> 8), byte(code)} {
		switch b {
		case '(', ')', '\\':
			c.ops = append(c.ops, '\\', b)
		case '\r': // a PDF reader would take a raw CR for a line feed
			c.ops = append(c.ops, '\\', 'r')
		default:
			c.ops = append(c.ops, b)
		}
	}
}

func (c *canvas) op(operator string, operands ...int) {
	if c.open {
		c.ops = append(c.ops, ")Tj\n"...)
		c.open = false
	}
	c.ops = appendOp(c.ops, operator, operands...)
}

func appendOp(ops []byte, operator string, operands ...int) []byte {
	for _, n := range operands {
		ops = append(strconv.AppendInt(ops, int64(n), 10), ' ')
	}
	return append(append(ops, operator...), '\n')
}
