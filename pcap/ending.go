package pcap

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Cause is what the packets show to lie behind the end of a session, whoever closed it.
type Cause string

// The causes. The first three may also be why a session was never closed.
const (
	UnansweredKeepAlives      Cause = "unanswered keep-alives"
	UnansweredRetransmissions Cause = "unanswered retransmissions"
	ZeroWindow                Cause = "zero window"
	ResetInBetween            Cause = "reset in between" // by its TTL, so only most likely
)

// An Ending has a zero Cause if the session ended as it seems to have.
type Ending struct {
	Cause Cause
	Side  decode.Side // that stopped answering or reading, or in whose name the reset came
	Since time.Time   // when it was last heard, or stopped reading
	// Count is of the segments that it left unanswered.
	Count int
	// ResetTTL and UsualTTL are those of the reset, and of Side's own packets.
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

// How much it takes to blame a side.
const (
	leastUnanswered = 2
	leastSilence    = time.Second // from the first of those to the last
	leastShut       = 5 * time.Second
)

// A pulse is the signs of life from one end, up to the first FIN or reset.
type pulse struct {
	heard, shutSince time.Time
	minTTL, maxTTL   uint8

	// What the other end has sent to it since it was heard:
	keepAlives, resends   int
	firstPoke, latestPoke time.Time
}

// takePulse must see s before its sender's half does.
func (c *connection) takePulse(from int, s *segment, copied bool) {
	if c.closer != unknownEnd {
		return
	}
	h, peer := &c.halves[from], &c.halves[1-from].pulse
	own := pulse{heard: s.at, shutSince: h.pulse.shutSince, minTTL: min(h.pulse.minTTL, s.ttl), maxTTL: max(h.pulse.maxTTL, s.ttl)}
	if h.pulse.heard.IsZero() {
		own.minTTL = s.ttl
	}
	if s.window > 0 || s.syn {
		own.shutSince = time.Time{}
	} else if own.shutSince.IsZero() {
		own.shutSince = s.at
	}
	h.pulse = own

	keepAlive := s.size() <= 1 && s.seq+1 == h.sent // RFC 1122 §4.2.3.6
	resend := s.size() > 0 && ahead(s.seq, h.sent) < 0
	switch {
	case !keepAlive && !resend, !h.started, s.syn, copied, s.at.Sub(peer.latestPoke).Abs() < copyWindow:
		return
	case keepAlive:
		peer.keepAlives++
	default:
		peer.resends++
	}
	peer.latestPoke = s.at
	if peer.firstPoke.IsZero() {
		peer.firstPoke = s.at
	}
}

// ending looks behind the way in which c was closed, or was not.
func (c *connection) ending() Ending {
	for end := range c.halves {
		p := &c.halves[end].pulse
		e := Ending{Side: c.side(end), Since: p.heard}
		switch silent := p.latestPoke.Sub(p.firstPoke) >= leastSilence; {
		case p.heard.IsZero(): // the capture has only the other direction
			continue
		case silent && p.resends >= leastUnanswered:
			e.Cause, e.Count = UnansweredRetransmissions, p.resends
		case silent && p.keepAlives >= leastUnanswered:
			e.Cause, e.Count = UnansweredKeepAlives, p.keepAlives
		case !p.shutSince.IsZero() && c.last.Sub(p.shutSince) >= leastShut:
			e.Cause, e.Since = ZeroWindow, p.shutSince
		default:
			continue
		}
		return e
	}
	if c.aborted {
		if p := &c.halves[c.closer].pulse; !p.heard.IsZero() && (c.reset.ttl < p.minTTL || c.reset.ttl > p.maxTTL) {
			return Ending{Cause: ResetInBetween, Side: c.side(c.closer), Since: p.heard, ResetTTL: int(c.reset.ttl), UsualTTL: int(p.maxTTL)}
		}
	}
	return Ending{}
}
