package pcap

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

const maxLayers = 16 // of tags and tunnels

// A header says what comes next in a packet. It is an EtherType, or one of the constants above the range of EtherTypes.
type header uint32

const (
	ipv4Header     = header(layers.EthernetTypeIPv4)
	ipv6Header     = header(layers.EthernetTypeIPv6)
	ethernetHeader = header(layers.EthernetTypeTransparentEthernetBridging)
	vlanHeader     = header(layers.EthernetTypeDot1Q)
	qinqHeader     = header(layers.EthernetTypeQinQ)
	mplsHeader     = header(layers.EthernetTypeMPLSUnicast)
	pppHeader      = header(layers.EthernetTypePPP)
	pppoeHeader    = header(layers.EthernetTypePPPoESession)

	oldQinQHeader header = 0x9100
	vnTagHeader   header = 0x8926

	// A protocol number is added to ipProtocol, and a link type to unknownLink.
	ipProtocol  header = 1 << 16
	unknownLink header = 2 << 16

	tcpHeader      = ipProtocol + header(layers.IPProtocolTCP)
	udpHeader      = ipProtocol + header(layers.IPProtocolUDP)
	greHeader      = ipProtocol + header(layers.IPProtocolGRE)
	icmpHeader     = ipProtocol + header(layers.IPProtocolICMPv4)
	icmp6Header    = ipProtocol + header(layers.IPProtocolICMPv6)
	nestedIPv4     = ipProtocol + header(layers.IPProtocolIPv4)
	nestedIPv6     = ipProtocol + header(layers.IPProtocolIPv6)
	fragmentHeader = ipProtocol + header(layers.IPProtocolIPv6Fragment)
)

const (
	llcHeader header = 3<<16 + iota
	subframeHeader

	// Nothing more is read after these.
	malformed // or cut before the end of its headers
	heldFragment
	notIP
	otherUDP
	wifiControl
	wifiEncrypted
)

// String names a header at which reading stopped.
func (h header) String() string {
	names := map[header]string{
		0x0806: "ARP", 0x88CC: "LLDP", 0x888E: "802.1X", 0x8863: "PPPoE discovery", 0x88E5: "MACsec (encrypted)",
		icmpHeader: "ICMP", icmp6Header: "ICMP", ipProtocol + 2: "IGMP", ipProtocol + 50: "IPsec (encrypted)", otherUDP: "UDP",
		notIP: "frames without IP", wifiControl: "802.11 without data", wifiEncrypted: "802.11 (encrypted)",
	}
	switch {
	case names[h] != "":
		return names[h]
	case h < ipProtocol:
		return fmt.Sprintf("EtherType %04X", uint32(h))
	case h < unknownLink:
		return fmt.Sprintf("IP protocol %d", h-ipProtocol)
	}
	return fmt.Sprintf("link type %d", h-unknownLink)
}

// An unwrapper takes the headers off packets, and allocates only for fragments. It uses gopacket for Ethernet, VLAN,
// IPv4 and TCP. It reads the other headers itself, because gopacket lacks some of them, and its decoders for the rest
// allocate, or panic on short input.
type unwrapper struct {
	ethernet  layers.Ethernet
	vlan      layers.Dot1Q
	ip4       layers.IPv4
	fragments reassembler

	// The remaining fields describe the last packet.
	at        time.Time
	tcp       layers.TCP
	src, dst  netip.Addr
	ttl       uint8
	lacking   int    // bytes that its IP header states and the frame does not have
	subframes []byte // further packets in the same frame
}

