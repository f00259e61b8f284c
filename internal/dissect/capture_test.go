package dissect

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// A packet is a TCP segment of a test's capture.
type packet struct {
	at       time.Time
	from     decode.Side
	src, dst netip.AddrPort
	ttl      uint8
	tcp      layers.TCP // with its Payload, and without its ports
}

type capture []packet

func (c capture) sorted() capture {
	slices.SortStableFunc(c, func(a, b packet) int { return a.at.Compare(b.at) })
	return c
}

type captureWriter struct {
	tb     testing.TB
	out    *bufio.Writer
	file   *pcapgo.Writer
	buffer gopacket.SerializeBuffer
	err    error
}

func newCaptureWriter(tb testing.TB, out io.Writer) *captureWriter {
	w := &captureWriter{tb: tb, out: bufio.NewWriter(out), buffer: gopacket.NewSerializeBuffer()}
	w.file = pcapgo.NewWriter(w.out)
	w.err = w.file.WriteFileHeader(1<<17, layers.LinkTypeRaw)
	return w
}

func (w *captureWriter) write(packets ...packet) {
	for _, p := range packets {
		src, dst := p.src.Addr().AsSlice(), p.dst.Addr().AsSlice()
		var ip gopacket.SerializableLayer = &layers.IPv4{Version: 4, TTL: p.ttl, Protocol: layers.IPProtocolTCP, SrcIP: src, DstIP: dst}
		if p.src.Addr().Is6() {
			ip = &layers.IPv6{Version: 6, HopLimit: p.ttl, NextHeader: layers.IPProtocolTCP, SrcIP: src, DstIP: dst}
		}
		p.tcp.SrcPort, p.tcp.DstPort = layers.TCPPort(p.src.Port()), layers.TCPPort(p.dst.Port())
		err := gopacket.SerializeLayers(w.buffer, gopacket.SerializeOptions{FixLengths: true}, ip, &p.tcp, gopacket.Payload(p.tcp.Payload))
		data := w.buffer.Bytes()
		w.err = cmp.Or(w.err, err, w.file.WritePacket(gopacket.CaptureInfo{Timestamp: p.at, CaptureLength: len(data), Length: len(data)}, data))
	}
}

func (w *captureWriter) flush() {
	if err := errors.Join(w.err, w.out.Flush()); err != nil {
		w.tb.Fatal(err)
	}
}

// dissect returns what the pipeline writes for c, with all white space squeezed.
func (c capture) dissect(tb testing.TB, opts Options) string {
	tb.Helper()
	var file bytes.Buffer
	w := newCaptureWriter(tb, &file)
	w.write(c...)
	w.flush()
	return dissectFile(tb, &file, opts)
}

func dissectFile(tb testing.TB, file io.Reader, opts Options) string {
	tb.Helper()
	var out bytes.Buffer
	opts.Stdout, opts.Stderr = &out, io.Discard
	p, err := New(opts)
	if err != nil {
		tb.Fatal(err)
	}
	if err := errors.Join((&captureFile{stream: file}).feed(p), p.finish()); err != nil {
		tb.Fatal(err)
	}
	return strings.Join(strings.Fields(out.String()), " ")
}

// readCapture reads a file that has one connection, whose host has the lower port.
func readCapture(tb testing.TB, path string) (c capture) {
	file, err := os.ReadFile(filepath.Clean(path))
	if err != nil {
		tb.Fatal(err)
	}
	r, err := pcap.NewReader(bytes.NewReader(file))
	if err != nil {
		tb.Fatal(err)
	}
	for p, err := r.Next(); err == nil; p, err = r.Next() {
		decoded := gopacket.NewPacket(p.Data, layers.LinkType(p.Link), gopacket.Default)
		tcp, ok := decoded.TransportLayer().(*layers.TCP)
		if !ok {
			tb.Fatalf("%s has a packet that is not TCP", path)
		}
		flow := decoded.NetworkLayer().NetworkFlow()
		src, _ := netip.AddrFromSlice(flow.Src().Raw())
		dst, _ := netip.AddrFromSlice(flow.Dst().Raw())
		next := packet{p.Time, decode.Client, netip.AddrPortFrom(src, uint16(tcp.SrcPort)), netip.AddrPortFrom(dst, uint16(tcp.DstPort)), 64, *tcp}
		if tcp.SrcPort < tcp.DstPort {
			next.from = decode.Host
		}
		c = append(c, next)
	}
	return c
}

// A caller makes the packets of one connection as a real TCP would: it acknowledges
// data within 40 ms, and may send timestamps.
type caller struct {
	capture
	now    time.Time
	ends   [2]netip.AddrPort // by side, like next
	next   [2]uint32
	stamps bool
}

var morning = time.Date(2026, 1, 2, 8, 0, 0, 0, time.UTC)

