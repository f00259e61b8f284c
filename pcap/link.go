package pcap

import (
	"encoding/binary"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A LinkType says what a packet starts with, by tcpdump.org's numbers.
type LinkType uint16

// The commonest link types that a [Dissector] understands.
const (
	LinkNull      LinkType = 0 // BSD loopback
	LinkEthernet  LinkType = 1
	LinkRaw       LinkType = 101
	LinkLinuxSLL  LinkType = 113
	LinkLinuxSLL2 LinkType = 276

	linkPPP          LinkType = 9
	linkRawLegacy    LinkType = 12
	linkRawOpenBSD   LinkType = 14
	linkPPPSerial    LinkType = 50
	linkPPPoE        LinkType = 51
	linkCiscoHDLC    LinkType = 104
	linkWiFi         LinkType = 105
	linkLoop         LinkType = 108
	linkRadiotap     LinkType = 127
	linkPPPDirection LinkType = 204
	linkIPv4         LinkType = 228
	linkIPv6         LinkType = 229
	linkNFLog        LinkType = 239
)

const (
	sllSize  = 16
	sll2Size = 20
)

// link returns the header that a frame of the given type begins with.
func link(t LinkType, p []byte) (header, []byte) {
	switch t {
	case LinkEthernet:
		return ethernetHeader, p
	case LinkRaw, linkRawLegacy, linkRawOpenBSD, linkIPv4, linkIPv6:
		return rawIP(p)
	case LinkNull, linkLoop: // the address family's number and byte order vary by system
		return rawIP(after(p, 4))
	case LinkLinuxSLL:
		return etherTypeAt(p, sllSize-2), after(p, sllSize)
	case LinkLinuxSLL2:
		return etherTypeAt(p, 0), after(p, sll2Size)
	case linkPPP, linkPPPSerial, linkCiscoHDLC:
		if len(p) > 1 && p[0]&0x7F == 0x0F && p[1] == 0 { // Cisco's address
			return etherTypeAt(p, 2), after(p, 4)
		}
		return pppHeader, p
	case linkPPPDirection:
		return pppHeader, after(p, 1)
	case linkPPPoE:
		return pppoeHeader, p
	case linkNFLog:
		return rawIP(nflogPayload(p))
	case linkWiFi:
		return wifi(p, false)
	case linkRadiotap:
		return radiotap(p)
	}
	return unknownLink + header(t), p
}

func after(p []byte, n int) []byte { return p[min(n, len(p)):] }

// uint16At returns zero beyond the end of p.
func uint16At(p []byte, i int) uint16 {
	if len(p) < i+2 {
		return 0
	}
	return binary.BigEndian.Uint16(p[i:])
}

func etherTypeAt(p []byte, i int) header { return etherType(uint16At(p, i)) }

// etherType returns the header that an EtherType announces. A small value is no type, but the length of an 802.3 frame.
func etherType(n uint16) header {
	if n < 0x600 {
		return llcHeader
	}
	return header(n)
}

func rawIP(p []byte) (header, []byte) {
	switch {
	case len(p) == 0:
		return malformed, nil
	case p[0]>>4 == 4:
		return ipv4Header, p
	case p[0]>>4 == 6:
		return ipv6Header, p
	}
	return notIP, p
}

func (u *unwrapper) ethernetFrame(p []byte) (header, []byte) {
	if u.ethernet.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
		return malformed, nil
	}
	return etherType(uint16(u.ethernet.EthernetType)), u.ethernet.Payload
}

func (u *unwrapper) vlanTag(p []byte) (header, []byte) {
	if u.vlan.DecodeFromBytes(p, gopacket.NilDecodeFeedback) != nil {
		return malformed, nil
	}
	return etherType(uint16(u.vlan.Type)), u.vlan.Payload
}

// snap reads 802.2 with the SNAP header of RFC 1042 or of 802.1H.
func snap(p []byte) (header, []byte) {
	if len(p) < 8 || string(p[:5]) != "\xAA\xAA\x03\x00\x00" || p[5] != 0 && p[5] != 0xF8 {
		return notIP, p
	}
	return etherTypeAt(p, 6), p[8:]
}

// ppp skips a PPP header, which may have the compressed fields of RFC 1661 §6.5 and §6.6.
func ppp(p []byte) (header, []byte) {
	if uint16At(p, 0) == 0xFF03 {
		p = p[2:]
	}
	protocol, size := layers.PPPType(uint16At(p, 0)), 2
	if protocol&0x100 != 0 {
		protocol, size = protocol>>8, 1
	}
	switch protocol {
	case layers.PPPTypeIPv4, layers.PPPTypeIPv6:
		return rawIP(after(p, size))
	case layers.PPPTypeMPLSUnicast:
		return mplsHeader, after(p, size)
	}
	return notIP, p
}

// nflogPayload finds the packet among attributes, which are in the byte order of
// the machine that logged them.
func nflogPayload(p []byte) []byte {
	const payload = 9
	var order binary.ByteOrder = binary.LittleEndian
	if p = after(p, 4); len(p) >= 4 && p[2] == 0 { // the first attribute's type is a small number, which shows the byte order
		order = binary.BigEndian
	}
	for len(p) >= 4 && order.Uint16(p) >= 4 {
		size := int(order.Uint16(p))
		if order.Uint16(p[2:]) == payload {
			return p[4:min(size, len(p))]
		}
		p = after(p, (size+3)&^3)
	}
	return nil
}
