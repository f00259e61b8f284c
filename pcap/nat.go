package pcap

import (
	"hash/crc32"
	"time"
)

const (
	// forwardTimeout is how long a router may hold a connection's first packet while it looks for the next hop.
	forwardTimeout = 3 * time.Second
	// maxHops is how many times one machine may forward a packet, as between its containers.
	maxHops = 4
	// A sequence number below leastRandom is not taken to be random. Simple devices and traffic generators use the same
	// small numbers again and again.
	leastRandom = 1 << 16
)

// A fingerprint holds the parts of a segment that NAT does not change.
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

// forgetOpening removes c's first segment from the dissector's openings, as c is closed.
func (c *connection) forgetOpening() {
	if openings := c.dissector.openings; openings[c.fingerprint].connection == c {
		delete(openings, c.fingerprint)
	}
}

// A natMatch says that a connection may be another one, seen again on the far side of NAT.
type natMatch struct {
	original *connection // nil if there is no match, or once the match is confirmed or rejected
	// likely is false while everything that the two share could be chance.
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
	hops := int(first.ttl) - int(s.ttl)
	delay := s.at.Sub(first.at).Abs()
	if found && d.silenceEnded.After(first.at) && first.connection.segments == 1 { // The clock may have stepped between the two.
		delay = s.at.Sub(d.silenceEnded)
	}
	found = found && first.connection.endpoints != c.endpoints
	forwarded := found && 0 < hops && hops <= maxHops && delay < forwardTimeout
	bridged := found && hops == 0 && delay < copyWindow
	likely := forwarded || bridged && s.seq >= leastRandom

	switch original := first.connection; {
	case !forwarded && !bridged:
	case !s.acks:
		c.natMatch = natMatch{original, likely}
	case likely && s.syn && original.session == nil && !original.duplicate:
		// The host's packets reach the client's side of NAT last. That side has the client's real address, so keep c.
		original.becomeDuplicateOf(c)
		forwarded = false
	case likely:
		c.becomeDuplicateOf(original)
	}
	if !forwarded {
		c.fingerprint = f
		d.openings[f] = opening{c, s.at, s.ttl}
	}
}

// compareWithOriginal is called for each segment until the match is confirmed or rejected.
func (c *connection) compareWithOriginal(s *segment) {
	l := &c.natMatch
	switch {
	case s.syn && s.acks:
		// Across NAT the SYN-ACK travels the other way, so it is seen here before it is seen on the original.
		l.likely = l.likely || !l.original.accepted
	case !s.syn && s.acks:
		c.settleNATMatch()
	}
}

func (c *connection) settleNATMatch() {
	l := c.natMatch
	c.natMatch = natMatch{}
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

// becomeDuplicateOf marks c as a duplicate. It is kept for as long as a session would be, but only so that its packets
// are recognised and ignored.
func (c *connection) becomeDuplicateOf(original *connection) {
	d := c.dissector
	c.duplicate = true
	c.opening = false
	c.established = true
	c.forget(foreign)
	c.moveTo(&d.duplicates)
	original.translated = new(c.endpoints)
	d.totals.Duplicates++
}