// unwrap works down through tags and tunnels, and returns where it stopped. If that
// is at TCP, the segment is decoded.
func (u *unwrapper) unwrap(next header, p []byte) (header, []byte) {
	for range maxLayers {
		if len(p) == 0 && next < malformed {
			break
		}
		switch next {
		case ethernetHeader:
			next, p = u.ethernetFrame(p)
		case ipv4Header, nestedIPv4:
			next, p = u.ipv4(p)
		case ipv6Header, nestedIPv6:
			next, p = u.ipv6(p)
		case tcpHeader:
			if u.tcp.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
				return malformed, nil
			}
			return next, p
		case vlanHeader, qinqHeader, oldQinQHeader:
			next, p = u.vlanTag(p)
		case vnTagHeader:
			next, p = etherTypeAt(p, 4), after(p, 6)
		case llcHeader:
			next, p = snap(p)
		case subframeHeader:
			next, p = u.subframe(p)
		case mplsHeader:
			next, p = mpls(p)
		case pppoeHeader:
			next, p = ppp(after(p, 6))
		case pppHeader:
			next, p = ppp(p)
		case greHeader:
			next, p = gre(p)
		case udpHeader:
			next, p = udp(p)
		default:
			return next, p
		}
	}
	return malformed, nil
}

func (u *unwrapper) ipv4(p []byte) (header, []byte) {
	ip := &u.ip4
	if ip.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
		return malformed, nil
	}
	u.src, _ = netip.AddrFromSlice(ip.SrcIP)
	u.dst, _ = netip.AddrFromSlice(ip.DstIP)
	u.ttl = ip.TTL
	u.lacking = max(int(ip.Length)-len(p), 0)
	next := ipProtocol + header(ip.Protocol)
	more := ip.Flags&layers.IPv4MoreFragments != 0
	if ip.FragOffset != 0 || more {
		return u.reassemble(next, uint32(ip.Id), fragment{int(ip.FragOffset) * 8, ip.Payload, more})
	}
	return next, ip.Payload
}

// ipv6 skips the header and its extensions (RFC 8200 §3, §4).
func (u *unwrapper) ipv6(p []byte) (header, []byte) {
	const headerSize, hopByHop, routing, options = 40, ipProtocol + 0, ipProtocol + 43, ipProtocol + 60
	if len(p) < headerSize {
		return malformed, nil
	}
	u.src = netip.AddrFrom16([16]byte(p[8:]))
	u.dst = netip.AddrFrom16([16]byte(p[24:]))
	u.ttl = p[7]
	next := ipProtocol + header(p[6])
	size := int(uint16At(p, 4))
	p = p[headerSize:]
	u.lacking = max(size-len(p), 0)
	if size != 0 { // zero under segmentation offload
		p = p[:size-u.lacking]
	}
	for next == hopByHop || next == routing || next == options || next == fragmentHeader {
		switch {
		case len(p) < 8:
			return malformed, nil
		case next == fragmentHeader:
			place := uint16At(p, 2)
			id := uint32(uint16At(p, 4))<<16 | uint32(uint16At(p, 6))
			next, p = u.reassemble(ipProtocol+header(p[0]), id, fragment{int(place &^ 7), p[8:], place&1 != 0})
		default:
			next, p = ipProtocol+header(p[0]), after(p, 8+8*int(p[1]))
		}
	}
	return next, p
}

func (u *unwrapper) reassemble(next header, id uint32, f fragment) (header, []byte) {
	if u.lacking > 0 {
		u.fragments.lost++
	} else if whole := u.fragments.add(u.at, datagramID{u.src, u.dst, next, id}, f); whole != nil {
		return next, whole
	}
	return heldFragment, nil
}

// endpoints returns the last packet's sender and receiver.
func (u *unwrapper) endpoints(srcPort, dstPort uint16) endpoints {
	return endpoints{netip.AddrPortFrom(u.src, srcPort), netip.AddrPortFrom(u.dst, dstPort)}
}

// sender returns which of two ends the TCP segment is from, if it is between them.
func (u *unwrapper) sender(e *endpoints) (from int, ok bool) {
	for from := range e {
		src, dst := &e[from], &e[1-from]
		if src.Port() == uint16(u.tcp.SrcPort) && dst.Port() == uint16(u.tcp.DstPort) && src.Addr() == u.src && dst.Addr() == u.dst {
			return from, true
		}
	}
	return 0, false
}
