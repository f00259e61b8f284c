package account

import (
	"container/list"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

const (
	// The events and the bytes of records that are held for one undecided session. A
	// negotiation and a sign-on take a few dozen, and a few thousand.
	maxHeld, maxHeldBytes = 1024, 16 << 10

	// maxAllHeld bounds what all sessions hold since their negotiations, where each record
	// counts for recordOverhead more than its bytes, for the events that are made of it.
	maxAllHeld, recordOverhead = 32 << 20, 512
)

type verdict uint8

const (
	undecided verdict = iota
	accepted
	rejected
)

// A candidate is an open session, with the events that are held until it is decided.
type candidate struct {
	verdict      verdict
	device, user bool // whether it has matched so far
	skipped      bool // some events since the negotiation have been dropped

	held        []backlog.Observation
	negotiation int // how many of those came before the first record, if there has been one
	size        int // of the records since then
	cost        int // of those, as maxAllHeld counts
	place       *list.Element
}

// A holding has the candidates that hold records, the longest silent first.
type holding struct {
	candidates list.List
	cost       int
}

// addRecord makes room for r among c's events. Those who have been silent for longest
// give way, since a user who is just signing on needs the screen before.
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

// skip drops all that c has held since its negotiation, and leaves the note in its place.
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
	c.size, c.cost, c.place = 0, 0, nil
}

// hold keeps an event. A session changes seldom, so its events share a copy of it until it does.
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

// skipped stands for the part of a session before its user came.
type skipped struct{}

func (skipped) EventName() string { return "filter.skip" }
