package pcap

import (
	"container/list"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	// reorderTimeout is how long to wait for missing bytes that their receiver has acknowledged. Nobody will send them
	// again, so they can only appear if the capture has them out of order.
	reorderTimeout = 2 * time.Second
	// lossTimeout is how long to wait for missing bytes that may still be retransmitted.
	lossTimeout = time.Minute
	// After a silence of strayTimeout, a segment whose sequence number is far off is taken for a new connection whose
	// handshake was missed.
	strayTimeout = 10 * time.Second

	unknownEnd = -1
)

// A connection puts the segments between two ports in order. Its ends are numbered 0 and 1, as in its endpoints,
// because it may not be known at first which end is the client.
type connection struct {
	dissector *Dissector
	endpoints endpoints
	halves    [2]half // by sender

	start, last time.Time // the times of its first and last packets
	heard       time.Time // the dissector's clock at its last packet
	clock       time.Time // the time of its last event, so that no event goes back in time
	timing      connectionClock

	handshake                 bool // a SYN was seen
	opening                   bool // a SYN was seen, but not yet the SYN-ACK that says where the host's bytes start
	client, closer            int
	missing                   int   // the end of which the capture has no packets, once that is noticed
	reset                     reset // the last reset that its receiver may have obeyed
	aborted                   bool  // the closer sent that reset
	accepted, established     bool  // the SYN was acknowledged; the SYN-ACK was acknowledged
	segments, snapped, resent int
	strayResets               int

	fingerprint fingerprint // of its first segment
	natMatch    natMatch
	duplicate   bool       // it is another connection, seen again across NAT
	translated  *endpoints // the endpoints of its duplicate, if it has one

	detector detector
	session  *session // nil until the protocol is recognised

	list         *idleList // the dissector's list that it is in
	place, queue *list.Element
	stalled, due time.Time // when it joined the dissector's waiting queue, and when it is next checked
}

func (c *connection) add(from int, s *segment) {
	if s.rst {
		c.addReset(from, s)
		return
	}
	if !c.reset.at.IsZero() { // the connection goes on, so the receiver ignored the reset
		c.reset = reset{}
		c.ignoreReset()
	}
	c.segments++
	c.heard = c.dissector.now
	c.list.MoveToBack(c.place)
	c.retime(from, s)
	if s.at.After(c.last) {
		c.last = s.at
	}
	if from == c.missing {
		c.endOneWay()
	}
	h, peer := &c.halves[from], &c.halves[1-from]
	copied := h.copied(s)
	c.noteLiveness(from, s, copied)
	h.noteSender(s, peer)
	peer.acknowledge(s)
	if c.natMatch.original != nil {
		c.compareWithOriginal(s)
	}
	if !peer.seen && !peer.started && !c.opening {
		c.noticeOneWay()
	}
	if s.syn {
		c.synchronize(from, s)
	}
	if c.session == nil && !c.established {
		c.followHandshake(s)
	}
	empty := s.size() == 0 && !s.fin
	if !empty && !c.opening {
		h.begin(s.seq)
		c.measure(h, s, copied)
	}

	switch {
	case empty:
	case c.detector.state == foreign:
		h.next = h.sent
		h.finished = h.finished || s.fin
	case h.started && !s.fin && ahead(s.end(), h.next) <= 0: // nothing new
	case c.ready(from, s):
		c.deliver(from, s)
		c.drain()
	default:
		c.dissector.buffered += h.hold(s)
		for c.drain(); h.full(); c.drain() {
			c.skip()
		}
	}
	c.settle()
}

func (c *connection) synchronize(from int, s *segment) {
	s.seq++ // the SYN takes up a number
	h := &c.halves[from]
	if !h.started {
		h.timed, h.timedEnd = s.at, s.seq
		c.opening = !s.acks && !c.halves[1-from].started
	}
	h.begin(s.seq)
	if s.acks {
		from = 1 - from
		c.halves[from].begin(s.ack)
	}
	if c.session == nil {
		c.handshake = true
		c.client = from
	}
	c.drain()
}

func (c *connection) followHandshake(s *segment) {
	c.accepted = c.accepted || s.acks
	c.established = s.acks && !s.syn
	if c.handshake && !c.accepted {
		c.moveTo(&c.dissector.dialing)
	} else {
		c.moveTo(&c.dissector.others)
	}
}

