package pcap

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A LinkType says what a packet starts with, by tcpdump.org's numbers.
type LinkType uint16

// The link types that a [Dissector] understands.
const (
	LinkNull      LinkType = 0 // BSD loopback
	LinkEthernet  LinkType = 1
	LinkRaw       LinkType = 101
	LinkLinuxSLL  LinkType = 113
	LinkLinuxSLL2 LinkType = 276

	linkRawLegacy  LinkType = 12
	linkRawOpenBSD LinkType = 14
	linkLoop       LinkType = 108
	linkIPv4       LinkType = 228
	linkIPv6       LinkType = 229
)

const (
	etherTypeERSPAN  layers.EthernetType = 0x88BE // types I and II
	etherTypeERSPAN3 layers.EthernetType = 0x22EB
	etherTypeOldQinQ layers.EthernetType = 0x9100

	sllSize  = 16
	sll2Size = 20

	maxLayers = 16 // of tags and tunnels
)

// A verdict is what a packet turned out to be.
type verdict uint8

const (
	isTCP verdict = iota
	isNotTCP
	isUnknownLink
	isFragment
	isMalformed // or cut before the end of its headers
)

// An unwrapper takes the headers off packets, without allocating. Ethernet, VLAN,
// IPv4 and TCP are gopacket's. The rest is done here: gopacket has no SLL2, its
// SLL and GRE decoders panic on short input, and its IPv6 options allocate.
type unwrapper struct {
	ethernet layers.Ethernet
	vlan     layers.Dot1Q
	ip4      layers.IPv4
	tcp      layers.TCP // of the last packet, like the fields below

	src, dst netip.Addr
	snapped  int // bytes of payload that were sent but not captured
}

func (u *unwrapper) unwrap(link LinkType, p []byte) verdict {
	switch link {
	case LinkEthernet:
		return u.network(layers.EthernetTypeTransparentEthernetBridging, p)
	case LinkRaw, linkRawLegacy, linkRawOpenBSD, linkIPv4, linkIPv6:
		return u.rawIP(p)
	case LinkNull, linkLoop: // the address family's number and byte order vary by system
		return u.rawIP(after(p, 4))
	case LinkLinuxSLL:
		return u.network(etherTypeAt(p, sllSize-2), after(p, sllSize))
	case LinkLinuxSLL2:
		return u.network(etherTypeAt(p, 0), after(p, sll2Size))
	default:
		return isUnknownLink
	}
}

func after(p []byte, n int) []byte { return p[min(n, len(p)):] }

func etherTypeAt(p []byte, i int) layers.EthernetType {
	if len(p) < i+2 {
		return 0
	}
	return layers.EthernetType(binary.BigEndian.Uint16(p[i:]))
}

func (u *unwrapper) rawIP(p []byte) verdict {
	switch {
	case len(p) == 0:
		return isMalformed
	case p[0]>>4 == 4:
		return u.network(layers.EthernetTypeIPv4, p)
	case p[0]>>4 == 6:
		return u.network(layers.EthernetTypeIPv6, p)
	default:
		return isNotTCP
	}
}

// network works down through tags and tunnels to a TCP segment.
func (u *unwrapper) network(next layers.EthernetType, p []byte) verdict {
	for range maxLayers {
		if len(p) == 0 {
			return isMalformed
		}
		var protocol layers.IPProtocol
		switch next {
		case layers.EthernetTypeTransparentEthernetBridging:
			if u.ethernet.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
				return isMalformed
			}
			next, p = u.ethernet.EthernetType, u.ethernet.Payload
			continue
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
			if u.vlan.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
				return isMalformed
			}
			next, p = u.vlan.Type, u.vlan.Payload
			continue
		case layers.EthernetTypeIPv4:
			protocol, p = u.ipv4(p)
		case layers.EthernetTypeIPv6:
			protocol, p = u.ipv6(p)
		default:
			return isNotTCP
		}
		switch protocol {
		case layers.IPProtocolTCP:
			if u.tcp.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
				return isMalformed
			}
			return isTCP
		case layers.IPProtocolGRE:
			next, p = gre(p)
		case layers.IPProtocolIPv6Fragment:
			return isFragment
		case protocolMalformed:
			return isMalformed
		default:
			return isNotTCP
		}
	}
	return isMalformed
}

// protocolMalformed is a reserved number, which stands for a bad IP header.
const protocolMalformed layers.IPProtocol = 255

func (u *unwrapper) ipv4(p []byte) (layers.IPProtocol, []byte) {
	ip := &u.ip4
	if ip.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
		return protocolMalformed, nil
	}
	if ip.FragOffset != 0 || ip.Flags&layers.IPv4MoreFragments != 0 {
		return layers.IPProtocolIPv6Fragment, nil
	}
	u.src, _ = netip.AddrFromSlice(ip.SrcIP)
	u.dst, _ = netip.AddrFromSlice(ip.DstIP)
	u.snapped = max(int(ip.Length)-len(p), 0)
	return ip.Protocol, ip.Payload
}

// ipv6 skips the header and its extensions (RFC 8200 §3, §4).
func (u *unwrapper) ipv6(p []byte) (layers.IPProtocol, []byte) {
	const headerSize = 40
	if len(p) < headerSize {
		return protocolMalformed, nil
	}
	u.src, u.dst = netip.AddrFrom16([16]byte(p[8:])), netip.AddrFrom16([16]byte(p[24:]))
	next, size := layers.IPProtocol(p[6]), int(binary.BigEndian.Uint16(p[4:]))
	p = p[headerSize:]
	u.snapped = max(size-len(p), 0)
	if size != 0 { // zero under segmentation offload
		p = p[:size-u.snapped]
	}
	for next == layers.IPProtocolIPv6HopByHop || next == layers.IPProtocolIPv6Routing || next == layers.IPProtocolIPv6Destination {
		if len(p) < 2 {
			return protocolMalformed, nil
		}
		next, p = layers.IPProtocol(p[0]), after(p, 8+8*int(p[1]))
	}
	return next, p
}

// gre skips a GRE header (RFC 2890), and the ERSPAN header that may follow it.
func gre(p []byte) (layers.EthernetType, []byte) {
	const checksum, key, sequence = 0x80, 0x20, 0x10
	if len(p) < 4 {
		return 0, nil
	}
	flags, next := p[0], etherTypeAt(p, 2)
	p = p[4:]
	for _, field := range [...]byte{checksum, key, sequence} {
		if flags&field != 0 {
			p = after(p, 4)
		}
	}
	switch {
	case next == etherTypeERSPAN && flags&sequence == 0: // type I has no header
	case next == etherTypeERSPAN:
		p = after(p, 8)
	case next == etherTypeERSPAN3 && len(p) >= 12 && p[11]&1 != 0: // with a platform subheader
		p = after(p, 20)
	case next == etherTypeERSPAN3:
		p = after(p, 12)
	default:
		return next, p
	}
	return layers.EthernetTypeTransparentEthernetBridging, p
}
