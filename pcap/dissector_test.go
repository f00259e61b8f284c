package pcap

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestTracesSurviveTheNetwork(t *testing.T) {
	for _, trace := range testkit.Traces(t) {
		want := direct(trace.Steps)
		for seed := range 2 * len(encapsulations) {
			e := encapsulations[seed%len(encapsulations)]
			t.Run(fmt.Sprint(trace.Name, "/", e.name, "/", seed), func(t *testing.T) {
				r := rand.New(rand.NewPCG(uint64(seed), uint64(len(want))))
				client, host := "10.0.0.7:2000", "10.0.0.1:7023"
				if r.IntN(2) == 0 {
					client, host = "[2001:db8::1]:2000", "[2001:db8::7]:7023"
				}
				// The second call reuses the ports, and wraps its sequence numbers.
				var segments []wireSegment
				for _, c := range []*call{newCall(client, host, 1<<30+r.Uint32N(1<<30), 1<<31), newCall(client, host, -r.Uint32N(40), -r.Uint32N(400))} {
					c.connect().play(testkit.Split(trace.Steps, 3+r.IntN(200))).hangUp(decode.Host)
					segments = append(segments, mistreat(r, c.segments)...)
				}
				a, _ := dissectPackets(e.packets(segments))
				if len(a.sessions) != 2 {
					t.Fatalf("got %d sessions, want 2", len(a.sessions))
				}
				for _, s := range a.sessions {
					s.expect(t, want)
					if s.info.Client != client || s.end.ClosedBy != decode.Host || s.end.HostBytes != int64(len(testkit.Stream(trace.Steps, true))) {
						t.Errorf("client %s, end %+v", s.info.Client, s.end)
					}
				}
			})
		}
	}
}

func gapEvent(from decode.Side, n int) []string {
	return []string{fmt.Sprint("capture.gap ", &decode.Gap{From: from, Bytes: int64(n)})}
}

func TestLostSegment(t *testing.T) {
	steps := conversation()
	whole := direct(steps)
	n := len(whole) - 4
	for name, lost := range map[string][2]int{"start": {0, 7}, "middle": {12, 20}, "whole record": {0, len(steps[2].Data)}, "end": {12, len(steps[2].Data)}} {
		t.Run(name, func(t *testing.T) {
			c, data := plainCall().connect().play(steps[:2]), steps[2].Data
			c.send(decode.Host, flagACK, data[:lost[0]])
			c.next[decode.Host] += uint32(lost[1] - lost[0])
			c.send(decode.Host, flagACK, data[lost[1]:]).play(steps[3:]).hangUp(decode.Client)
			a, _ := dissectPackets(rawPackets(c.segments))
			a.only(t).expect(t, slices.Concat(whole[:n], gapEvent(decode.Host, lost[1]-lost[0]), whole[n+1:]))
		})
	}
}

func TestPatience(t *testing.T) {
	for name, tc := range map[string]struct {
		rest    []testkit.Step
		timeout time.Duration
	}{
		"acknowledged":   {conversation()[3:], reorderTimeout},
		"unacknowledged": {conversation()[4:5], lossTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			c := plainCall().connect().play(conversation()[:2])
			c.next[decode.Host] += 30
			a := new(audience)
			d := NewDissector(Options{Observer: a})
			for _, p := range rawPackets(c.play(tc.rest).segments) {
				d.Add(&p)
			}
			reported := func() bool { return slices.Contains(a.only(t).events, gapEvent(decode.Host, 30)[0]) }
			d.Advance(epoch.Add(tc.timeout - time.Second))
			if reported() {
				t.Error("gave up early")
			}
			d.Advance(epoch.Add(tc.timeout + 3*time.Second))
			if !reported() || d.buffered != 0 {
				t.Errorf("still holds %d bytes", d.buffered)
			}
		})
	}
}

