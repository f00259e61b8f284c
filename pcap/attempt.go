package pcap

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A Failure says how an [Attempt] failed.
type Failure string

// The failures, in the order of the steps at which they happen.
const (
	Unanswered  Failure = "unanswered"  // nothing answered the SYN
	Unreachable Failure = "unreachable" // only an ICMP message answered the SYN
	Refused     Failure = "refused"     // a reset answered the SYN
	HalfOpen    Failure = "half-open"   // the client did not acknowledge the host's SYN-ACK
	Closed      Failure = "closed"      // the connection was closed at once, with no data
	Silent      Failure = "silent"      // neither side sent any data
	TLSFailed   Failure = "tls"

	// Unknown means that the capture has only one direction of the connection, and no data. [Attempt].By is then the
	// side whose packets were captured.
	Unknown Failure = "unknown"
)

// An Attempt is a connection that never became a session. It is reported if it went to a Telnet port, if its TLS
// handshake failed, or if the capture has a session to the same address and port, before or after it.
type Attempt struct {
	Client, Host netip.AddrPort
	Start        time.Time
	Duration     time.Duration
	Failure      Failure
	// By is the side that sent the TLS alert, or else the side that closed first. [decode.Proxy] stands for neither
	// side.
	By decode.Side
	// Detail says what an ICMP message said and who sent it, what went wrong with TLS, or why a reset seems to come
	// from neither end.
	Detail string
	// Alert is the name of a TLS alert. Offered lists the TLS versions in the client's hello.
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
	// A connection that ends within atOnce was only tried. On a longer one, somebody waited.
	atOnce = time.Second

	maxServers    = 1 << 16 // addresses and ports that are known to have had a session
	maxUnreported = 1 << 15 // attempts on other addresses, in each generation
)

// attempts remembers the addresses that have had a session. It also keeps the failed attempts on other addresses, in
// case a session to one of them appears later.
type attempts struct {
	servers    map[netip.AddrPort]bool
	unreported [2]map[netip.AddrPort][]*Attempt // by address, in two generations, the newer first
	count      int                              // how many attempts have been put in unreported
}

// conclude is called as c closes. It finishes the detection of c's protocol, and returns an Attempt if c failed to
// become a session.
func (c *connection) conclude(reason string) *Attempt {
	d, t := c.dissector, &c.detector
	empty := t.state == undecided && len(t.pieces) == 0 && t.dropped == [2]int64{}
	if t.state == undecided {
		c.giveUp()
	}
	if d.options.Attempts == nil || t.state != handshaking && (!empty || !c.handshake) {
		return nil
	}
	a := &Attempt{Client: c.endpoints[c.client], Host: c.endpoints[1-c.client], Start: c.start, Duration: c.last.Sub(c.start), By: decode.Proxy}
	if c.closer != unknownEnd {
		a.By = c.side(c.closer)
	} else if t.unreachable == "" {
		a.Duration = max(a.Duration, c.timing.own(d.now).Sub(c.start))
	}
	// A connection that is cut off this young may yet have succeeded. But if the capture has no session at all, it was
	// most likely made to show this attempt.
	cutOff := reason == tooMany || reason == captureEnds && d.totals.Sessions > 0
	tooSoon := cutOff && a.By == decode.Proxy && a.Duration < atOnce
	switch {
	case t.state == handshaking:
		if c.missing != unknownEnd && t.tls.detail == "" || !t.tls.explain(a) {
			c.begin(clue{tls: true, opening: true})
			return nil
		}
	case t.unreachable != "":
		a.Failure, a.Detail = Unreachable, t.unreachable
	case tooSoon:
		d.totals.OtherConnections-- // it is not known to be another protocol either
		return nil
	case !c.halves[c.client].seen:
		a.Failure, a.By = Unknown, decode.Host
	case c.missing != unknownEnd:
		a.Failure, a.By = Unknown, decode.Client
	case c.ending().Cause == ResetInBetween:
		a.Failure = Closed
		a.By = decode.Proxy
		a.Detail = c.ending().String()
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

// attempt reports a if it went to a likely Telnet server. Otherwise it keeps a, in case a session to that address
// appears later.
func (d *Dissector) attempt(a *Attempt) {
	s := &d.attempts
	if port := a.Host.Port(); port == telnetPort || port == telnetTLSPort || s.servers[a.Host] || a.Failure == TLSFailed {
		d.totals.OtherConnections--
		d.totals.Attempts++
		d.options.Attempts.Observe(a.Start, nil, a)
		return
	}
	if s.count%maxUnreported == 0 {
		s.unreported = [2]map[netip.AddrPort][]*Attempt{{}, s.unreported[0]}
	}
	s.count++
	s.unreported[0][a.Host] = append(s.unreported[0][a.Host], a)
}

// noteServer is called as a session begins. It remembers the host, and reports the earlier attempts on it.
func (d *Dissector) noteServer(host netip.AddrPort) {
	s := &d.attempts
	if s.servers[host] || len(s.servers) == maxServers {
		return
	}
	if s.servers == nil {
		s.servers = map[netip.AddrPort]bool{}
	}
	s.servers[host] = true
	for _, generation := range slices.Backward(s.unreported[:]) {
		for _, a := range generation[host] {
			d.attempt(a)
		}
		delete(generation, host)
	}
}

// addUnreachable notes an ICMP "destination unreachable" message that answers a SYN (RFC 792, RFC 4443 §3.1). It
// reports whether p is such a message.
func (d *Dissector) addUnreachable(h header, p []byte) bool {
	var words map[uint16]string // by type and code
	switch kind := uint16At(p, 0) >> 8; {
	case h == icmpHeader && kind == 3:
		words = map[uint16]string{0: "no route", 1: "no such machine", 3: "rejected", 9: "prohibited", 10: "prohibited", 13: "prohibited"}
	case h == icmp6Header && kind == 1:
		words = map[uint16]string{0: "no route", 1: "prohibited", 3: "no such machine", 4: "rejected", 5: "prohibited", 6: "prohibited"}
	}
	why := words[uint16At(p, 0)&0xFF]
	u := &d.layers
	if why == "" {
		return false
	}
	sender := u.src
	quoted := u.ipv4
	if h == icmp6Header {
		quoted = u.ipv6
	}
	h, p = quoted(after(p, 8))
	key, _ := u.endpoints(uint16At(p, 0), uint16At(p, 2)).ordered()
	c := d.connections[key]
	if h != tcpHeader || c == nil || c.list != &d.dialing {
		return false
	}
	c.detector.unreachable = why + ", from " + sender.String()
	c.last = u.at
	return true
}
