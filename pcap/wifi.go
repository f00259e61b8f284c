package pcap

import "encoding/binary"

// radiotap skips the radio's own header (radiotap.org), and heeds its flags.
func radiotap(p []byte) (header, []byte) {
	const hasTime, hasFlags, hasMore = 0x01, 0x02, 0x80 // in the first and last bytes of a word
	const padded, badChecksum = 0x20, 0x40
	if len(p) < 8 || int(binary.LittleEndian.Uint16(p[2:])) > len(p) {
		return malformed, nil
	}
	head := p[:binary.LittleEndian.Uint16(p[2:])]
	field := 8
	for field <= len(head) && head[field-1]&hasMore != 0 {
		field += 4
	}
	if p[4]&hasTime != 0 {
		field = (field+7)&^7 + 8
	}
	var flags byte
	if p[4]&hasFlags != 0 && field < len(head) {
		flags = head[field]
	}
	if flags&badChecksum != 0 {
		return malformed, nil
	}
	return wifi(p[len(head):], flags&padded != 0)
}

// wifi skips the header of an 802.11 data frame, which a driver may have padded.
func wifi(p []byte, padded bool) (header, []byte) {
	const kind, data, hasQoS = 0x4F, 0x08, 0x80              // in the first byte; the mask takes in "no data"
	const bothWays, protected, hasControl = 0x03, 0x40, 0x80 // in the second
	const aggregated = 0x80                                  // in the QoS field
	switch {
	case len(p) < 2:
		return malformed, nil
	case p[0]&kind != data:
		return wifiControl, p
	case p[1]&protected != 0:
		return wifiEncrypted, p
	}
	size, next := 24, llcHeader
	if p[1]&bothWays == bothWays {
		size += 6
	}
	if p[0]&hasQoS != 0 {
		if size < len(p) && p[size]&aggregated != 0 {
			next = subframeHeader
		}
		size += 2
		if p[1]&hasControl != 0 {
			size += 4
		}
	}
	if padded {
		size = (size + 3) &^ 3
	}
	return next, after(p, size)
}

// subframe takes the first packet of an aggregate (A-MSDU), and keeps the others for later.
func (u *unwrapper) subframe(p []byte) (header, []byte) {
	const headerSize = 14
	end := headerSize + int(uint16At(p, headerSize-2))
	if rest := after(p, (end+3)&^3); len(rest) > headerSize { // else it is only the frame's checksum
		u.subframes = rest
	}
	return llcHeader, after(p[:min(end, len(p))], headerSize)
}