func TestMidSessionOnAnOddPort(t *testing.T) {
	steps := conversation()
	tail := testkit.Step{FromHost: true, Data: append(bytes.Repeat([]byte{0x40, 0xC1}, 3000), 0xFF, 0xEF)}
	for name, tc := range map[string]struct {
		client, host string
		steps        []testkit.Step
		records      int
	}{
		"host first":      {"10.0.0.7:2000", "10.0.0.1:50023", steps[2:], 4},
		"client first":    {"10.0.0.7:2000", "10.0.0.1:50023", steps[3:], 3},
		"cursor in row 4": {"10.0.0.1:50000", "10.0.0.7:2323", steps[5:], 1},
		"inside a record": {"10.0.0.7:2000", "10.0.0.1:50023", testkit.Split(append([]testkit.Step{tail}, steps[3:]...), 1400), 3},
	} {
		t.Run(name, func(t *testing.T) {
			a, _ := dissectPackets(rawPackets(newCall(tc.client, tc.host, 7, 9).play(tc.steps).segments))
			s := a.only(t)
			if s.info.Client != tc.client || !s.summary.MidSession || !s.summary.StillOpen {
				t.Errorf("client %s, %+v", s.info.Client, s.summary)
			}
			if !slices.Contains(s.events, gapEvent(decode.Client, 0)[0]) {
				t.Errorf("no gap among %q", s.events)
			}
			s.events = slices.DeleteFunc(s.events, func(e string) bool { return strings.HasPrefix(e, "capture.gap") })
			s.expect(t, direct(steps[len(steps)-tc.records:]))
		})
	}
}

func TestTLSAndOtherProtocols(t *testing.T) {
	hello := []testkit.Step{{Data: testkit.Hex("160301 0004 01000000")}, {FromHost: true, Data: testkit.Hex("160303 0004 02FFFD27")}, {Data: testkit.Hex("170303 0001 00")}}
	web := []testkit.Step{{Data: []byte("GET / HTTP/1.0\r\n\r\n")}, {FromHost: true, Data: make([]byte, 9000)}, conversation()[2]}
	a, totals := dissectPackets(rawPackets(slices.Concat(
		newCall("10.0.0.7:2000", "10.0.0.1:9992", 1, 2).connect().play(hello).send(decode.Host, flagRST, nil).segments,
		newCall("10.0.0.7:2001", "10.0.0.1:80", 1, 2).connect().play(web).hangUp(decode.Host).segments)))
	s := a.only(t)
	s.expect(t, nil)
	if !s.summary.Encrypted || s.end.ClientBytes != 15 || s.end.ClosedBy != decode.Host || s.end.Outcome != decode.Failed || totals.OtherConnections != 1 {
		t.Errorf("%+v, %+v, %+v", s.summary, s.end, totals)
	}
}

func TestCopiesAreNoRetransmissions(t *testing.T) {
	for delay, resent := range map[time.Duration]bool{20 * time.Microsecond: false, 200 * time.Millisecond: true} {
		var packets []Packet
		for i, p := range rawPackets(plainCall().connect().play(conversation()).segments) {
			p.Time = epoch.Add(time.Duration(i) * time.Second)
			again := p
			again.Time = p.Time.Add(delay)
			packets = append(packets, p, again)
		}
		a, _ := dissectPackets(packets)
		s := a.only(t)
		s.expect(t, direct(conversation()))
		if (s.summary.Retransmissions > 0) != resent {
			t.Errorf("each packet again after %v: %d retransmissions", delay, s.summary.Retransmissions)
		}
	}
}

func TestStartInsideASubnegotiation(t *testing.T) {
	steps := []testkit.Step{{Data: []byte("IBM-3477-FC\xFF\xF0")}, {FromHost: true, Data: testkit.Hex("FFFD19")}, record(false, "abc")}
	a, _ := dissectPackets(rawPackets(plainCall().play(steps).segments))
	if s := a.only(t); !s.summary.MidSession {
		t.Errorf("%+v, want a session whose start was missed", s.summary)
	}
}

func TestShortSnapLength(t *testing.T) {
	steps := conversation()
	steps[2] = record(true, strings.Repeat("@", 500))
	packets := rawPackets(plainCall().connect().play(steps).hangUp(decode.Client).segments)
	packets[5].Data = packets[5].Data[:len(packets[5].Data)-400]
	a, totals := dissectPackets(packets)
	whole := direct(steps)
	n := len(whole) - 4
	a.only(t).expect(t, slices.Concat(whole[:n], gapEvent(decode.Host, 400), whole[n+1:]))
	if totals.Snapped != 1 || a.only(t).summary.Snapped != 1 {
		t.Errorf("%+v, %+v", totals, a.only(t).summary)
	}
}

