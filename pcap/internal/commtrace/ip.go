package commtrace

import "math"

// These functions read only as much of a frame as it takes to tell whether its record is
// whole. Their offsets count from the start of the frame.

const (
	typeIPv4, typeIPv6           = 0x0800, 0x86DD
	minIPv4Size, ipv6Size        = 20, 40
	protocolTCP, minTCPSize      = 6, 20
	typeAt, ipAt                 = ethernetSize - 2, ethernetSize
	ipv4LengthAt, ipv4ProtocolAt = ipAt + 2, ipAt + 9
	ipv6LengthAt, ipv6ProtocolAt = ipAt + 4, ipAt + 6
)

// byteAt and wordAt return zeros beyond the end of the frame.
func byteAt(frame []byte, i int) int {
	if i >= len(frame) {
		return 0
	}
	return int(frame[i])
}

func wordAt(frame []byte, i int) int { return byteAt(frame, i)<<8 | byteAt(frame, i+1) }

// ipHeaderEnd returns where the IP header ends, or where the Ethernet header ends in a frame without IP.
func ipHeaderEnd(frame []byte) int {
	switch wordAt(frame, typeAt) {
	case typeIPv4:
		return ipAt + max(4*(byteAt(frame, ipAt)&0x0F), minIPv4Size)
	case typeIPv6:
		return ipAt + ipv6Size
	}
	return ipAt
}

// ipPacketEnd returns where the IP packet ends. It returns MaxInt if there is no IP header, or if the header gives no
// length, as under segmentation offload.
func ipPacketEnd(frame []byte) int {
	switch kind := wordAt(frame, typeAt); {
	case kind == typeIPv4 && wordAt(frame, ipv4LengthAt) != 0:
		return ipAt + wordAt(frame, ipv4LengthAt)
	case kind == typeIPv6 && wordAt(frame, ipv6LengthAt) != 0:
		return ipAt + ipv6Size + wordAt(frame, ipv6LengthAt)
	}
	return math.MaxInt
}

func carriesTCP(frame []byte) bool {
	kind := wordAt(frame, typeAt)
	return kind == typeIPv4 && byteAt(frame, ipv4ProtocolAt) == protocolTCP ||
		kind == typeIPv6 && byteAt(frame, ipv6ProtocolAt) == protocolTCP
}

// headersEnd returns where a segment's data begins, or for other frames, what follows IP.
func headersEnd(frame []byte) int {
	const dataOffsetAt = 12
	end := ipHeaderEnd(frame)
	if carriesTCP(frame) {
		end += max(4*(byteAt(frame, end+dataOffsetAt)>>4), minTCPSize)
	}
	return end
}
