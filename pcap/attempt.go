package pcap

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Failure is how an [Attempt] came to nothing.
type Failure string

// The failures, in the order of the steps at which they happen.
const (
	Unanswered  Failure = "unanswered"  // nothing came back for the SYN
	Unreachable Failure = "unreachable" // but for an ICMP message
	Refused     Failure = "refused"     // but for a reset
	HalfOpen    Failure = "half-open"   // the client did not take up the host's answer
	Closed      Failure = "closed"      // at once, with no data
	Silent      Failure = "silent"      // neither side sent any data
	TLSFailed   Failure = "tls"

	// Unknown is for a connection of which the capture has one direction, with no data.
	// The attempt's By is then the side that it has.
	Unknown Failure = "unknown"
)

// An Attempt is a connection that never became a session. It is reported if it went
// to a Telnet port, or to where a session is seen before or after it.
type Attempt struct {
	Client, Host netip.AddrPort
	Start        time.Time
	Duration     time.Duration
	Failure      Failure
	// By sent the alert, or else closed first. It is [decode.Proxy] for neither side.
	By decode.Side
	// Detail is what ICMP said and who sent it, what went wrong with TLS, or why a reset is suspect.
	Detail string
	// Alert names a TLS alert, and Offered the versions in the client's hello.
	Alert, Offered string
}

// EventName implements [decode.Event].
func (*Attempt) EventName() string { return "capture.attempt" }

// Describe implements [decode.Describer].
func (a *Attempt) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("client", a.Client.String())
	f.String("host", a.Host.String())
	f.String("failure", string(a.Failure))
	if a.By != decode.Proxy {
		f.String("by", a.By.String())
	}
	f.Optional().String("detail", a.Detail)
	f.Optional().String("alert", a.Alert)
	f.Optional().String("offered", a.Offered)
	f.Duration("duration", a.Duration)
	return decode.Warning
}

const (
	// atOnce parts a connection that was only tried from one on which somebody waited.
	atOnce = time.Second

	maxServers = 1 << 16 // addresses and ports that are known to have had a session
	maxUntold  = 1 << 15 // attempts on others, in each generation
)

// attempts remembers where sessions were seen, and what failed elsewhere.
type attempts struct {
	servers map[netip.AddrPort]bool
	untold  [2]map[netip.AddrPort][]*Attempt // the later generation first
	count   int                              // in that
}

// conclude decides what c was, if that is still open, and returns any failure.
func (c *connection) conclude(reason string) *Attempt {
	d, t := c.dissector, &c.detector
	empty := t.state == undecided && len(t.pieces) == 0 && t.dropped == [2]int64{}
	if t.state == undecided {
		c.giveUp()
	}
	if d.options.Attempts == nil || t.state != greeting && (!empty || !c.handshake) {
		return nil
	}
	a := &Attempt{Client: c.endpoints[c.client], Host: c.endpoints[1-c.client], Start: c.start, Duration: c.last.Sub(c.start), By: decode.Proxy}
	if c.closer != unknownEnd {
		a.By = c.side(c.closer)
	} else if t.unreachable == "" {
		a.Duration = max(a.Duration, c.timing.own(d.now).Sub(c.start))
	}
	// A capture of nothing else is taken to be of this.
	tooSoon := a.By == decode.Proxy && a.Duration < atOnce && (reason == tooMany || reason == captureEnds && d.totals.Sessions > 0)
	switch {
	case t.state == greeting:
		if c.missing != unknownEnd && t.greeting.detail == "" || !t.greeting.explain(a) {
			c.begin(clue{tls: true, opening: true})
			return nil
		}
	case t.unreachable != "":
		a.Failure, a.Detail = Unreachable, t.unreachable
	case tooSoon:
		d.totals.OtherConnections-- // nor is it known to be one of those
		return nil
	case !c.halves[c.client].seen:
		a.Failure, a.By = Unknown, decode.Host
	case c.missing != unknownEnd:
		a.Failure, a.By = Unknown, decode.Client
	case c.ending().Cause == ResetInBetween:
		a.Failure, a.By, a.Detail = Closed, decode.Proxy, c.ending().String()
	case !c.accepted && a.By == decode.Host:
		a.Failure = Refused
	case !c.accepted:
		a.Failure = Unanswered
	case !c.established && a.By != decode.Host:
		a.Failure = HalfOpen
	case a.By != decode.Proxy && a.Duration < atOnce:
		a.Failure = Closed
	default:
		a.Failure = Silent
	}
	return a
}

// attempt reports a, or keeps it in case a session shows that it matters.
func (d *Dissector) attempt(a *Attempt) {
	s := &d.attempts
	if port := a.Host.Port(); port == telnetPort || port == telnetTLSPort || s.servers[a.Host] || a.Failure == TLSFailed {
		d.totals.OtherConnections--
		d.totals.Attempts++
		d.options.Attempts.Observe(a.Start, nil, a)
		return
	}
	if s.count%maxUntold == 0 {
		s.untold = [2]map[netip.AddrPort][]*Attempt{{}, s.untold[0]}
	}
	s.count++
	s.untold[0][a.Host] = append(s.untold[0][a.Host], a)
}

// noteServer is called as a session begins.
func (d *Dissector) noteServer(host netip.AddrPort) {
	s := &d.attempts
	if s.servers[host] || len(s.servers) == maxServers {
		return
	}
	if s.servers == nil {
		s.servers = map[netip.AddrPort]bool{}
	}
	s.servers[host] = true
	for _, generation := range slices.Backward(s.untold[:]) {
		for _, a := range generation[host] {
			d.attempt(a)
		}
		delete(generation, host)
	}
}

// addUnreachable reports whether p is an ICMP message that answers a SYN (RFC 792, RFC 4443 §3.1).
func (d *Dissector) addUnreachable(h header, p []byte) bool {
	var words map[uint16]string // by type and code
	switch kind := uint16At(p, 0) >> 8; {
	case h == icmpHeader && kind == 3:
		words = map[uint16]string{0: "no route", 1: "no such machine", 3: "rejected", 9: "prohibited", 10: "prohibited", 13: "prohibited"}
	case h == icmp6Header && kind == 1:
		words = map[uint16]string{0: "no route", 1: "prohibited", 3: "no such machine", 4: "rejected", 5: "prohibited", 6: "prohibited"}
	}
	why, u := words[uint16At(p, 0)&0xFF], &d.layers
	if why == "" {
		return false
	}
	sender, quoted := u.src, u.ipv4
	if h == icmp6Header {
		quoted = u.ipv6
	}
	h, p = quoted(after(p, 8))
	key, _ := u.endpoints(uint16At(p, 0), uint16At(p, 2)).ordered()
	c := d.connections[key]
	if h != tcpHeader || c == nil || c.list != &d.dialing {
		return false
	}
	c.detector.unreachable, c.last = why+", from "+sender.String(), u.at
	return true
}
