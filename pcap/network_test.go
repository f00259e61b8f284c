package pcap

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const (
	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
)

var epoch = time.Unix(1_700_000_000, 0)

// A wireSegment is a TCP segment before it is wrapped.
type wireSegment struct {
	src, dst netip.AddrPort
	seq, ack uint32
	flags    byte
	data     []byte
}

// A call makes up the segments of one connection.
type call struct {
	ends     [2]netip.AddrPort // by decode.Side, like next
	next     [2]uint32
	segments []wireSegment
}

func newCall(client, host string, clientSeq, hostSeq uint32) *call {
	return &call{
		ends: [2]netip.AddrPort{netip.MustParseAddrPort(client), netip.MustParseAddrPort(host)},
		next: [2]uint32{clientSeq, hostSeq},
	}
}

func plainCall() *call { return newCall("10.0.0.7:40000", "10.0.0.1:23", 1000, 5000) }

func (c *call) send(from decode.Side, flags byte, data []byte) *call {
	c.segments = append(c.segments, wireSegment{c.ends[from], c.ends[1-from], c.next[from], c.next[1-from], flags, data})
	c.next[from] += uint32(len(data))
	if flags&(flagSYN|flagFIN) != 0 {
		c.next[from]++
	}
	return c
}

func (c *call) connect() *call {
	return c.send(decode.Client, flagSYN, nil).send(decode.Host, flagSYN|flagACK, nil).send(decode.Client, flagACK, nil)
}

func (c *call) play(steps []testkit.Step) *call {
	for _, step := range steps {
		c.send(sideOf(step), flagACK, step.Data)
	}
	return c
}

func (c *call) hangUp(first decode.Side) *call {
	return c.send(first, flagFIN|flagACK, nil).send(1-first, flagFIN|flagACK, nil).send(first, flagACK, nil)
}

func sideOf(step testkit.Step) decode.Side {
	if step.FromHost {
		return decode.Host
	}
	return decode.Client
}

// mistreat retransmits, overlaps and reorders all but the first segment.
func mistreat(r *rand.Rand, segments []wireSegment) []wireSegment {
	out := segments[:1:1]
	for i, s := range segments[1:] {
		out = append(out, s)
		before := segments[i]
		switch r.IntN(6) {
		case 0:
			out = append(out, segments[r.IntN(i+1)])
		case 1:
			if before.src == s.src && len(before.data) > 0 && len(s.data) > 0 {
				n := r.IntN(len(before.data))
				s.seq, s.data = before.seq+uint32(n), slices.Concat(before.data[n:], s.data[:1+r.IntN(len(s.data))])
				out = append(out, s)
			}
		}
	}
	for i := 1; i < len(out); i++ {
		if j := i + r.IntN(5); j < len(out) && r.IntN(3) == 0 {
			out[i], out[j] = out[j], out[i]
		}
	}
	return out
}