func (c *connection) moveTo(l *idleList) {
	if c.list != l {
		c.list.Remove(c.place)
		c.list = l
		c.place = l.PushBack(c)
	}
}

// measure counts retransmissions. It also starts to time a segment, if that is not a retransmission (RFC 6298 §3).
func (c *connection) measure(h *half, s *segment, copied bool) {
	if copied {
		return
	}
	if s.snapped > 0 {
		c.snapped++
	}
	keepAlive := s.size() == 1 && s.end() == h.sent
	if ahead(s.seq, h.sent) < 0 && s.size() > 0 && !keepAlive {
		c.resent++
		h.timed = time.Time{}
	} else if h.timed.IsZero() && !keepAlive {
		h.timed, h.timedEnd = s.at, s.end()
	}
	if ahead(s.end(), h.sent) > 0 {
		h.sent = s.end()
	}
}

// ready reports whether everything that came before s, in both directions, has been delivered.
func (c *connection) ready(from int, s *segment) bool {
	return !c.opening && ahead(s.seq, c.halves[from].next) <= 0 && (c.missing == 1-from || c.halves[1-from].undelivered(s) == 0)
}

// drain delivers the held segments that have become ready.
func (c *connection) drain() {
	for progress := true; progress; {
		progress = false
		for from := range c.halves {
			for h := &c.halves[from]; len(h.held) > 0; progress = true {
				s := &h.held[0]
				// A retransmission may acknowledge more than the original did, so
				// one that is not ready must not stand in the way of one that is.
				for i := 1; !c.ready(from, s) && i < len(h.held) && ahead(h.held[i].seq, h.next) <= 0; i++ {
					if c.ready(from, &h.held[i]) {
						*s, h.held[i] = h.held[i], *s
					}
				}
				if !c.ready(from, s) {
					break
				}
				c.deliverHeld(from)
			}
		}
	}
}

func (c *connection) deliverHeld(from int) {
	s := c.halves[from].release()
	c.dissector.buffered -= s.cost()
	c.deliver(from, &s)
}

// deliver passes on the bytes of s that have not been delivered yet. Where segments overlap, the first wins.
func (c *connection) deliver(from int, s *segment) {
	h := &c.halves[from]
	old := ahead(h.next, s.seq)
	if h.finished || old > int64(s.size()) {
		return
	}
	c.tick(s.at)
	if old < int64(len(s.data)) {
		c.pass(piece{at: c.clock, from: from, data: s.data[old:]})
	}
	if lost := min(int64(s.snapped), int64(s.size())-old); lost > 0 {
		c.pass(piece{at: c.clock, from: from, lost: lost})
	}
	h.next = s.end()
	h.finished = s.fin
	if s.fin && c.closer == unknownEnd {
		c.closer = from
	}
}

func (c *connection) tick(at time.Time) {
	if at.After(c.clock) {
		c.clock = at
	}
}

// hole finds the missing bytes that hold up everything else. If none are missing, size is zero, and the caller should
// deliver the first held segment of from anyway.
func (c *connection) hole() (from int, size int64, acknowledged bool) {
	// Start with the earlier of the two directions' first held segments, which is the one that the other acknowledges.
	a, b := c.halves[0].held, c.halves[1].held
	if len(a) == 0 || len(b) > 0 && a[0].acks && ahead(a[0].ack, b[0].seq) > 0 {
		from = 1
	}
	h, peer := &c.halves[from], &c.halves[1-from]
	s := &h.held[0]
	if size = peer.undelivered(s); size > 0 && len(peer.held) > 0 {
		size = min(size, ahead(peer.held[0].seq, peer.next))
	}
	if size > 0 && c.missing == unknownEnd {
		return 1 - from, size, true
	}
	return from, max(ahead(s.seq, h.next), 0), len(peer.held) > 0 || peer.undelivered(s) > 0
}

// skip gives up waiting for one hole. At least one segment must be held.
func (c *connection) skip() {
	wasMissing := c.missing
	c.noticeOneWay()
	if c.opening { // what is missing is the SYN-ACK
		c.opening = false
		for i := range c.halves {
			if h := &c.halves[i]; len(h.held) > 0 {
				h.begin(h.held[0].seq)
			}
		}
		return
	}
	if c.missing != wasMissing { // what is missing is one whole direction
		return
	}
	from, size, _ := c.hole()
	h := &c.halves[from]
	if size == 0 { // the acknowledgements contradict each other
		c.deliverHeld(from)
		return
	}
	h.next += uint32(size)
	if size > 1 || len(h.held) > 0 { // otherwise only a FIN is missing, which takes up one sequence number
		c.tick(c.start)
		c.pass(piece{at: c.clock, from: from, lost: size})
	}
}