func TestNetworkShare(t *testing.T) {
	segments := plainCall().connect().play(conversation()[:1]).segments
	packets := rawPackets(append(segments, segments[3]))
	for i, ms := range []time.Duration{0, 3, 43, 50, 300} {
		packets[i].Time = epoch.Add(ms * time.Millisecond)
	}
	a, _ := dissectPackets(packets)
	want := Summary{StillOpen: true, Retransmissions: 1, RoundTrip: 43 * time.Millisecond, HostRoundTrip: 3 * time.Millisecond}
	if got := a.only(t).summary; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRingOfFiles(t *testing.T) {
	packets := rawPackets(plainCall().connect().play(testkit.Split(conversation(), 9)).hangUp(decode.Client).segments)
	a := new(audience)
	d := NewDissector(Options{Observer: a})
	for part := range slices.Chunk(packets, 4) {
		if err := readInto(d, pcapFile(binary.LittleEndian, part)); err != nil {
			t.Fatal(err)
		}
	}
	a.only(t).expect(t, direct(conversation()))
}

func TestUnrelatedFilesStayApart(t *testing.T) {
	packets := rawPackets(plainCall().play(conversation()).segments)
	packets[len(packets)-1].Time = epoch.Add(time.Second)
	d := NewDissector(Options{})
	for range 2 {
		if err := readInto(d, pcapFile(binary.LittleEndian, packets)); err != nil {
			t.Fatal(err)
		}
	}
	if got := d.Totals().Sessions; got != 2 {
		t.Errorf("got %d sessions, want 2", got)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	d := NewDissector(Options{})
	add := func(c *call) {
		for _, s := range c.segments {
			d.Add(&Packet{Time: epoch, Link: LinkRaw, Data: s.ip()})
		}
	}
	filler := testkit.Split([]testkit.Step{{FromHost: true, Data: make([]byte, maxHeldBytes-50_000)}}, 60_000)
	for i := range 80 {
		c := newCall(fmt.Sprint("10.0.0.7:", 2000+i), "10.0.0.1:23", 1, 2).connect().play(conversation())
		c.next[decode.Host] += 10
		add(c.play(filler))
		if i == 0 {
			c.segments = nil
			add(c.play(filler))
			if d.buffered > maxHeldBytes {
				t.Fatalf("one connection holds %d bytes", d.buffered)
			}
		}
	}
	if d.buffered > maxBuffered+maxHeldBytes || d.buffered < maxBuffered/2 {
		t.Errorf("all hold %d bytes, want near %d", d.buffered, maxBuffered)
	}
	add(plainCall().connect().play(conversation()).hangUp(decode.Client))
	if len(d.connections) != 80 {
		t.Errorf("%d connections are kept, want the 80 open ones", len(d.connections))
	}
	d.Advance(epoch.Add(sessionIdle + time.Second))
	if len(d.connections) != 0 || d.buffered != 0 {
		t.Errorf("a day later: %d connections, %d bytes", len(d.connections), d.buffered)
	}
}

func TestSessionsBeyondTheMostAreCounted(t *testing.T) {
	a := new(audience)
	d := NewDissector(Options{Observer: a, Attempts: a, MaxSessions: 2})
	for i := range 9 {
		for _, p := range rawPackets(newCall(fmt.Sprint("10.0.0.7:", 2000+i), "10.0.0.1:23", 1, 2).connect().play(conversation()).segments) {
			d.Add(&p)
		}
	}
	open := len(d.connections)
	d.Close()
	if len(a.sessions) != 2 || a.attempts != nil || d.Totals().Unfollowed != 7 || open > 2+4 {
		t.Errorf("%+v, with %d connections kept", d.Totals(), open)
	}
	a.sessions[1].expect(t, direct(conversation()))
}

func TestSamePortsAtOtherAddressesAreOtherSessions(t *testing.T) {
	var calls []*call
	for _, ends := range [][2]string{{"10.0.0.7", "10.0.0.1"}, {"10.0.0.8", "10.0.0.1"}, {"10.0.0.8", "10.0.0.2"}} {
		calls = append(calls, newCall(ends[0]+":2000", ends[1]+":23", 1, 2).connect().play(conversation()))
	}
	var segments []wireSegment
	for i := range calls[0].segments {
		for _, c := range calls {
			segments = append(segments, c.segments[i])
		}
	}
	a, _ := dissectPackets(rawPackets(segments))
	if len(a.sessions) != len(calls) {
		t.Fatalf("%d sessions, want %d", len(a.sessions), len(calls))
	}
	for _, s := range a.sessions {
		s.expect(t, direct(conversation()))
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	for _, e := range encapsulations {
		c := plainCall().connect().play(conversation())
		for range 30 {
			c.play(conversation()[2:])
		}
		file := pcapFile(binary.LittleEndian, e.packets(c.segments))
		// The count is of the whole process, in which the runtime allocates now and
		// then. An allocation of the dissector's would be in every try.
		least := math.Inf(1)
		for range 5 {
			r, err := NewReader(bytes.NewReader(file))
			if err != nil {
				t.Fatal(err)
			}
			d := NewDissector(Options{})
			least = min(least, testing.AllocsPerRun(1, func() { // the run before it sets the session up
				for range 60 {
					p, _ := r.Next()
					d.Add(p)
				}
			}))
		}
		if least > 0 {
			t.Errorf("%s: %v allocations in 60 packets", e.name, least)
		}
	}
}

// BenchmarkSessions compares reading 10,000 sessions with dissecting them too.
func BenchmarkSessions(b *testing.B) {
	steps := testkit.Split(testkit.ReadTrace(b, "rte-login"), 1460)
	var segments []wireSegment
	for i := range 10_000 {
		segments = append(segments, newCall(fmt.Sprint("10.0.0.7:", 2000+i), "10.0.0.1:23", 1, 2).connect().play(steps).hangUp(decode.Client).segments...)
	}
	file := pcapFile(binary.LittleEndian, encapsulations[1].packets(segments))
	b.Run("read", func(b *testing.B) {
		b.SetBytes(int64(len(file)))
		for b.Loop() {
			r, err := NewReader(bytes.NewReader(file))
			for err == nil {
				_, err = r.Next()
			}
		}
	})
	b.Run("dissect", func(b *testing.B) {
		b.SetBytes(int64(len(file)))
		b.ReportAllocs()
		for b.Loop() {
			if err := readInto(NewDissector(Options{}), file); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestOneDirectionOnly(t *testing.T) {
	c := plainCall().connect().play(conversation())
	a, _ := dissectPackets(rawPackets(slices.DeleteFunc(c.segments, func(s wireSegment) bool { return s.src == c.ends[decode.Host] })))
	warning := []string{fmt.Sprint("capture.one_way ", &OneWay{Missing: decode.Host})}
	a.only(t).expect(t, append(warning, direct(slices.DeleteFunc(conversation(), func(s testkit.Step) bool { return s.FromHost }))...))
}

// TestGarbledHeaders runs every cut and some corruptions of each header through
// the decoders, several of which are not ours.
func TestGarbledHeaders(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, e := range encapsulations {
		d := NewDissector(Options{})
		for _, c := range []*call{plainCall(), newCall("[2001:db8::7]:2000", "[2001:db8::1]:23", 1, 2)} {
			packets := e.packets(c.connect().play(conversation()).hangUp(decode.Host).segments)
			for range 5000 {
				p := packets[r.IntN(len(packets))]
				p.Data = bytes.Clone(p.Data)
				for range r.IntN(6) {
					p.Data[r.IntN(len(p.Data))] = []byte{byte(r.IntN(256)), byte(r.IntN(4)), 0x4F, 0xF0}[r.IntN(4)]
				}
				p.Data = slices.Clip(p.Data[:min(r.IntN(2*len(p.Data)), len(p.Data))])
				d.Add(&p)
			}
		}
		d.Close()
		if d.Totals().Malformed == 0 || d.Totals().Sessions == 0 || d.buffered != 0 || len(d.connections) != 0 {
			t.Errorf("%s: %+v, with %d bytes and %d connections left", e.name, d.Totals(), d.buffered, len(d.connections))
		}
	}
}
