package backlog

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// An Observation is the arguments of one call of [decode.Observer.Observe].
type Observation struct {
	At      time.Time
	Session *decode.Session // nil if the event belongs to no session
	Event   decode.Event
}

// Keep returns an observation that stays valid after the call of Observe has returned. It copies the session,
// and any event that is valid only during that call.
func Keep(at time.Time, s *decode.Session, e decode.Event) Observation {
	if s != nil {
		s = new(*s)
	}
	if _, unchanging := e.(decode.Describer); !unchanging {
		e = decode.Clone(e)
	}
	return Observation{at, s, e}
}

// Replay passes the observations to o, in order.
func Replay(o decode.Observer, kept []Observation) {
	for _, k := range kept {
		o.Observe(k.At, k.Session, k.Event)
	}
}
