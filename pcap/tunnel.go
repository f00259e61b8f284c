package pcap

// gre skips a GRE header (RFC 2890, RFC 2637), and the ERSPAN header that may follow it.
func gre(p []byte) (header, []byte) {
	const checksum, key, sequence, acknowledgement = 0x8000, 0x2000, 0x1000, 0x0080
	const erspan, erspan3 = 0x88BE, 0x22EB // the first is for types I and II
	flags, next := uint16At(p, 0), etherTypeAt(p, 2)
	p = after(p, 4)
	for _, field := range [...]uint16{checksum, key, sequence, acknowledgement} {
		if flags&field != 0 {
			p = after(p, 4)
		}
	}
	switch {
	case next == erspan && flags&sequence == 0: // type I has no header
	case next == erspan:
		p = after(p, 8)
	case next == erspan3 && len(p) >= 12 && p[11]&1 != 0: // with a platform subheader
		p = after(p, 20)
	case next == erspan3:
		p = after(p, 12)
	default:
		return next, p
	}
	return ethernetHeader, p
}

// udp skips the header of a tunnel over UDP, which it recognises by the destination port.
func udp(p []byte) (header, []byte) {
	const vxlan, linuxVXLAN, geneve, tzspPort, mplsPort = 4789, 8472, 6081, 37008, 6635
	body := after(p, 8)
	switch uint16At(p, 2) {
	case vxlan, linuxVXLAN: // RFC 7348 §5
		return ethernetHeader, after(body, 8)
	case geneve: // RFC 8926 §3.4
		options := int(uint16At(body, 0)>>8&0x3F) * 4
		return etherTypeAt(body, 2), after(body, 8+options)
	case tzspPort:
		return tzsp(body)
	case mplsPort: // RFC 7510
		return mplsHeader, body
	}
	return otherUDP, p
}

// tzsp skips the tags with which MikroTik's routers stream what they capture.
func tzsp(p []byte) (header, []byte) {
	const carriesEthernet, carriesWiFi, padding, end = 1, 18, 0, 1
	carries := uint16At(p, 2)
	for p = after(p, 4); len(p) > 1 && p[0] != end; {
		if p[0] == padding {
			p = p[1:]
		} else {
			p = after(p, 2+int(p[1]))
		}
	}
	switch carries {
	case carriesEthernet:
		return ethernetHeader, after(p, 1)
	case carriesWiFi:
		return wifi(after(p, 1), false)
	}
	return notIP, p
}

// mpls skips a stack of labels (RFC 3032). Nothing names what follows: IP, or
// Ethernet with or without a control word (RFC 4448).
func mpls(p []byte) (header, []byte) {
	for bottom := false; !bottom && len(p) >= 4; p = p[4:] {
		bottom = p[2]&1 != 0
	}
	isEthernet := func(p []byte) bool {
		next := etherTypeAt(p, 12)
		return next == ipv4Header || next == ipv6Header || next == vlanHeader
	}
	first := uint16At(p, 0) >> 8
	isIPv4 := 0x45 <= first && first <= 0x4F && int(uint16At(p, 2)) <= len(p)
	isIPv6 := first>>4 == 6 && int(uint16At(p, 4))+40 <= len(p)
	switch {
	case isIPv4 || isIPv6:
	case first>>4 == 0 && isEthernet(after(p, 4)):
		return ethernetHeader, p[4:]
	case isEthernet(p):
		return ethernetHeader, p
	}
	return rawIP(p)
}
