package pcap

import "time"

// An unscaledWindow is the most that a receiver can offer without the option of RFC 7323 §2.
const unscaledWindow = 1<<16 - 1

// A resetEffect is what the receiver of a reset does with it.
type resetEffect uint8

const (
	resetIgnored  resetEffect = iota // it is outside the window (RFC 9293 §3.10.7.4)
	resetDoubtful                    // an older TCP obeys it, and one that follows RFC 5961 §3.2 does not
	resetObeyed
)

// A reset describes an RST segment, which is kept until the connection is reported.
type reset struct {
	at   time.Time // zero if there is none
	from int
	ttl  uint8
}

// effectOf works out what the receiver does with a reset that carries the address of h's end.
func (h *half) effectOf(s *segment, receiver *half) resetEffect {
	switch {
	case h.started && (s.seq == h.sent || s.seq == h.sent+1 && h.finished), h.acked.known && s.seq == h.acked.latest:
		return resetObeyed
	case !h.started && !h.acked.known: // only the answer to a SYN can be judged (RFC 9293 §3.10.7.3)
		if s.acks && receiver.started && ahead(s.ack, receiver.first) >= 0 && ahead(s.ack, receiver.sent) <= 0 {
			return resetObeyed
		}
		return resetIgnored
	}
	lowest, highest := h.sent-unscaledWindow, h.sent
	if h.acked.known {
		lowest = h.acked.latest - 1
	}
	if !h.started || h.acked.known && ahead(h.acked.latest, h.sent) > 0 {
		highest = h.acked.latest
	}
	if ahead(s.seq, lowest) >= 0 && ahead(s.seq, highest) <= receiver.room(h) {
		return resetDoubtful
	}
	return resetIgnored
}

// room returns the window that h last offered to its peer, as far as that is known.
func (h *half) room(peer *half) int64 {
	if !h.scales || !peer.scales {
		return unscaledWindow
	}
	return int64(h.window) << h.scale
}

// addReset closes c if the receiver would certainly obey the reset. A doubtful reset counts only if no packet follows
// it.
func (c *connection) addReset(from int, s *segment) {
	effect := c.halves[from].effectOf(s, &c.halves[1-from])
	if effect == resetIgnored {
		c.ignoreReset()
		return
	}
	c.retime(from, s)
	c.reset = reset{at: s.at, from: from, ttl: s.ttl}
	if effect == resetObeyed {
		c.close("")
	}
}

func (c *connection) ignoreReset() {
	c.strayResets++
	if !c.duplicate {
		c.dissector.totals.Stray++
	}
}

// obeyReset lets a noted reset end the connection. It is called as c is closed, after all held segments are delivered.
func (c *connection) obeyReset() {
	r := &c.reset
	if r.at.IsZero() {
		return
	}
	if r.at.After(c.last) {
		c.last = r.at
	}
	c.halves[r.from].seen = true
	if c.closer == unknownEnd {
		c.closer = r.from
		c.aborted = true
	}
}
