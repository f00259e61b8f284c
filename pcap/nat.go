package pcap

import (
	"hash/crc32"
	"time"
)

const (
	// forwardPatience is how long a router may keep a first packet while it looks for the next hop.
	forwardPatience = 3 * time.Second
	// maxHops is how many times one machine may forward a packet, as between its containers.
	maxHops = 4
	// leastRandom parts the sequence numbers of real systems from those that simple
	// devices and traffic generators use again and again.
	leastRandom = 1 << 16
)

// A fingerprint is what NAT leaves alone in a segment.
type fingerprint struct {
	seq, ack, stamp, sum uint32
	syn                  bool
}

// An opening is the first segment that was seen of a connection.
type opening struct {
	connection *connection
	at         time.Time
	ttl        uint8
}

// forgetOpening is called as c is closed.
func (c *connection) forgetOpening() {
	if openings := c.dissector.openings; openings[c.fingerprint].connection == c {
		delete(openings, c.fingerprint)
	}
}

// A likeness says that a connection may be another one, seen again on the far side of NAT.
type likeness struct {
	original *connection // nil if there is none, or the matter is settled
	// likely is false while all that they share could be chance.
	likely bool
}

// findOriginal looks for a connection that has just begun with the same segment as c.
// A SYN has only the client's sequence number, so the host's answer must confirm it.
func (c *connection) findOriginal(s *segment) {
	d := c.dissector
	f := fingerprint{seq: s.seq, stamp: s.stamp, sum: crc32.ChecksumIEEE(s.data), syn: s.syn}
	if s.acks {
		f.ack = s.ack
	}
	first, found := d.openings[f]
	hops, delay := int(first.ttl)-int(s.ttl), s.at.Sub(first.at).Abs()
	if found && d.woke.After(first.at) && first.connection.segments == 1 { // The clock may have stepped between the two.
		delay = s.at.Sub(d.woke)
	}
	found = found && first.connection.endpoints != c.endpoints
	forwarded := found && 0 < hops && hops <= maxHops && delay < forwardPatience
	bridged := found && hops == 0 && delay < copyWindow
	likely := forwarded || bridged && s.seq >= leastRandom

	switch original := first.connection; {
	case !forwarded && !bridged:
	case !s.acks:
		c.likeness = likeness{original, likely}
	case likely && s.syn && original.session == nil && !original.duplicate:
		// The host's packets reach the client's side last, and that has its real address.
		original.becomeDuplicateOf(c)
		forwarded = false
	case likely:
		c.becomeDuplicateOf(original)
	}
	if !forwarded {
		c.fingerprint, d.openings[f] = f, opening{c, s.at, s.ttl}
	}
}

// compareWithOriginal is called for each segment until the matter is settled.
func (c *connection) compareWithOriginal(s *segment) {
	l := &c.likeness
	switch {
	case s.syn && s.acks:
		// Across NAT the host's answer takes the way back, and so is seen here first.
		l.likely = l.likely || !l.original.accepted
	case !s.syn && s.acks:
		c.settleLikeness()
	}
}

func (c *connection) settleLikeness() {
	l := c.likeness
	c.likeness = likeness{}
	own, answered := c.hostStart()
	other, otherAnswered := l.original.hostStart()
	if l.likely && (own == other || !answered || !otherAnswered) {
		c.becomeDuplicateOf(l.original)
	}
}

// hostStart returns the sequence number of the host's first byte, if the SYN was answered.
func (c *connection) hostStart() (seq uint32, answered bool) {
	h := &c.halves[1-c.client]
	if h.started {
		return h.first, true
	}
	return h.acked.first, h.acked.known
}

// becomeDuplicateOf has c followed only to know its packets, for as long as a session would be.
func (c *connection) becomeDuplicateOf(original *connection) {
	d := c.dissector
	c.duplicate, c.opening, c.established = true, false, true
	c.forget(foreign)
	c.moveTo(&d.duplicates)
	original.translated = new(c.endpoints)
	d.totals.Duplicates++
}
