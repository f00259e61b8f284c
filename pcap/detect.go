package pcap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	telnetPort    = 23
	telnetTLSPort = 992

	// A connection that is seen from its handshake shows its protocol within maxOpening bytes. Any other may start
	// inside the longest possible record, so up to maxSearched bytes are searched, of which only the last maxOpening
	// are kept.
	maxOpening  = 2 << 10
	maxSearched = 4 * decode.MaxRecord
	maxPieces   = 64

	recordHead = 13 // enough of a record to recognise it and tell who sent it
)

// A piece is the next part of a stream: data, or a count of lost bytes.
type piece struct {
	at   time.Time
	from int
	data []byte
	lost int64
}

type detection uint8

const (
	undecided   detection = iota
	handshaking           // it is TLS, and its handshake may still fail
	recognised
	foreign
)

// A detector keeps the start of a connection until its protocol is known.
type detector struct {
	state    detection
	streams  [2][]byte
	pieces   []piece // their data refers to streams
	searched int
	dropped  [2]int64 // bytes that were searched and not kept

	tls         *handshakeTracker
	unreachable string // what an ICMP message said in answer to the SYN
}

func (t *detector) size() int { return len(t.streams[0]) + len(t.streams[1]) }

// A clue is what the content of one direction shows about the connection.
type clue struct {
	tls     bool
	opening bool        // the content is the start of a connection
	sender  decode.Side // Proxy if it could be either

	// The remaining fields describe a TLS ClientHello.
	partial       bool   // more of it is to come
	otherProtocol bool   // it asks for something other than Telnet
	offered       string // the TLS versions that it offers
}

// pass takes the next piece of the connection, in order.
func (c *connection) pass(p piece) {
	switch c.detector.state {
	case recognised:
		c.session.feed(p.at, c.side(p.from), p.data, p.lost)
	case undecided:
		c.detect(p)
	case handshaking:
		c.followTLS(p)
	case foreign:
	}
}

func (c *connection) detect(p piece) {
	t, d := &c.detector, c.dissector
	before := len(t.streams[p.from])
	t.streams[p.from] = append(t.streams[p.from], p.data...)
	stream := t.streams[p.from]
	p.data = stream[before:]
	t.pieces = append(t.pieces, p)
	t.searched += len(p.data)
	d.buffered += len(p.data)

	found, ok := examine(stream)
	if !ok && before > 0 && startsWithRecord(p.data) { // after a gap, a record may start with a piece
		found = clue{sender: recordSender(p.data)}
		ok = true
	}
	whole := c.handshake && t.dropped == [2]int64{} && !slices.ContainsFunc(t.pieces, func(p piece) bool { return p.lost > 0 })
	room := t.size() <= maxOpening && len(t.pieces) < maxPieces && d.buffered <= maxBuffered
	switch {
	case ok && (!found.partial || !room || p.lost > 0):
		c.recognise(p.from, found)
	case room:
	case whole || t.searched > maxSearched || c.endAt(telnetPort) != unknownEnd:
		c.giveUp()
	default:
		for _, p := range t.pieces {
			t.dropped[p.from] += int64(len(p.data)) + p.lost
		}
		c.forget(undecided)
	}
}

// giveUp stops waiting for more content. It decides by an unfinished ClientHello if there is one, and otherwise by the
// port.
func (c *connection) giveUp() {
	for from, stream := range c.detector.streams {
		if found, ok := examineTLS(stream); ok {
			c.recognise(from, found)
			return
		}
	}
	switch {
	case len(c.detector.pieces) > 0 && c.endAt(telnetPort) != unknownEnd:
		c.recognise(0, clue{sender: decode.Proxy})
	case len(c.detector.pieces) > 0 && c.endAt(telnetTLSPort) != unknownEnd:
		c.recognise(0, clue{tls: true, sender: decode.Proxy})
	default:
		c.forget(foreign)
	}
}

func (c *connection) forget(state detection) {
	t := &c.detector
	c.dissector.buffered -= t.size()
	t.state = state
	t.streams = [2][]byte{}
	t.pieces = nil
}

// endAt returns the end that has the given port, or unknownEnd if neither or both have it.
func (c *connection) endAt(port uint16) int {
	switch a, b := c.endpoints[0].Port() == port, c.endpoints[1].Port() == port; {
	case a == b:
		return unknownEnd
	case a:
		return 0
	default:
		return 1
	}
}

// findClient returns the end that is the client. It goes by the first of these that tells: the handshake, a well-known
// port, the content, and the higher port.
func (c *connection) findClient(from int, found clue) int {
	host := max(c.endAt(telnetPort), c.endAt(telnetTLSPort))
	switch {
	case c.handshake:
		return c.client
	case host != unknownEnd:
		return 1 - host
	case found.sender == decode.Client:
		return from
	case found.sender == decode.Host:
		return 1 - from
	case c.endpoints[0].Port() > c.endpoints[1].Port():
		return 0
	default:
		return 1
	}
}

// recognise starts the session, unless the connection is TLS for another service, or its TLS handshake must be followed
// first.
func (c *connection) recognise(from int, found clue) {
	t := &c.detector
	c.client = c.findClient(from, found)
	switch {
	case c.isOtherTLS(found):
		c.forget(foreign)
	case found.tls && found.opening && c.dissector.options.Attempts != nil:
		t.tls = &handshakeTracker{offered: found.offered}
		pieces := t.pieces
		c.forget(handshaking)
		for _, p := range pieces {
			c.pass(p)
		}
	default:
		c.begin(found)
	}
}

