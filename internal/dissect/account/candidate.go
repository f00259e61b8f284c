package account

import (
	"container/list"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

const (
	// The most events, and the most bytes of records, that are held for one undecided session. A negotiation and a
	// sign-on take a few dozen events and a few thousand bytes.
	maxHeld, maxHeldBytes = 1024, 16 << 10

	// maxAllHeld bounds the records that all undecided sessions hold together. Each record counts as recordOverhead
	// more than its bytes, to allow for the events that are made of it.
	maxAllHeld, recordOverhead = 32 << 20, 512
)

type verdict uint8

const (
	undecided verdict = iota
	accepted
	rejected
)

// A candidate is an open session. Its events are held until the filter has accepted or rejected it.
type candidate struct {
	verdict      verdict
	device, user bool // the device, and the user, has matched so far
	skipped      bool // some events since the negotiation have been dropped

	held        []backlog.Observation
	negotiation int // how many of held came before the first record, once there has been one
	size        int // the bytes of the records held since the negotiation
	cost        int // the same, as maxAllHeld counts them
	place       *list.Element
}

// A holding lists the candidates that hold records, with the one that has been silent longest first.
type holding struct {
	candidates list.List
	cost       int
}

// addRecord makes room for r among c's events. It drops the records of the sessions that have been silent longest,
// because a session whose user is signing on right now needs the screen before.
func (h *holding) addRecord(c *candidate, at time.Time, s *decode.Session, r *decode.DisplayRecord) {
	size := len(r.Extra) + len(r.Data)
	if c.size == 0 && !c.skipped {
		c.negotiation = len(c.held)
	}
	if c.size+size > maxHeldBytes || len(c.held) >= maxHeld-1 {
		h.skip(c, backlog.Keep(at, s, skipped{}))
	}
	for h.cost > maxAllHeld {
		oldest, _ := h.candidates.Front().Value.(*candidate)
		last := oldest.held[len(oldest.held)-1]
		h.skip(oldest, backlog.Observation{At: last.At, Session: last.Session, Event: skipped{}})
	}
	if c.place == nil {
		c.place = h.candidates.PushBack(c)
	}
	h.candidates.MoveToBack(c.place)
	c.size += size + 1
	c.cost += size + recordOverhead
	h.cost += size + recordOverhead
}

// skip drops all the events that c has held since its negotiation, and puts the note in their place.
func (h *holding) skip(c *candidate, note backlog.Observation) {
	h.remove(c)
	c.held = slices.Concat(c.held[:c.negotiation], []backlog.Observation{note})
	c.skipped = true
}

func (h *holding) remove(c *candidate) {
	if c.place != nil {
		h.candidates.Remove(c.place)
	}
	h.cost -= c.cost
	c.size = 0
	c.cost = 0
	c.place = nil
}

// hold keeps an event. A session seldom changes, so consecutive events share one copy of it until it does.
func (c *candidate) hold(at time.Time, s *decode.Session, e decode.Event) {
	switch n := len(c.held); {
	case n >= maxHeld:
	case n > 0 && *c.held[n-1].Session == *s:
		kept := backlog.Keep(at, nil, e)
		kept.Session = c.held[n-1].Session
		c.held = append(c.held, kept)
	default:
		c.held = append(c.held, backlog.Keep(at, s, e))
	}
}

// skipped is an event that stands for the events that were dropped before the chosen user signed on.
type skipped struct{}

func (skipped) EventName() string { return "filter.skip" }
