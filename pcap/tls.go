package pcap

import (
	"bytes"
	"encoding/binary"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const tlsHeader = 5 // a record's type, version and length

// examineTLS knows the header of a handshake or data record (RFC 8446 §5.1).
func examineTLS(p []byte) (clue, bool) {
	const handshake, applicationData, clientHello, serverHello, maxLength = 22, 23, 1, 2, 1<<14 + 2048
	if len(p) <= tlsHeader || p[0] != handshake && p[0] != applicationData || p[1] != 3 || p[2] > 4 {
		return clue{}, false
	}
	length := int(binary.BigEndian.Uint16(p[3:]))
	switch body := p[tlsHeader:]; {
	case length > maxLength:
		return clue{}, false
	case p[0] == handshake && body[0] == clientHello:
		return clue{
			tls: true, opening: true, sender: decode.Client,
			partial: len(body) < length, otherProtocol: offersOtherProtocol(body[:min(length, len(body))]),
		}, true
	case p[0] == handshake && body[0] == serverHello:
		return clue{tls: true, opening: true, sender: decode.Host}, true
	default:
		return clue{tls: true, sender: decode.Proxy}, true
	}
}

// offersOtherProtocol reports whether a ClientHello (RFC 8446 §4.1.2), which may be
// cut, names application protocols (RFC 7301) and none of them is ours. Telnet has
// no registered name, so any that hints at it will do.
func offersOtherProtocol(hello []byte) bool {
	const fixed, alpn = 38, 16 // fixed: the type, length, version and random
	p := hello[min(fixed, len(hello)):]
	for _, size := range [...]int{1, 2, 1} { // session id, cipher suites, compression methods
		_, p = cutVector(p, size)
	}
	for p = p[min(2, len(p)):]; len(p) >= 4; {
		names, rest := cutVector(p[2:], 2)
		if binary.BigEndian.Uint16(p) == alpn {
			names = bytes.ToLower(names)
			return len(names) > 0 && !bytes.Contains(names, []byte("telnet")) && !bytes.Contains(names, []byte("5250"))
		}
		p = rest
	}
	return false
}

// cutVector splits p after a vector whose length takes size bytes. Both results are
// empty if the vector is cut.
func cutVector(p []byte, size int) (vector, rest []byte) {
	length := 0
	for _, b := range p[:min(size, len(p))] {
		length = length<<8 | int(b)
	}
	if size+length > len(p) {
		return nil, nil
	}
	return p[size : size+length], p[size+length:]
}

// servesOtherTLS reports whether port is well known for TLS that is not Telnet.
func servesOtherTLS(port uint16) bool {
	switch port {
	case 443, 8443, // HTTPS
		25, 110, 143, 465, 587, 993, 995, // mail
		389, 636, 3268, 3269, // LDAP
		563, 853, 989, 990, // news, DNS, FTP
		3389, 5061, 5671, 5986, 6514, 8883, // RDP, SIP, AMQP, WinRM, syslog, MQTT
		448, 9470, 9471, 9472, 9473, 9474, 9475, 9476: // IBM i's DDM and host servers
		return true
	}
	return false
}

// isOtherTLS reports whether c is TLS that plainly carries no Telnet.
func (c *connection) isOtherTLS(found clue) bool {
	port := c.endpoints[1-c.client].Port()
	return found.tls && port != telnetPort && port != telnetTLSPort && (found.otherProtocol || servesOtherTLS(port))
}
