package pcap

import (
	"math"
	"time"
)

const (
	// leastStepBack is the smallest step back that counts as a change of the clock. Packets that are merely out of
	// order in a file differ by less.
	leastStepBack = time.Second
	// leastStepForward is the smallest step forward that counts as a change of the clock. A network delays a packet by
	// less, unless the packet has to be sent again.
	leastStepForward = 2 * time.Second
	// longestUnacknowledged is far longer than TCP waits before it acknowledges a segment, or before it sends one
	// again.
	longestUnacknowledged = 30 * time.Second

	maxSources = 64 // the most interfaces whose times are tracked separately
)

// A steadyClock turns the time stamps of a capture into times that never step back. The packets of different interfaces
// in one file may be out of order, so it looks for steps only within each interface, or source.
type steadyClock struct {
	offset time.Duration // what is added to a stamp
	latest time.Time
	steps  int

	source       string // of the last packet
	sourceLatest time.Time
	sources      map[string]time.Time // the latest time of every other source

	lastStep  time.Duration
	steppedAt time.Time
}

// read returns the steady time of the next packet.
func (k *steadyClock) read(source string, stamp time.Time) time.Time {
	if source != k.source {
		k.turnTo(source)
	}
	at := stamp
	if k.offset != 0 {
		at = stamp.Add(k.offset)
	}
	switch {
	case stamp.Unix() <= 0: // the file gives this packet no time
		return stamp
	case at.Before(k.sourceLatest) && k.sourceLatest.Sub(at) >= leastStepBack:
		k.lastStep = k.latest.Sub(at)
		k.steppedAt = k.latest
		k.offset += k.lastStep
		k.steps++
		at = k.latest
	case k.lastStep != 0 && k.latest.Sub(k.steppedAt) < leastStepBack && (at.Sub(k.latest)-k.lastStep).Abs() < leastStepBack/10:
		// The clock has returned to its old time at once. It did not step after all: a few packets were out of place.
		at = at.Add(-k.lastStep)
		k.offset -= k.lastStep
		k.lastStep = 0
		k.steps--
	}
	if at.After(k.sourceLatest) {
		k.sourceLatest = at
	}
	if at.After(k.latest) {
		k.latest = at
	}
	return at
}

func (k *steadyClock) turnTo(source string) {
	if k.sources == nil || len(k.sources) == maxSources {
		k.sources = map[string]time.Time{}
	}
	k.sources[k.source] = k.sourceLatest
	k.source = source
	k.sourceLatest = k.sources[source]
}

// A tcpClock follows the timestamps that one end puts in its segments (RFC 7323 §3).
type tcpClock struct {
	at    time.Time // the capture time of the segment that had stamp
	stamp uint32
	rate  uint32 // ticks in a second; zero until it is known
}

// read compares two measures of the time since the end's last segment: the capture's, and that of the end's own
// timestamps. It returns how much longer the capture's is, or zero if they agree or cannot be compared.
func (k *tcpClock) read(s *segment) (excess time.Duration) {
	const leastTicks, leastSpan = 20, time.Second
	if s.stamp == 0 {
		return 0
	}
	ticks := ahead(s.stamp, k.stamp)
	if !k.at.IsZero() && (ticks < 0 || k.rate == 0 && ticks < leastTicks) {
		return 0
	}
	switch span := s.at.Sub(k.at); {
	case k.at.IsZero():
	case k.rate == 0 && span < leastSpan:
		return 0
	case k.rate == 0:
		k.rate = usualRate(float64(ticks) / span.Seconds())
	default:
		counted := time.Duration(ticks) * time.Second / time.Duration(k.rate)
		if span-counted >= leastStepForward+counted/10 {
			excess = span - counted
		}
	}
	k.at, k.stamp = s.at, s.stamp
	return excess
}

// usualRate returns the timestamp rate of a known operating system that is close to the measured rate, or zero if there
// is none.
func usualRate(measured float64) uint32 {
	for _, rate := range [...]float64{1000, 250, 100, 10, 2} {
		if math.Abs(measured-rate) < rate/20 {
			return uint32(rate)
		}
	}
	return 0
}

// A connectionClock keeps the times of one connection on the clock that it began with, even if the capturing clock
// steps.
type connectionClock struct {
	base    time.Duration // the steady clock's offset at the connection's first packet
	back    time.Duration // how far the clock stepped back between its first and last packets
	removed time.Duration // steps forward that are subtracted from its times
	kept    time.Duration // steps forward that were noticed too late to subtract, after later events had been reported

	clientExcess time.Duration // the excess that the client's timestamps have shown since the host's last segment
}

// own converts a time of the steady clock to the connection's clock.
func (k *connectionClock) own(steady time.Time) time.Time {
	if shift := k.base + k.removed; shift != 0 {
		return steady.Add(-shift)
	}
	return steady
}

// retime converts the time of s to the connection's clock.
//
// A step forward of the capturing clock looks like a silence. It counts as a step only if the host's segments show that
// so much time has not passed. The client's are not enough, because a client's clock may stop while it sleeps.
func (c *connection) retime(from int, s *segment) {
	k, h, peer := &c.timing, &c.halves[from], &c.halves[1-from]
	k.back = c.dissector.clock.offset - k.base
	s.at = k.own(s.at)
	excess := h.clock.read(s)
	if c.client == unknownEnd || from == c.client {
		k.clientExcess += excess
		return
	}
	earlier := k.clientExcess > excess/2
	k.clientExcess = 0
	afterSilence := k.own(c.dissector.silenceEnded).After(c.last)
	if c.last.IsZero() || excess == 0 && !afterSilence {
		return
	}
	gap := s.at.Sub(c.last)
	switch {
	case excess > 0 && (earlier || !afterSilence || gap < excess-leastStepForward):
		k.kept += excess
	case excess > 0:
		c.removeStep(from, s, min(excess, gap))
	case gap >= longestUnacknowledged && peer.awaitsOnly(s) && (s.syn || h.acknowledgesAlone):
		c.removeStep(from, s, gap)
	}
}

func (c *connection) removeStep(from int, s *segment, step time.Duration) {
	c.timing.removed += step
	s.at = s.at.Add(-step)
	if k := &c.halves[from].clock; k.rate != 0 {
		k.at = s.at
	}
}

// awaitsOnly reports whether s acknowledges exactly what h sent last, and h sent that only once.
func (h *half) awaitsOnly(s *segment) bool {
	return !h.timed.IsZero() && s.acks && s.ack == h.sent
}