func dial(r *rand.Rand, client int, stamps bool) *caller {
	c := &caller{now: morning, next: [2]uint32{r.Uint32(), r.Uint32()}, stamps: stamps}
	c.ends[decode.Client] = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(client >> 16), byte(client >> 8), byte(client)}), uint16(40000+client%20000))
	c.ends[decode.Host] = netip.MustParseAddrPort("192.0.2.1:23")
	return c
}

func (c *caller) send(from decode.Side, tcp layers.TCP, data []byte) *caller {
	c.now = c.now.Add(2 * time.Millisecond)
	tcp.Seq, tcp.Window, tcp.Payload = c.next[from], 30000, data
	if tcp.ACK {
		tcp.Ack = c.next[1-from]
	}
	if c.stamps {
		ticks := uint32(c.now.Sub(morning).Milliseconds()) + 7777
		tcp.Options = []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: append(binary.BigEndian.AppendUint32(nil, ticks), 0, 0, 0, 0)}}
	}
	c.capture = append(c.capture, packet{c.now, from, c.ends[from], c.ends[1-from], 64, tcp})
	c.next[from] += uint32(len(data))
	if tcp.SYN || tcp.FIN {
		c.next[from]++
	}
	return c
}

func (c *caller) connect() *caller {
	c.send(decode.Client, layers.TCP{SYN: true}, nil).send(decode.Host, layers.TCP{SYN: true, ACK: true}, nil)
	return c.send(decode.Client, layers.TCP{ACK: true}, nil)
}

func (c *caller) wait(d time.Duration) *caller {
	if last := c.capture[len(c.capture)-1]; d > 40*time.Millisecond && len(last.tcp.Payload) > 0 {
		c.send(1-last.from, layers.TCP{ACK: true}, nil)
		d -= 2 * time.Millisecond
	}
	c.now = c.now.Add(d)
	return c
}

func (c *caller) play(steps ...testkit.Step) *caller {
	for _, step := range steps {
		from := decode.Client
		if step.FromHost {
			from = decode.Host
		}
		c.send(from, layers.TCP{ACK: true}, step.Data)
	}
	return c
}

func (c *caller) hangUp(first decode.Side) capture {
	fin := layers.TCP{FIN: true, ACK: true}
	return c.send(first, fin, nil).send(1-first, fin, nil).send(first, layers.TCP{ACK: true}, nil).capture
}

func negotiation(terminal, device string) []testkit.Step {
	return []testkit.Step{
		{FromHost: true, Data: testkit.Hex("fffd27 fffd18")},
		{Data: testkit.Hex("fffb27 fffb18")},
		{FromHost: true, Data: testkit.Hex("fffa2701 0003 fff0 fffa1801fff0")},
		{Data: fmt.Appendf(nil, "\xff\xfa\x27\x00\x03DEVNAME\x01%s\xff\xf0\xff\xfa\x18\x00%s\xff\xf0", device, terminal)},
		{FromHost: true, Data: testkit.Hex("fffd19 fffb19 fffd00 fffb00")},
		{Data: testkit.Hex("fffb19 fffd19 fffb00 fffd00")},
	}
}

func displayRecord(fromHost bool, hex string) testkit.Step {
	r := decode.Record{Opcode: 3, Data: testkit.Hex(hex)}
	return testkit.Step{FromHost: fromHost, Data: r.Append(nil)}
}

// The records of a display session in which JONES signs on, and of a print job.
var (
	signOnScreen = displayRecord(true, "0440 04110018 110124 e289879540d695 110634 1d402024000a 110734 1d402027000a 04520000")
	signOnKey    = displayRecord(false, "0735f1 110635 d1d6d5c5e2 110735 e2c5c3d9c5e3")
	menuScreen   = displayRecord(true, "0440 04110018 110124 d48595a4 110301"+strings.Repeat("c140", 500)+"111406 1d4000240040 04520000")
	menuKey      = displayRecord(false, "1407f1 111407 f1")

	printJob = []testkit.Step{
		{FromHost: true, Data: testkit.Hex("001512a001010a180001000000000000 c8c5d3d3d6 ffef")},
		{Data: testkit.Hex("000a12a0010204000001 ffef")},
		{FromHost: true, Data: testkit.Hex("001112a001010a08000100000000000000 ffef")},
		{Data: testkit.Hex("000a12a0010204000001 ffef")},
	}
)

// signOn goes as far as the menu.
func (c *caller) signOn() *caller {
	c.connect().play(negotiation("IBM-3179-2", "WH001")...).play(signOnScreen)
	return c.wait(3 * time.Second).play(signOnKey).wait(100 * time.Millisecond).play(menuScreen)
}

// press has the user think, press a key, and get an answer that takes the given time.
func (c *caller) press(answer time.Duration) *caller {
	return c.wait(4 * time.Second).play(menuKey).wait(answer - 2*time.Millisecond).play(menuScreen)
}

func (c *caller) print(jobs int) *caller {
	c.connect().play(negotiation("IBM-3812-1", "PRT01")...)
	for range jobs {
		c.wait(2 * time.Second).play(printJob...)
	}
	return c
}
