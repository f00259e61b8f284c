package pcap

import (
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
)

// ringOverlap is how much earlier than its predecessor's end a file of a ring may start.
const ringOverlap = 100 * time.Millisecond

// Options configure a [Dissector].
type Options struct {
	Observer    decode.Observer // nil only counts
	CCSID       int             // for sessions that name no code page; zero is 37
	ShowSecrets bool            // see [decode.Decoder.ShowSecrets]
}

// Totals count what a [Dissector] was given.
type Totals struct {
	Packets          int
	Sessions         int
	OtherConnections int // not Telnet or 5250, nor TLS that may carry them
	Snapped          int // TCP segments of which only the start was captured

	// Packets that were skipped, by cause.
	NotTCP      int
	UnknownLink int
	Fragments   int // of IP datagrams; they show as gaps
	Malformed   int // or captured only up to the middle of their headers
	Stray       int // far outside their connection's sequence numbers
}

// A Dissector turns packets into sessions and their events. Each session runs from
// a [decode.SessionStart] to a [Summary] and a [decode.SessionEnd]. Its memory
// follows the connections that are open. It is not safe for concurrent use.
type Dissector struct {
	options Options
	totals  Totals
	now     time.Time // the latest time seen
	layers  unwrapper

	connections      map[endpoints]*connection
	sessions, others list.List // of connections, the longest silent first
	waiting          list.List // of connections that hold segments, by when they are due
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

// NewDissector returns a Dissector that has seen no packets.
func NewDissector(o Options) *Dissector {
	if o.Observer == nil {
		o.Observer = decode.Observers(nil)
	}
	if o.CCSID == 0 {
		o.CCSID = 37
	}
	return &Dissector{
		options:     o,
		connections: map[endpoints]*connection{},
		closed:      [2]map[endpoints][2]uint32{{}, {}},
	}
}

// Totals returns the counts so far. They are complete after [Dissector.Close].
func (d *Dissector) Totals() Totals { return d.totals }

// Read adds all of a file's packets. Sessions carry on from one file into the
// next, unless that one starts earlier and so is no part of the same ring.
func (d *Dissector) Read(r *Reader) error {
	for {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if r.count == 1 && d.now.Sub(p.Time) > ringOverlap {
			d.Close()
		}
		d.Add(p)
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
	switch d.layers.unwrap(p.Link, p.Data) {
	case isTCP:
		d.addSegment(p)
	case isNotTCP:
		d.totals.NotTCP++
	case isUnknownLink:
		d.totals.UnknownLink++
	case isFragment:
		d.totals.Fragments++
	case isMalformed:
		d.totals.Malformed++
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
	if len(d.closed[0]) >= maxClosed || d.now.Sub(d.rotated) > otherIdle {
		clear(d.closed[1])
		d.closed[0], d.closed[1], d.rotated = d.closed[1], d.closed[0], d.now
	}
}

func (d *Dissector) expire(l *list.List, idle time.Duration) {
	for c := front(l); c != nil; c = front(l) {
		switch {
		case l.Len() > maxConnections:
			c.close("too many connections are open to follow it further")
		case d.now.Sub(c.heard) > idle:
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
	for _, l := range []*list.List{&d.others, &d.sessions} {
		for l.Len() > 0 {
			front(l).close(captureEnds)
		}
	}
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
		at: p.Time, seq: tcp.Seq, ack: tcp.Ack, data: tcp.Payload, snapped: d.layers.snapped,
		syn: tcp.SYN, acks: tcp.ACK, fin: tcp.FIN, rst: tcp.RST,
	}
	if s.snapped > 0 {
		d.totals.Snapped++
	}
	key := endpoints{netip.AddrPortFrom(d.layers.src, uint16(tcp.SrcPort)), netip.AddrPortFrom(d.layers.dst, uint16(tcp.DstPort))}
	if d.pair != nil {
		d.pair.add(p.Interface, key, &s)
		return
	}
	from := 0
	if key[0].Compare(key[1]) > 0 {
		key[0], key[1], from = key[1], key[0], 1
	}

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
