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

// The bounds on what a Dissector keeps. Times are those of the packets.
const (
	maxConnections = 1 << 17  // of each kind: sessions, and others
	maxBuffered    = 64 << 20 // bytes that wait for an earlier segment or for detection
	maxClosed      = 1 << 13  // closed connections in each generation of the remembered
	sessionIdle    = 24 * time.Hour
	otherIdle      = 5 * time.Minute
	dialingIdle    = 10 * time.Second
)

// ringOverlap is how much earlier than its predecessor's end a file of a ring may start.
const ringOverlap = 100 * time.Millisecond

// Options configure a [Dissector].
type Options struct {
	Observer decode.Observer // nil only counts
	// Attempts is told of each [Attempt], with no session. Without it, a failed TLS
	// handshake counts as a session, and the rest as other connections.
	Attempts    decode.Observer
	CCSID       int  // for sessions that name no code page; zero is 37, or as the proxy's capture says
	ShowSecrets bool // see [decode.Decoder.ShowSecrets]
	// MaxSessions, unless zero, bounds memory more tightly than usual. While so many
	// are open, further ones are only counted.
	MaxSessions int
}

// A Dissector turns packets into sessions and their events. Each session runs from
// a [decode.SessionStart] to a [Summary] and a [decode.SessionEnd]. Its memory
// follows the connections that are open. It is not safe for concurrent use.
type Dissector struct {
	options  Options
	totals   Totals
	clock    steadyClock
	now      time.Time // the latest time seen, by that clock
	woke     time.Time // when the capture's last silence of a leastStepForward ended
	layers   unwrapper
	skipped  map[header]int
	attempts attempts
	openings map[fingerprint]opening // of open connections

	connections      map[endpoints]*connection
	sessions, others idleList
	dialing          idleList // those whose SYN has had no answer
	duplicates       idleList
	waiting          list.List   // of connections that hold segments, by when they are due
	latest           *connection // the last to get a packet, or nil
	buffered         int

	// closed remembers the first sequence numbers of connections that ended, in
	// two generations, so that a late retransmission does not pass for a session.
	closed  [2]map[endpoints][2]uint32
	rotated time.Time

	section *section // of the last packet
	pair    *pair    // if that section is the proxy's own capture
}

// An idleList has connections, the longest silent first, and says how long they may be so.
type idleList struct {
	list.List
	limit time.Duration

	// A silence of the whole capture may be a step of its clock. The last one that
	// exceeded the limit is not held against the connections that were open before it.
	excused      time.Duration
	excusedUntil time.Time
}

// endpoints names a connection, the lesser end first.
type endpoints [2]netip.AddrPort

// ordered takes a sender and a receiver, and also returns which end the sender is.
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

// Read adds all of a file's packets, after [Dissector.StartFile].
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

// StartFile takes the time of a file's first packet. Sessions carry on from one file
// into the next, unless that one starts earlier and so is no part of the same ring.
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

// Advance gives up on the segments and connections that are overdue at the given
// time. Packets do so by themselves; call it when a live capture is quiet.
func (d *Dissector) Advance(now time.Time) { d.advance(now.Add(d.clock.offset)) }

func (d *Dissector) lists() [4]*idleList {
	return [...]*idleList{&d.others, &d.sessions, &d.dialing, &d.duplicates}
}

// noteSilence takes the time of the next packet.
func (d *Dissector) noteSilence(at time.Time) {
	if at.Unix()-d.now.Unix() < int64(leastStepForward/time.Second) || d.now.IsZero() {
		return
	}
	d.woke = at
	for _, l := range d.lists() {
		if silence := at.Sub(d.now); silence > l.limit {
			l.excused, l.excusedUntil = silence, at
		}
	}
}

func (d *Dissector) advance(now time.Time) {
	if now.After(d.now) {
		d.now = now
	}
	for c := front(&d.waiting); c != nil && (d.buffered > maxBuffered || d.now.After(c.due)); c = front(&d.waiting) {
		c.losePatience(d.buffered > maxBuffered)
	}
	for _, l := range d.lists() {
		if l.Len() > 0 {
			d.expire(l)
		}
	}
	if len(d.closed[0]) >= maxClosed || d.hasPassed(otherIdle, d.rotated) {
		clear(d.closed[1])
		d.closed[0], d.closed[1], d.rotated = d.closed[1], d.closed[0], d.now
	}
}

// hasPassed is asked several times for each packet, so it first compares whole seconds, which is quicker.
func (d *Dissector) hasPassed(span time.Duration, since time.Time) bool {
	return d.now.Unix()-since.Unix() >= int64(span/time.Second) && d.now.Sub(since) > span
}

func (d *Dissector) expire(l *idleList) {
	most := min(cmp.Or(2*d.options.MaxSessions, maxConnections), maxConnections)
	for c := front(&l.List); c != nil; c = front(&l.List) {
		switch {
		case l.Len() > most:
			c.close(tooMany)
		case d.hasPassed(l.limit, c.heard) && (!c.heard.Before(l.excusedUntil) || d.hasPassed(l.limit, c.heard.Add(l.excused))):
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
		l.excusedUntil = time.Time{}
	}
	d.layers.fragments.close()
	clear(d.closed[0])
	clear(d.closed[1])
	d.totals.ClockBack += d.clock.steps
	d.clock = steadyClock{}
	d.now, d.woke, d.rotated = time.Time{}, time.Time{}, time.Time{}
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
		// A mirror has cut it, or its IP length is wrong. The next sequence number tells which.
		s.snapped = 0
		d.totals.Shortened++
	} else if s.snapped > 0 {
		d.totals.Snapped++
	}
	if c := d.latest; c != nil && d.pair == nil { // packets come in runs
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
		if !s.syn && (s.size() == 0 || d.now.Sub(c.heard) < strayPatience) {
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

// wasClosed reports whether s is a straggler of a connection that has ended.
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
	c.list, c.place = &d.others, d.others.PushBack(c)
	d.connections[key] = c
	c.findOriginal(first)
	return c
}
