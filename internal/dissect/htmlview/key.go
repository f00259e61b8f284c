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

// A keyView is the display at the moment of a key. It has spans only for the rows in Changed. The other rows are as on
// the screen before it.
type keyView struct {
	screenview.View
	Changed []int `json:"changed"`
}

// keepKey keeps a key in the form of the JSON log, but with its keyView as "screen" in place of its rows.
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
	drawing, _ := json.Marshal(keyViewOf(in.Screen)) // of strings and numbers only, so it cannot fail
	p.keep(view, slices.Concat(line[:len(line)-1], []byte(`,"screen":`), drawing, []byte("}")))
}

func keyViewOf(s *screen.Screen) keyView {
	changed := []int{}
	for i, row := range s.Rows {
		if row != "" {
			changed = append(changed, i+1)
		}
	}
	return keyView{screenview.Of(s), changed}
}
