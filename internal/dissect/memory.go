package dissect

import (
	"os"
	"runtime/debug"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// By default the heap doubles between collections. Once manySessions are open it is
// mostly their state, which lives long, so it may grow only by tightGrowth percent.
const manySessions, tightGrowth = 1 << 14, 20

// A pacer passes events on, and has garbage collected sooner once many sessions are open.
type pacer struct {
	next    decode.Observer
	open    int
	restore func() // nil until it has changed the pace
}

func (p *pacer) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e.(type) {
	case *decode.SessionStart:
		p.open++
		if p.open == manySessions && p.restore == nil && os.Getenv("GOGC") == "" {
			usual := debug.SetGCPercent(tightGrowth)
			p.restore = func() { debug.SetGCPercent(usual) }
		}
	case *decode.SessionEnd:
		p.open--
		if p.open == 0 && p.restore != nil {
			p.restore()
			p.restore = nil
		}
	}
	p.next.Observe(at, s, e)
}
