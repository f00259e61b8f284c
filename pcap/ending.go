package pcap

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Cause is the reason for the end of a session, as the packets show it, whichever side closed the connection.
type Cause string

// The causes. The first three may also be why a session was never closed.
const (
	UnansweredKeepAlives      Cause = "unanswered keep-alives"
	UnansweredRetransmissions Cause = "unanswered retransmissions"
	ZeroWindow                Cause = "zero window"
	ResetInBetween            Cause = "reset in between" // judged by the reset's TTL, so likely but not certain
)

// An Ending says what led to the end of a session. Its Cause is empty if the packets show nothing unusual.
type Ending struct {
	Cause Cause
	Side  decode.Side // the side that stopped answering or reading, or whose address the reset carried
	Since time.Time   // when that side was last heard, or stopped reading
	// Count is how many segments that side left unanswered.
	Count int
	// ResetTTL is the TTL of the reset, and UsualTTL that of the side's own packets.
	ResetTTL, UsualTTL int
}

// String returns the ending as a clause.
func (e Ending) String() string {
	since := e.Since.Format(time.TimeOnly)
	switch e.Cause {
	case UnansweredKeepAlives:
		return fmt.Sprintf("the %s stopped answering: it was last heard at %s, and %d keep-alives went unanswered", e.Side, since, e.Count)
	case UnansweredRetransmissions:
		return fmt.Sprintf("the %s stopped answering: it was last heard at %s, and %d retransmissions went unanswered", e.Side, since, e.Count)
	case ZeroWindow:
		return fmt.Sprintf("the %s stopped reading: its window was zero from %s", e.Side, since)
	case ResetInBetween:
		return fmt.Sprintf("the reset most likely came from something in between: its TTL is %d, and the %s's is %d", e.ResetTTL, e.Side, e.UsualTTL)
	}
	return ""
}

// The least evidence on which a side is said to have stopped answering or reading.
const (
	leastUnanswered = 2
	leastSilence    = time.Second // from the first unanswered segment to the last
	leastZeroWindow = 5 * time.Second
)

// A liveness holds the signs of life from one end, up to the first FIN or reset.
type liveness struct {
	heard, zeroWindowSince time.Time
	minTTL, maxTTL         uint8

	// The keep-alives and retransmissions that the other end has sent since this end was last heard.
	keepAlives, resends     int
	firstProbe, latestProbe time.Time
}

// noteLiveness updates both ends for s. It must be called before the sender's half has taken s.
func (c *connection) noteLiveness(from int, s *segment, copied bool) {
	if c.closer != unknownEnd {
		return
	}
	h, peer := &c.halves[from], &c.halves[1-from].liveness
	own := liveness{heard: s.at, zeroWindowSince: h.liveness.zeroWindowSince, minTTL: min(h.liveness.minTTL, s.ttl), maxTTL: max(h.liveness.maxTTL, s.ttl)}
	if h.liveness.heard.IsZero() {
		own.minTTL = s.ttl
	}
	if s.window > 0 || s.syn {
		own.zeroWindowSince = time.Time{}
	} else if own.zeroWindowSince.IsZero() {
		own.zeroWindowSince = s.at
	}
	h.liveness = own

	keepAlive := s.size() <= 1 && s.seq+1 == h.sent // RFC 1122 §4.2.3.6
	resend := s.size() > 0 && ahead(s.seq, h.sent) < 0
	switch {
	case !keepAlive && !resend, !h.started, s.syn, copied, s.at.Sub(peer.latestProbe).Abs() < copyWindow:
		return
	case keepAlive:
		peer.keepAlives++
	default:
		peer.resends++
	}
	peer.latestProbe = s.at
	if peer.firstProbe.IsZero() {
		peer.firstProbe = s.at
	}
}

// ending works out why c was closed, or why it was never closed.
func (c *connection) ending() Ending {
	for end := range c.halves {
		p := &c.halves[end].liveness
		e := Ending{Side: c.side(end), Since: p.heard}
		switch silent := p.latestProbe.Sub(p.firstProbe) >= leastSilence; {
		case p.heard.IsZero(): // the capture has only the other direction
			continue
		case silent && p.resends >= leastUnanswered:
			e.Cause, e.Count = UnansweredRetransmissions, p.resends
		case silent && p.keepAlives >= leastUnanswered:
			e.Cause, e.Count = UnansweredKeepAlives, p.keepAlives
		case !p.zeroWindowSince.IsZero() && c.last.Sub(p.zeroWindowSince) >= leastZeroWindow:
			e.Cause, e.Since = ZeroWindow, p.zeroWindowSince
		default:
			continue
		}
		return e
	}
	if c.aborted {
		if p := &c.halves[c.closer].liveness; !p.heard.IsZero() && (c.reset.ttl < p.minTTL || c.reset.ttl > p.maxTTL) {
			return Ending{Cause: ResetInBetween, Side: c.side(c.closer), Since: p.heard, ResetTTL: int(c.reset.ttl), UsualTTL: int(p.maxTTL)}
		}
	}
	return Ending{}
}
