package screen

import (
	"bytes"
	"strings"
)

// A 5292 Model 2 takes blocks of graphics in Write To Display, where text would be. The operands in a block are from
// 0x40 to 0x7F, so they cannot be mistaken for an order or for one of these codes.
const (
	beginGraphics    = 0xFF
	endGraphicsBlock = 0x90 // which also pads a block
	moreDataToCome   = 0x91
	endGraphics      = 0x95
)

// A graphicsState says what graphics a display has had since it was cleared.
type graphicsState uint8

const (
	noGraphics graphicsState = iota
	graphicsOpen
	graphicsEnded
)

type certainty uint8

const (
	maybe certainty = iota
	yes
	no
)

// drawsGraphics says whether a terminal type has graphics. The type is empty if a capture missed the negotiation.
func drawsGraphics(terminal string) certainty {
	const model = "IBM-5292"
	switch {
	case terminal == "":
		return maybe
	case strings.EqualFold(terminal[:min(len(terminal), len(model))], model):
		return yes
	}
	return no
}

// cutGraphics returns the size of the text or the block of graphics that run starts with. run is the bytes between two
// orders, and first says that it comes straight after the command.
func (t *Tracker) cutGraphics(run []byte, first bool) (size int, isGraphics bool) {
	last := run[len(run)-1]
	looksLikeBlock := first && (last == endGraphicsBlock || last == moreDataToCome || last == endGraphics)
	begins := run[0] == beginGraphics && (t.draws == yes || looksLikeBlock)
	if begins || looksLikeBlock && t.display.graphics == graphicsOpen {
		return graphicsSize(run), true
	}
	if i := bytes.IndexByte(run, beginGraphics); i > 0 && t.draws == yes {
		return i, false
	}
	return len(run), false
}

// graphicsSize returns the length of the block that a run starts with, padding included.
func graphicsSize(run []byte) int {
	n := 0
	for n < len(run) && run[n] != endGraphicsBlock && run[n] != endGraphics {
		n++
	}
	for n < len(run) && (run[n] == endGraphicsBlock || run[n] == endGraphics) {
		n++
	}
	return n
}

// takeGraphics notes a block, which writes to no cell.
func (t *Tracker) takeGraphics(block []byte) {
	d := &t.display
	t.reports.stale = t.reports.stale || d.graphics == noGraphics
	d.graphics = graphicsOpen
	if bytes.IndexByte(block, endGraphics) >= 0 {
		d.graphics = graphicsEnded
	}
	t.masked.noteGraphics(block)
}
