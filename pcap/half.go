package pcap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/google/gopacket/layers"
)

const (
	// maxWindow is how far from the next byte due a segment or an acknowledgement
	// may be and still belong to the connection.
	maxWindow = 1 << 26

	// The most that one direction may hold while it waits for an earlier segment.
	maxHeldBytes    = 1 << 20
	maxHeldSegments = 2048

	// A segment that appears again within copyWindow was captured twice. No TCP retransmits that quickly.
	copyWindow = time.Millisecond

	segmentOverhead = 96 // the memory that a held segment takes besides its data
)

// A segment holds the parts of a TCP packet that the dissector uses.
type segment struct {
	at       time.Time
	data     []byte
	snapped  int // bytes after data that were sent but not captured
	seq, ack uint32

	syn, acks, fin, rst bool
	ttl                 uint8
	window              uint16

	// From its options (RFC 7323):
	stamp  uint32 // its sender's clock, or zero
	scales bool   // it is a SYN that offers a window scale
	scale  uint8
}

func (s *segment) readOptions(options []layers.TCPOption) {
	const maxScale = 14
	for i := range options {
		switch o := &options[i]; {
		case o.OptionType == layers.TCPOptionKindTimestamps && len(o.OptionData) == 8:
			s.stamp = binary.BigEndian.Uint32(o.OptionData)
		case o.OptionType == layers.TCPOptionKindWindowScale && len(o.OptionData) == 1:
			s.scales = true
			s.scale = min(o.OptionData[0], maxScale)
		}
	}
}

func (s *segment) size() int   { return len(s.data) + s.snapped }
func (s *segment) end() uint32 { return s.seq + uint32(s.size()) }
func (s *segment) cost() int   { return len(s.data) + segmentOverhead }

// ahead returns how far sequence number a is past b, allowing for wrap-around. It is negative if a is before b.
func ahead(a, b uint32) int64 { return int64(int32(a - b)) }

// A half is one direction of a connection.
//
// Neither of gopacket's packages for reassembly will do. Package reassembly garbles a stream when its sequence numbers
// wrap. Package tcpassembly sees each direction alone, but the acknowledgements are needed to put a reply after what it
// answers.
type half struct {
	started  bool
	finished bool   // its FIN is delivered
	first    uint32 // the sequence number of its first byte
	next     uint32 // of the next byte to deliver
	sent     uint32 // of the byte after the highest seen

	acked acknowledged // how far the other end has acknowledged this direction

	seen              bool // the capture has a packet from this end
	acknowledgesAlone bool // this end has sent a segment that only acknowledges new data
	window            uint16
	scales            bool
	scale             uint8

	liveness liveness
	clock    tcpClock

	held      []segment // in order of sequence number
	heldBytes int

	// The latest segment with data or a FIN, kept to recognise a copy of it.
	latest               time.Time
	latestSeq, latestEnd uint32
	latestCopied         bool
	copyDue              bool // the segment before it had a copy and this one has had none, so expect one
	// The latest run of new segments that came within a copyWindow, and the TTL of its last.
	burst    time.Time
	burstSeq uint32
	burstTTL uint8

	// One segment at a time is timed until it is acknowledged.
	timed     time.Time
	timedEnd  uint32
	roundTrip time.Duration // the least, from the capture point to the receiver and back
}

// acknowledged holds the first and the highest acknowledgement numbers that were sent to an end.
type acknowledged struct {
	first, latest uint32
	known         bool
}

func (h *half) begin(seq uint32) {
	if !h.started {
		h.started = true
		h.first = seq
		h.next = seq
		h.sent = seq
	}
}

// fits reports whether s can belong to this connection, rather than to another
// between the same ports.
func (h *half) fits(s *segment) bool {
	switch {
	case !h.started:
		return true
	case s.syn:
		return s.seq+1 == h.first
	default:
		distance := ahead(s.seq, h.next)
		return -maxWindow < distance && distance < maxWindow
	}
}

// copied notes s, and reports whether it is a second capture of the same segment, as on a mirror port or with tcpdump
// -i any. Unlike a retransmission, a copy either comes at once, or has a lower TTL because it has passed a router.
func (h *half) copied(s *segment) bool {
	old := h.started && ahead(s.seq, h.sent) < 0
	if !old && s.size() == 0 && !s.fin && !s.syn {
		return false
	}
	again := s.seq == h.latestSeq && s.end() == h.latestEnd
	same := again && (withinCopyWindow(s.at, h.latest) || h.copyDue)
	h.copyDue = !again && h.latestCopied
	h.latestCopied = same
	h.latest = s.at
	h.latestSeq = s.seq
	h.latestEnd = s.end()
	inBurst := withinCopyWindow(s.at, h.burst)
	if old {
		repeatsBurst := inBurst && ahead(s.seq, h.burstSeq) >= 0
		passedRouter := s.ttl < h.burstTTL && s.ttl+maxHops >= h.burstTTL
		return same || repeatsBurst || passedRouter
	}
	if !inBurst {
		h.burst, h.burstSeq = s.at, s.seq
	}
	h.burstTTL = s.ttl
	return same
}

// withinCopyWindow reports whether two times are less than a copyWindow apart. It runs for each packet, so it avoids
// the slower [time.Time.Sub].
func withinCopyWindow(a, b time.Time) bool {
	apart := a.UnixMicro() - b.UnixMicro()
	return max(apart, -apart) < copyWindow.Microseconds()
}

// noteSender keeps what s shows of the end that sent it.
func (h *half) noteSender(s *segment, peer *half) {
	h.seen = true
	h.window = s.window
	if s.syn {
		h.scales, h.scale = s.scales, s.scale
		h.window >>= s.scale // the window of a SYN is not scaled, so undo the shift that room applies
	} else if s.size() == 0 && !s.fin && peer.acked.known && ahead(s.ack, peer.acked.latest) > 0 {
		h.acknowledgesAlone = true
	}
}

// undelivered returns how many bytes s acknowledges that h has not delivered.
func (h *half) undelivered(s *segment) int64 {
	if n := ahead(s.ack, h.next); s.acks && h.started && !h.finished && 0 < n && n < maxWindow {
		return n
	}
	return 0
}

// hold keeps a copy of s for later delivery, and returns the memory that the copy takes.
func (h *half) hold(s *segment) int {
	i := len(h.held)
	for i > 0 && ahead(h.held[i-1].seq, s.seq) > 0 {
		i--
	}
	h.held = slices.Insert(h.held, i, *s)
	h.held[i].data = bytes.Clone(s.data)
	h.heldBytes += s.cost()
	return s.cost()
}

// release takes out the first segment held.
func (h *half) release() segment {
	s := h.held[0]
	h.held[0] = segment{}
	h.held = h.held[1:]
	if len(h.held) == 0 {
		h.held = nil
	}
	h.heldBytes -= s.cost()
	return s
}

func (h *half) full() bool { return h.heldBytes > maxHeldBytes || len(h.held) > maxHeldSegments }

// acknowledge notes how far s acknowledges h, and takes a round-trip sample if that covers the timed segment.
func (h *half) acknowledge(s *segment) {
	switch a := &h.acked; {
	case !s.acks:
		return
	case !a.known:
		*a = acknowledged{s.ack, s.ack, true}
	case ahead(s.ack, a.latest) > 0:
		a.latest = s.ack
	}
	if h.timed.IsZero() || ahead(s.ack, h.timedEnd) < 0 {
		return
	}
	if sample := s.at.Sub(h.timed); sample > 0 && (h.roundTrip == 0 || sample < h.roundTrip) {
		h.roundTrip = sample
	}
	h.timed = time.Time{}
}
