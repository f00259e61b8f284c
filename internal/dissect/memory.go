package dissect

import (
	"os"
	"runtime/debug"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// By default Go lets the heap double between collections. Once manySessions are open, the heap is mostly their state,
// which lives long. It may then grow by only tightGrowth percent.
const manySessions, tightGrowth = 1 << 14, 20

// A pacer passes events on, and makes the garbage collector run sooner once many sessions are open.
type pacer struct {
	next    decode.Observer
	open    int
	restore func() // restores the collector's setting; nil while that is unchanged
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