func (c *connection) holding() bool { return len(c.halves[0].held)+len(c.halves[1].held) > 0 }

func (c *connection) flush() {
	for ; c.holding(); c.drain() {
		c.skip()
	}
}

// skipOverdue gives up on the holes that c has waited for too long, or on all of them if memory is short. It is called
// when c is due in the waiting queue, or must make room.
func (c *connection) skipOverdue(lowOnMemory bool) {
	d := c.dissector
	for ; c.holding(); c.drain() {
		_, _, acknowledged := c.hole()
		timeout := lossTimeout
		if acknowledged || c.opening {
			timeout = reorderTimeout
		}
		if !lowOnMemory && c.timing.own(d.now).Sub(c.oldestHeld()) <= timeout && d.now.Sub(c.stalled) <= 2*lossTimeout {
			break
		}
		c.skip()
	}
	c.due = d.now.Add(reorderTimeout)
	d.waiting.MoveToBack(c.queue)
	c.settle()
}

func (c *connection) oldestHeld() time.Time {
	oldest := c.last
	for i := range c.halves {
		if held := c.halves[i].held; len(held) > 0 && held[0].at.Before(oldest) {
			oldest = held[0].at
		}
	}
	return oldest
}

// settle closes c if both sides have finished. Otherwise it keeps c in the waiting queue for as long as c holds
// segments.
func (c *connection) settle() {
	d := c.dissector
	switch {
	case c.isFinished(0) && c.isFinished(1):
		c.close("")
	case c.holding() && c.queue == nil:
		c.queue = d.waiting.PushBack(c)
		c.stalled = d.now
		c.due = d.now.Add(reorderTimeout)
	case !c.holding():
		c.leaveQueue()
	}
}

func (c *connection) isFinished(end int) bool { return c.halves[end].finished || end == c.missing }

func (c *connection) leaveQueue() {
	if c.queue != nil {
		c.dissector.waiting.Remove(c.queue)
		c.queue = nil
	}
}

// close reports the end of c and forgets it. The reason is used only if neither side closed the connection.
func (c *connection) close(reason string) {
	d := c.dissector
	c.flush()
	c.obeyReset()
	c.leaveQueue()
	if c.natMatch.original != nil {
		c.settleNATMatch()
	}
	c.noticeOneWay()
	failure := c.conclude(reason)
	c.list.Remove(c.place)
	c.forgetOpening()
	delete(d.connections, c.endpoints)
	d.latest = nil
	if c.closer != unknownEnd || c.list == &d.dialing || c.duplicate {
		d.closed[0][c.endpoints] = [2]uint32{c.halves[0].first, c.halves[1].first}
	}

	switch {
	case c.session != nil:
		c.report(reason)
	case !c.duplicate:
		d.totals.OtherConnections++
		if failure != nil {
			d.attempt(failure)
		}
	}
}

// report sums up the session of a connection that has been closed.
func (c *connection) report(reason string) {
	s := c.session
	s.summary.StrayResets = c.strayResets
	s.summary.ClockBack = c.timing.back
	s.summary.ClockForward = c.timing.removed + c.timing.kept
	s.start = s.start.Add(c.timing.kept)
	if s.summary.ClockForward > 0 {
		c.dissector.totals.ClockForward++
	}
	if e := c.translated; e != nil {
		s.summary.Translated = e[0].String() + " and " + e[1].String()
	}
	if c.missing != unknownEnd {
		s.summary.OneWay = true
		s.summary.Missing = c.side(c.missing)
	}
	s.summary.Snapped = c.snapped
	s.summary.Retransmissions = c.resent
	s.summary.HostRoundTrip = c.halves[c.client].roundTrip
	s.summary.RoundTrip = c.halves[0].roundTrip + c.halves[1].roundTrip
	s.summary.Ending = c.ending()
	if c.closer != unknownEnd {
		s.closed(c.side(c.closer), c.aborted)
	}
	s.finish(c.last, reason)
}

func (c *connection) side(end int) decode.Side {
	if end == c.client {
		return decode.Client
	}
	return decode.Host
}