func be16(n int) []byte    { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func be32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

func ipPacket(src, dst netip.Addr, protocol byte, payload []byte) []byte {
	if src.Is4() {
		return slices.Concat([]byte{0x45, 0}, be16(20+len(payload)), []byte{0, 0, 0x40, 0, 64, protocol, 0, 0}, src.AsSlice(), dst.AsSlice(), payload)
	}
	hopByHop := []byte{protocol, 0, 1, 4, 0, 0, 0, 0}
	return slices.Concat([]byte{0x60, 0, 0, 0}, be16(8+len(payload)), []byte{0, 64}, src.AsSlice(), dst.AsSlice(), hopByHop, payload)
}

func (s wireSegment) ip() []byte {
	tcp := slices.Concat(be16(int(s.src.Port())), be16(int(s.dst.Port())), be32(s.seq), be32(s.ack),
		[]byte{6 << 4, s.flags, 0xFF, 0xFF, 0, 0, 0, 0, 1, 1, 1, 1}, s.data)
	return ipPacket(s.src.Addr(), s.dst.Addr(), 6, tcp)
}

// packets wraps segments, a millisecond apart.
func (e encapsulation) packets(segments []wireSegment) []Packet {
	packets := make([]Packet, len(segments))
	for i, s := range segments {
		packets[i] = Packet{Time: epoch.Add(time.Duration(i) * time.Millisecond), Link: e.link, Data: e.wrap(s.ip())}
	}
	return packets
}

func rawPackets(segments []wireSegment) []Packet { return encapsulations[0].packets(segments) }

func pcapFile(order binary.AppendByteOrder, packets []Packet) []byte {
	file := order.AppendUint16(order.AppendUint16(order.AppendUint32(nil, magicNano), 2), 4)
	for _, n := range []uint32{0, 0, 0xFFFF, uint32(packets[0].Link)} {
		file = order.AppendUint32(file, n)
	}
	for _, p := range packets {
		for _, n := range []int{int(p.Time.Unix()), p.Time.Nanosecond(), len(p.Data), len(p.Data)} {
			file = order.AppendUint32(file, uint32(n))
		}
		file = append(file, p.Data...)
	}
	return file
}

// A heardSession is what an observer was told of one session.
type heardSession struct {
	info    decode.Session
	events  []string
	summary Summary
	end     *decode.SessionEnd
}

type audience struct {
	sessions []*heardSession
	attempts []*Attempt
}

func (a *audience) Observe(_ time.Time, s *decode.Session, e decode.Event) {
	if attempt, ok := e.(*Attempt); ok {
		a.attempts = append(a.attempts, attempt)
		return
	}
	i := slices.IndexFunc(a.sessions, func(h *heardSession) bool { return h.info.ID == s.ID && h.end == nil })
	if _, starts := e.(*decode.SessionStart); starts != (i < 0) {
		panic(fmt.Sprintf("%s is out of place in session %s", e.EventName(), s.ID))
	} else if starts {
		a.sessions = append(a.sessions, &heardSession{info: *s})
		return
	}
	h := a.sessions[i]
	h.info = *s
	switch e := e.(type) {
	case *Summary:
		h.summary = *e
	case *decode.SessionEnd:
		h.end = e
	case *decode.EnvironRequest:
		h.events = append(h.events, fmt.Sprintf("%s %v %v", e.EventName(), e.Names, e.Seed))
	case *decode.Fault:
		h.events = append(h.events, fmt.Sprintf("%s %v: %v", e.EventName(), e.From, e.Err))
	default:
		h.events = append(h.events, fmt.Sprintf("%s %v", e.EventName(), e))
	}
}

func (a *audience) only(t *testing.T) *heardSession {
	t.Helper()
	if len(a.sessions) != 1 {
		t.Fatalf("got %d sessions, want 1", len(a.sessions))
	}
	return a.sessions[0]
}

func (h *heardSession) expect(t *testing.T, want []string) {
	t.Helper()
	if diff := cmp.Diff(want, h.events); diff != "" {
		t.Fatalf("events (-want +got):\n%s", diff)
	}
}

func dissectPackets(packets []Packet) (*audience, Totals) {
	a := new(audience)
	d := NewDissector(Options{Observer: a, Attempts: a})
	for i := range packets {
		d.Add(&packets[i])
	}
	d.Close()
	return a, d.Totals()
}

// direct returns the events that a decoder gives for steps with no packets between.
func direct(steps []testkit.Step) []string {
	a, s := new(audience), new(decode.Session)
	a.Observe(epoch, s, &decode.SessionStart{})
	d := decode.NewDecoder(s, a)
	for _, step := range steps {
		d.Feed(epoch, sideOf(step), step.Data)
	}
	d.Close(epoch)
	return a.sessions[0].events
}

func record(fromHost bool, data string) testkit.Step {
	r := decode.Record{Opcode: 3, Data: []byte(data)}
	return testkit.Step{FromHost: fromHost, Data: r.Append(nil)}
}

// conversation is a short display session: negotiation, then four records.
func conversation() []testkit.Step {
	return []testkit.Step{
		{FromHost: true, Data: testkit.Hex("FFFD27 FFFD18")},
		{Data: []byte("\xFF\xFB\x27\xFF\xFA\x27\x00\x03DEVNAME\x01DSP01\xFF\xF0")},
		record(true, "\x04\x40\x04\x11\x00\x00 first screen"),
		record(false, "\x06\x35\xF1 first answer"),
		record(true, "\x04\x40\x04\x11\x00\x00 second screen"),
		record(false, "\x04\x11\xF1 second answer"),
	}
}
