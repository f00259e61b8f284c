package htmlview

import (
	"bytes"
	"encoding/json"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dissect/screenview"
)

// A keyView is the display at a key. To save room on the page, it has the spans of only those
// rows that differ from the screen before it.
type keyView struct {
	screenview.View
	Changed []int `json:"changed"`
}

// keepKey keeps a key as the log has it, but with its keyView as "screen" in place of its rows.
func (p *Page) keepKey(view *session, at time.Time, s *decode.Session, in *screen.Input) {
	bare := *in
	bare.Screen = nil
	line := bytes.TrimSpace(p.logged(at, s, &bare))
	if len(line) == 0 {
		return
	}
	if in.Screen == nil {
		p.keep(view, bytes.Clone(line))
		return
	}
	drawing, _ := json.Marshal(difference(view.shown, in.Screen)) // of strings and numbers only, so it cannot fail
	p.keep(view, slices.Concat(line[:len(line)-1], []byte(`,"screen":`), drawing, []byte("}")))
}

// difference returns what turns one screen, which may be nil, into another.
func difference(before, after *screen.Screen) keyView {
	var old []screen.Span
	if before != nil {
		old = before.Spans
	}
	patch, changed := *after, []int{}
	patch.Spans = nil
	for row, rest := 1, after.Spans; row <= len(after.Rows); row++ {
		var was, is []screen.Span
		was, old = cutRow(old, row)
		is, rest = cutRow(rest, row)
		if !slices.Equal(was, is) {
			patch.Spans, changed = append(patch.Spans, is...), append(changed, row)
		}
	}
	return keyView{screenview.Of(&patch), changed}
}

// cutRow splits off the leading spans that are in a row.
func cutRow(spans []screen.Span, row int) (own, rest []screen.Span) {
	n := 0
	for n < len(spans) && spans[n].Row == row {
		n++
	}
	return spans[:n], spans[n:]
}
