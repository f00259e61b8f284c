package pcap

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	writtenPort    = 23       // the only port on which Wireshark looks for Telnet
	writtenSegment = 65_000   // with its headers, it fits an IP packet
	writtenScale   = 14       // so that the window never looks full
	writtenUnacked = 16 << 20 // how much one side sends before an ACK is made up
)

// A Writer records a proxied session as pcapng. The session has two legs: the proxy's connection to the client, and its
// connection to the host. Each leg has an interface, "client" or "host", with one made-up TCP connection to port 23.
//
// A leg is named by the side that it leads to, and a direction by the side that it comes from. On the Client leg, for
// example, the proxy's own bytes are from the Host.
//
// Each call makes at most one Write, of whole packets. After an error, the Writer must not be used.
type Writer struct {
	out     io.Writer
	blocks  bytes.Buffer
	ng      *pcapgo.NgWriter
	packet  gopacket.SerializeBuffer
	legs    [2][2]sender // by leg and direction
	lastErr error
}

// A sender is one end of a made-up connection.
type sender struct {
	addr    netip.AddrPort
	next    uint32 // sequence number
	unacked int
	open    bool
}

// NewWriter writes the file's header to out.
func NewWriter(out io.Writer, o Origin) (*Writer, error) {
	w := &Writer{out: out, packet: gopacket.NewSerializeBuffer()}
	describe := func(leg decode.Side) pcapgo.NgInterface {
		return pcapgo.NgInterface{Name: leg.String(), LinkType: layers.LinkTypeRaw, TimestampResolution: 9}
	}
	section := pcapgo.NgSectionInfo{Application: "tn5250proxy", Comment: o.Comment()}
	var err error
	if w.ng, err = pcapgo.NewNgWriterInterface(&w.blocks, describe(decode.Client), pcapgo.NgWriterOptions{SectionInfo: section}); err != nil {
		return nil, err
	}
	_, w.lastErr = w.ng.AddInterface(describe(decode.Host))
	if err := w.flush(); err != nil {
		return nil, err
	}
	return w, nil
}

// Connect opens a leg with a handshake. Its addresses must be of one family.
func (w *Writer) Connect(at time.Time, leg decode.Side, caller netip.AddrPort, server netip.Addr) error {
	ends, other := &w.legs[leg], &w.legs[decode.Client+decode.Host-leg]
	ends[decode.Host] = sender{addr: netip.AddrPortFrom(server.Unmap(), writtenPort), next: rand.Uint32() >> 2, open: true}
	// Both legs are written with server port 23, so they could look like one connection. Keep the callers distinct.
	caller = netip.AddrPortFrom(caller.Addr().Unmap(), caller.Port())
	for caller == other[decode.Client].addr || caller.Port() == writtenPort {
		caller = netip.AddrPortFrom(caller.Addr(), caller.Port()+1)
	}
	ends[decode.Client] = sender{addr: caller, next: rand.Uint32() >> 2, open: true}

	options := []layers.TCPOption{
		{OptionType: layers.TCPOptionKindMSS, OptionData: []byte{writtenSegment >> 8, writtenSegment & 0xFF}},
		{OptionType: layers.TCPOptionKindNop},
		{OptionType: layers.TCPOptionKindWindowScale, OptionData: []byte{writtenScale}},
	}
	w.segment(at, leg, decode.Client, layers.TCP{SYN: true, Options: options}, nil)
	w.segment(at, leg, decode.Host, layers.TCP{SYN: true, ACK: true, Options: options}, nil)
	w.segment(at, leg, decode.Client, layers.TCP{ACK: true}, nil)
	return w.flush()
}

// Send records bytes, in one packet if they fit. It does nothing in a direction
// that is not open, and neither does [Writer.Shut].
func (w *Writer) Send(at time.Time, leg, from decode.Side, p []byte) error {
	s := &w.legs[leg][from]
	if !s.open {
		return nil
	}
	for part := range slices.Chunk(p, writtenSegment) {
		w.segment(at, leg, from, layers.TCP{ACK: true, PSH: true}, part)
		if s.unacked >= writtenUnacked {
			w.segment(at, leg, decode.Client+decode.Host-from, layers.TCP{ACK: true}, nil)
		}
	}
	return w.flush()
}

// Shut records the end of one direction.
func (w *Writer) Shut(at time.Time, leg, from decode.Side) error {
	s := &w.legs[leg][from]
	if !s.open {
		return nil
	}
	s.open = false
	w.segment(at, leg, from, layers.TCP{FIN: true, ACK: true}, nil)
	w.segment(at, leg, decode.Client+decode.Host-from, layers.TCP{ACK: true}, nil)
	return w.flush()
}

// segment completes tcp, of which only the flags and options are set, and queues it.
func (w *Writer) segment(at time.Time, leg, from decode.Side, tcp layers.TCP, payload []byte) {
	src, dst := &w.legs[leg][from], &w.legs[leg][decode.Client+decode.Host-from]
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(src.addr.Port()), layers.TCPPort(dst.addr.Port())
	tcp.Seq = src.next
	tcp.Window = 0xFFFF
	if tcp.ACK {
		tcp.Ack = dst.next
		dst.unacked = 0
	}
	src.next += uint32(len(payload))
	src.unacked += len(payload)
	if tcp.SYN || tcp.FIN {
		src.next++
	}

	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	srcIP, dstIP := src.addr.Addr().AsSlice(), dst.addr.Addr().AsSlice()
	if src.addr.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolTCP, SrcIP: srcIP, DstIP: dstIP}
	} else {
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolTCP, SrcIP: srcIP, DstIP: dstIP}
	}
	err := errors.Join(tcp.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(w.packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, &tcp, gopacket.Payload(payload)))
	if err == nil {
		data := w.packet.Bytes()
		err = w.ng.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(data), Length: len(data), InterfaceIndex: int(leg)}, data)
	}
	w.lastErr = errors.Join(w.lastErr, err)
}

func (w *Writer) flush() error {
	if err := errors.Join(w.lastErr, w.ng.Flush()); err != nil {
		return err
	}
	_, err := w.blocks.WriteTo(w.out)
	return err
}
