package attempts

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
)

// The most that a client may have waiting at the gate.
const maxWaitingBytes, maxWaitingUnits = 2 * framing.MaxUnit, 1024

// A unit is a record or a Telnet command, as on the wire.
type unit struct {
	wire     []byte
	sent     int // how much of it the host has already
	isRecord bool
}

// record parses the unit. It returns nil if the unit is not a 5250 record.
func (u unit) record() *decode.DisplayRecord {
	r, err := framing.Parse(u.wire)
	if err != nil {
		return nil
	}
	return new(decode.DisplayRecord(r))
}

// A queue holds what a client has sent and the host is yet to get.
type queue struct {
	splitter framing.Splitter
	units    []unit
	bytes    int  // the size of units
	partial  unit // the start of the next unit
}

// cut takes the first unit from p. If p has only the start of one, cut keeps that and
// reports false. The unit may share p's memory.
func (q *queue) cut(p []byte) (u unit, rest []byte, ok bool) {
	size, end := q.splitter.Next(p)
	if end == framing.Nothing || q.partial.wire != nil {
		q.partial.wire = append(q.partial.wire, p[:size]...)
	} else {
		q.partial.wire = p[:size]
	}
	if end == framing.Nothing {
		return unit{}, nil, false
	}
	u, q.partial = q.partial, unit{}
	u.isRecord = end == framing.Record
	return u, p[size:], true
}

// flushPartial returns the unsent part of the unfinished unit, and marks it as sent.
func (q *queue) flushPartial() []byte {
	p := q.partial.wire[q.partial.sent:]
	q.partial.sent = len(q.partial.wire)
	if q.partial.sent > framing.MaxUnit { // it is no record, and may have no end
		q.partial = unit{}
	}
	return p
}

func (q *queue) push(u unit) {
	u.wire = slices.Clone(u.wire)
	q.units = append(q.units, u)
	q.bytes += len(u.wire)
}

func (q *queue) pop() {
	q.bytes -= len(q.units[0].wire)
	q.units[0] = unit{}
	q.units = q.units[1:]
	if len(q.units) == 0 {
		q.units = nil
	}
}

// canBePassed reports whether a later unit may go ahead of those that wait. It may not if the first
// has been sent in part, because it would arrive in the middle of that unit.
func (q *queue) canBePassed() bool { return len(q.units) == 0 || q.units[0].sent == 0 }

func (q *queue) overflows() bool {
	return q.bytes+len(q.partial.wire) > maxWaitingBytes || len(q.units) > maxWaitingUnits
}