func (c *connection) followTLS(p piece) {
	t := &c.detector
	t.dropped[p.from] += int64(len(p.data)) + p.lost
	t.tls.feed(c.side(p.from), p.data)
	if t.tls.done || p.lost > 0 && t.tls.detail == "" {
		c.begin(clue{tls: true, opening: true})
	}
}

// begin starts the session, and feeds it the pieces that the detector kept.
func (c *connection) begin(found clue) {
	t, d := &c.detector, c.dissector
	if most := d.options.MaxSessions; most > 0 && d.sessions.Len() >= most {
		d.totals.Unfollowed++
		c.forget(foreign)
		return
	}
	c.moveTo(&d.sessions)
	d.noteServer(c.endpoints[1-c.client])

	s := d.newSession(decode.Session{Client: c.endpoints[c.client].String(), Host: c.endpoints[1-c.client].String()})
	s.summary.Encrypted = found.tls
	s.summary.MidSession = !c.handshake && (!found.opening || !found.tls && slices.ContainsFunc(t.streams[:], startsInSubnegotiation))
	s.begin(c.start)
	if c.missing != unknownEnd {
		s.emit(c.start, &OneWay{Missing: c.side(c.missing)})
	}
	for _, end := range [...]int{1 - c.client, c.client} {
		if s.summary.MidSession && !found.tls {
			s.decoder.Gap(c.start, c.side(end), 0)
		}
		if t.dropped[end] > 0 {
			s.feed(c.start, c.side(end), nil, t.dropped[end])
		}
	}
	for _, p := range t.pieces {
		s.feed(p.at, c.side(p.from), p.data, p.lost)
	}
	c.session = s
	t.tls = nil
	c.forget(recognised)
}

// examine looks for TLS, a Telnet negotiation or a 5250 record in the start of
// one direction.
func examine(p []byte) (found clue, ok bool) {
	if found, ok = examineTLS(p); ok {
		return found, true
	}
	if found, ok = examineTelnet(p); ok {
		return found, true
	}
	for more := true; more; _, p, more = bytes.Cut(p, []byte{decode.IAC, byte(decode.EOR)}) {
		if startsWithRecord(p) {
			return clue{sender: recordSender(p)}, true
		}
	}
	return clue{}, false
}

// examineTelnet recognises a Telnet negotiation that has nothing before it but text, such as a banner or a PROXY
// header.
func examineTelnet(p []byte) (clue, bool) {
	const lastOption = 49 // the last of the consecutively assigned option codes
	for len(p) > 0 && (' ' <= p[0] && p[0] <= '~' || p[0] == '\r' || p[0] == '\n') {
		p = p[1:]
	}
	if len(p) < 3 || p[0] != decode.IAC || p[2] > lastOption {
		return clue{}, false
	}
	verb := decode.Command(p[1])
	option := decode.Option(p[2])
	found := clue{opening: option != decode.OptionTimingMark, sender: decode.Proxy}
	// Only a host asks for these, and only a client offers them.
	oneWay := option == decode.OptionTerminalType || option == decode.OptionNewEnviron || option == decode.OptionTimingMark
	var asks bool
	switch verb {
	case decode.DO, decode.DONT:
		asks = true
	case decode.WILL, decode.WONT:
	case decode.SB:
		if len(p) < 4 || !oneWay {
			return clue{}, false
		}
		asks = p[3] == decode.SEND
	default:
		return clue{}, false
	}
	if oneWay && asks {
		found.sender = decode.Host
	} else if oneWay {
		found.sender = decode.Client
	}
	return found, true
}

// startsInSubnegotiation reports whether p's first command is an IAC SE.
func startsInSubnegotiation(p []byte) bool {
	_, command, _ := bytes.Cut(p, []byte{decode.IAC})
	return len(command) > 0 && decode.Command(command[0]) == decode.SE
}

// startsWithRecord recognises a record's header (RFC 1205 §3). It checks more than the record type, which random data
// would match too often.
func startsWithRecord(p []byte) bool {
	const minHeader, maxHeader = 4, 0x20
	return len(p) >= 10 && p[2] == 0x12 && p[3] == 0xA0 && p[4]&0x0E == 0 && p[5]&0xEC == 0 &&
		minHeader <= p[6] && p[6] <= maxHeader && int(binary.BigEndian.Uint16(p)) >= 6+int(p[6])
}

// recordSender tells from the start of a record which side sent it. It returns Proxy if it could be either.
func recordSender(p []byte) decode.Side {
	const escape, saveScreen, restoreScreen = 0x04, 0x04, 0x12
	flow := binary.BigEndian.Uint16(p[4:])
	switch {
	case flow&decode.FlowFromClient != 0:
		return decode.Client
	case flow != 0:
		return decode.Host
	case len(p) < recordHead || binary.BigEndian.Uint16(p) < recordHead:
		return decode.Proxy
	case p[10] != escape || p[9] == saveScreen && p[11] == restoreScreen:
		return decode.Client
	case p[12]&0xB0 == 0x30 || p[12]&0xB0 == 0xB0:
		return decode.Proxy // a command, or the cursor in row 4 and a key
	default:
		return decode.Host
	}
}
