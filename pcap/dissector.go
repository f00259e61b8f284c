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
	now      time.Time // the latest time seen
	layers   unwrapper
	skipped  map[header]int
	attempts attempts

	connections      map[endpoints]*connection
	sessions, others list.List   // of connections, the longest silent first
	dialing          list.List   // likewise, for those whose SYN has had no answer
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
		skipped:     map[header]int{},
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
	if d.now.Sub(first) > ringOverlap {
		d.Close()
	}
}

// Add takes the next packet. It does not keep p.
func (d *Dissector) Add(p *Packet) {
	d.totals.Packets++
	if p.section != d.section {
		d.enter(p.section)
	}
	if d.pair == nil {
		d.Advance(p.Time)
	}
	u := &d.layers
	u.at = p.Time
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
func (d *Dissector) Advance(now time.Time) {
	if now.After(d.now) {
		d.now = now
	}
	for c := front(&d.waiting); c != nil && (d.buffered > maxBuffered || d.now.After(c.due)); c = front(&d.waiting) {
		c.losePatience(d.buffered > maxBuffered)
	}
	d.expire(&d.sessions, sessionIdle)
	d.expire(&d.others, otherIdle)
	d.expire(&d.dialing, dialingIdle)
	if len(d.closed[0]) >= maxClosed || d.hasPassed(otherIdle, d.rotated) {
		clear(d.closed[1])
		d.closed[0], d.closed[1], d.rotated = d.closed[1], d.closed[0], d.now
	}
}

// hasPassed is asked several times for each packet, so it first compares whole seconds, which is quicker.
func (d *Dissector) hasPassed(span time.Duration, since time.Time) bool {
	return d.now.Unix()-since.Unix() >= int64(span/time.Second) && d.now.Sub(since) > span
}

func (d *Dissector) expire(l *list.List, idle time.Duration) {
	most := min(cmp.Or(2*d.options.MaxSessions, maxConnections), maxConnections)
	for c := front(l); c != nil; c = front(l) {
		switch {
		case l.Len() > most:
			c.close(tooMany)
		case d.hasPassed(idle, c.heard):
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
	for _, l := range []*list.List{&d.others, &d.sessions, &d.dialing} {
		for l.Len() > 0 {
			front(l).close(captureEnds)
		}
	}
	d.layers.fragments.close()
	clear(d.closed[0])
	clear(d.closed[1])
	d.now, d.rotated = time.Time{}, time.Time{}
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
		at: p.Time, seq: tcp.Seq, ack: tcp.Ack, data: tcp.Payload, snapped: d.layers.lacking,
		syn: tcp.SYN, acks: tcp.ACK, fin: tcp.FIN, rst: tcp.RST, ttl: d.layers.ttl, shut: tcp.Window == 0,
	}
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
		if !s.syn && (s.size() == 0 || d.now.Sub(c.heard) < strayPatience) {
			d.totals.Stray++
			return
		}
		c.close("its ports were used again")
		c = d.open(key, s.at)
	}
	if c == nil {
		if !s.syn && s.size() == 0 || d.wasClosed(key, from, &s) {
			return
		}
		c = d.open(key, s.at)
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

func (d *Dissector) open(key endpoints, at time.Time) *connection {
	c := &connection{dissector: d, endpoints: key, start: at, heard: d.now, client: unknownEnd, closer: unknownEnd}
	c.list, c.place = &d.others, d.others.PushBack(c)
	d.connections[key] = c
	return c
}
