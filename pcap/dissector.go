package pcap

import (
	"cmp"
	"container/list"
	"errors"
	"io"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// These bound what a Dissector keeps. Durations are measured by the packets' time stamps.
const (
	maxConnections = 1 << 17  // of each kind: sessions, and others
	maxBuffered    = 64 << 20 // bytes that wait for an earlier segment or for detection
	maxClosed      = 1 << 13  // closed connections remembered in each of two generations
	sessionIdle    = 24 * time.Hour
	otherIdle      = 5 * time.Minute
	dialingIdle    = 10 * time.Second
)

// ringOverlap is how long before the end of one file the next file of a ring buffer may start.
const ringOverlap = 100 * time.Millisecond

// Options configure a [Dissector].
type Options struct {
	Observer decode.Observer // if nil, the Dissector only counts
	// Attempts gets each [Attempt], with a nil session. If Attempts is nil, a failed TLS handshake counts as a session,
	// and any other attempt counts in [Totals].OtherConnections.
	Attempts    decode.Observer
	CCSID       int  // for sessions that name no code page; zero means the CCSID that a proxy's capture states, or else 37
	ShowSecrets bool // see [decode.Decoder.ShowSecrets]
	// MaxSessions, unless zero, limits how many sessions are followed at once, to bound memory. While that many are
	// open, further sessions are only counted.
	MaxSessions int
}

// A Dissector turns packets into sessions and their events. Each session runs from a [decode.SessionStart] to a
// [Summary] and a [decode.SessionEnd]. Its memory use depends on how many connections are open, not on the size of the
// capture. It is not safe for concurrent use.
type Dissector struct {
	options      Options
	totals       Totals
	clock        steadyClock
	now          time.Time // the latest time seen, by that clock
	silenceEnded time.Time // when the whole capture's last silence of at least leastStepForward ended
	layers       unwrapper
	skipped      map[header]int
	attempts     attempts
	openings     map[fingerprint]opening // of open connections

	connections      map[endpoints]*connection
	sessions, others idleList
	dialing          idleList // connections whose SYN has had no answer
	duplicates       idleList
	waiting          list.List   // connections that hold segments, in the order in which they are due
	latest           *connection // the last to get a packet, or nil
	buffered         int

	// closed remembers the first sequence numbers of connections that have ended, in two generations, so that a late
	// retransmission is not taken for a new session.
	closed  [2]map[endpoints][2]uint32
	rotated time.Time

	section *section // of the last packet
	pair    *pair    // nil unless that section is a capture by the proxy
}

// An idleList holds connections, with the one that has been silent longest first. A connection that is silent for
// longer than limit is closed.
type idleList struct {
	list.List
	limit time.Duration

	// A silence of the whole capture may be a step of its clock. The last such silence that exceeded limit is not
	// counted as idle time for the connections that were open before it.
	captureSilence    time.Duration
	captureSilenceEnd time.Time
}

// endpoints names a connection, the lesser end first.
type endpoints [2]netip.AddrPort

// ordered takes endpoints that are a sender and a receiver. It returns them with the lesser first, and the sender's
// index.
func (e endpoints) ordered() (_ endpoints, from int) {
	if e[0].Compare(e[1]) > 0 {
		return endpoints{e[1], e[0]}, 1
	}
	return e, 0
}

// NewDissector returns a Dissector that has seen no packets.
func NewDissector(o Options) *Dissector {
	if o.Observer == nil {
		o.Observer = decode.Observers(nil)
	}
	return &Dissector{
		options:     o,
		sessions:    idleList{limit: sessionIdle},
		duplicates:  idleList{limit: sessionIdle},
		others:      idleList{limit: otherIdle},
		dialing:     idleList{limit: dialingIdle},
		skipped:     map[header]int{},
		openings:    map[fingerprint]opening{},
		connections: map[endpoints]*connection{},
		closed:      [2]map[endpoints][2]uint32{{}, {}},
	}
}

// Read adds all the packets of a file. It calls [Dissector.StartFile] first.
func (d *Dissector) Read(r *Reader) error {
	for {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if r.count == 1 {
			d.StartFile(p.Time)
		}
		d.Add(p)
	}
}

// StartFile tells the dissector that a new file begins, whose first packet has the given time. Sessions carry on from
// one file into the next, as in a ring buffer. If the new file starts before the last one ended, it is a separate
// capture, and the open sessions are ended.
func (d *Dissector) StartFile(first time.Time) {
	if d.now.Sub(first.Add(d.clock.offset)) > ringOverlap {
		d.Close()
	}
}

// Add takes the next packet. It does not keep p.
func (d *Dissector) Add(p *Packet) {
	d.totals.Packets++
	if p.section != d.section {
		d.enter(p.section)
	}
	u := &d.layers
	u.at = p.Time
	if d.pair == nil {
		u.at = d.clock.read(p.Interface, p.Time)
		d.noteSilence(u.at)
		d.advance(u.at)
	}
	for next, data := link(p.Link, p.Data); ; next, data = subframeHeader, u.subframes {
		u.subframes = nil
		if next, data = u.unwrap(next, data); next == tcpHeader {
			d.addSegment(p)
		} else if !d.addUnreachable(next, data) {
			d.skip(next)
		}
		if u.subframes == nil {
			return
		}
	}
}

// Advance gives up on the segments and connections that are overdue at the given time. [Dissector.Add] does that too,
// so call Advance only while a live capture is quiet.
func (d *Dissector) Advance(now time.Time) { d.advance(now.Add(d.clock.offset)) }

func (d *Dissector) lists() [4]*idleList {
	return [...]*idleList{&d.others, &d.sessions, &d.dialing, &d.duplicates}
}

// noteSilence takes the time of the next packet, and notes whether it ends a silence of the whole capture.
func (d *Dissector) noteSilence(at time.Time) {
	if at.Unix()-d.now.Unix() < int64(leastStepForward/time.Second) || d.now.IsZero() {
		return
	}
	d.silenceEnded = at
	for _, l := range d.lists() {
		if silence := at.Sub(d.now); silence > l.limit {
			l.captureSilence, l.captureSilenceEnd = silence, at
		}
	}
}

func (d *Dissector) advance(now time.Time) {
	if now.After(d.now) {
		d.now = now
	}
	for c := front(&d.waiting); c != nil && (d.buffered > maxBuffered || d.now.After(c.due)); c = front(&d.waiting) {
		c.skipOverdue(d.buffered > maxBuffered)
	}
	for _, l := range d.lists() {
		if l.Len() > 0 {
			d.expire(l)
		}
	}
	if len(d.closed[0]) >= maxClosed || d.hasPassed(otherIdle, d.rotated) {
		clear(d.closed[1])
		d.closed[0], d.closed[1] = d.closed[1], d.closed[0]
		d.rotated = d.now
	}
}

// hasPassed reports whether more than span has passed since a time. It runs several times for each packet, so it first
// compares whole seconds, which is quicker.
func (d *Dissector) hasPassed(span time.Duration, since time.Time) bool {
	return d.now.Unix()-since.Unix() >= int64(span/time.Second) && d.now.Sub(since) > span
}

func (d *Dissector) expire(l *idleList) {
	most := min(cmp.Or(2*d.options.MaxSessions, maxConnections), maxConnections)
	for c := front(&l.List); c != nil; c = front(&l.List) {
		switch {
		case l.Len() > most:
			c.close(tooMany)
		case d.hasPassed(l.limit, c.heard) && (!c.heard.Before(l.captureSilenceEnd) || d.hasPassed(l.limit, c.heard.Add(l.captureSilence))):
			c.close("it was silent for a day")
		default:
			return
		}
	}
}

// Close ends the sessions that are still open. Packets added afterwards are taken
// for another capture.
func (d *Dissector) Close() {
	d.enter(nil)
	for _, l := range d.lists() {
		for l.Len() > 0 {
			front(&l.List).close(captureEnds)
		}
		l.captureSilenceEnd = time.Time{}
	}
	d.layers.fragments.close()
	clear(d.closed[0])
	clear(d.closed[1])
	d.totals.ClockBack += d.clock.steps
	d.clock = steadyClock{}
	d.now = time.Time{}
	d.silenceEnded = time.Time{}
	d.rotated = time.Time{}
}

func front(l *list.List) *connection {
	if l.Len() == 0 {
		return nil
	}
	c, _ := l.Front().Value.(*connection)
	return c
}

func (d *Dissector) addSegment(p *Packet) {
	tcp := &d.layers.tcp
	s := segment{
		at: d.layers.at, seq: tcp.Seq, ack: tcp.Ack, data: tcp.Payload, snapped: d.layers.lacking,
		syn: tcp.SYN, acks: tcp.ACK, fin: tcp.FIN, rst: tcp.RST, ttl: d.layers.ttl, window: tcp.Window,
	}
	s.readOptions(tcp.Options)
	if s.snapped > 0 && 0 < p.Length && p.Length <= len(p.Data) {
		// The whole frame was captured, so either a mirror port cut it or its IP length is wrong. The next sequence
		// number will show whether bytes are missing.
		s.snapped = 0
		d.totals.Shortened++
	} else if s.snapped > 0 {
		d.totals.Snapped++
	}
	if c := d.latest; c != nil && d.pair == nil { // a packet often belongs to the same connection as the last
		if from, ok := d.layers.sender(&c.endpoints); ok && c.halves[from].fits(&s) {
			c.add(from, &s)
			return
		}
	}
	key := d.layers.endpoints(uint16(tcp.SrcPort), uint16(tcp.DstPort))
	if d.pair != nil {
		d.pair.add(p.Interface, key, &s)
		return
	}
	key, from := key.ordered()
	c := d.connections[key]
	if c != nil && !c.halves[from].fits(&s) {
		if s.rst {
			c.ignoreReset()
			return
		}
		if !s.syn && (s.size() == 0 || d.now.Sub(c.heard) < strayTimeout) {
			d.totals.Stray++
			return
		}
		c.close("its ports were used again")
		c = d.open(key, &s)
	}
	if c == nil {
		if s.rst || !s.syn && s.size() == 0 || d.wasClosed(key, from, &s) {
			return
		}
		c = d.open(key, &s)
	}
	d.latest = c
	c.add(from, &s)
}

// wasClosed reports whether s is a late segment of a connection that has ended.
func (d *Dissector) wasClosed(key endpoints, from int, s *segment) bool {
	for _, generation := range d.closed {
		if first, ok := generation[key]; ok {
			return s.syn && s.seq+1 == first[from] || !s.syn && s.seq-first[from] < maxWindow
		}
	}
	return false
}

func (d *Dissector) open(key endpoints, first *segment) *connection {
	c := &connection{dissector: d, endpoints: key, heard: d.now, client: unknownEnd, closer: unknownEnd, missing: unknownEnd}
	c.timing.base = d.clock.offset
	c.start = c.timing.own(first.at)
	c.list = &d.others
	c.place = d.others.PushBack(c)
	d.connections[key] = c
	c.findOriginal(first)
	return c
}
