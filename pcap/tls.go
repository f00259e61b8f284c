package pcap

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const tlsHeader = 5 // a record's type, version and length

// The types of record (RFC 8446 §5.1).
const (
	tlsChangeCipher = 20 + iota
	tlsAlert
	tlsHandshake
	tlsData
)

// examineTLS recognises the header of a TLS record that holds a handshake, an unencrypted alert or data.
func examineTLS(p []byte) (clue, bool) {
	const clientHello, serverHello, maxLength = 1, 2, 1<<14 + 2048
	if isOldHello(p) {
		return clue{tls: true, opening: true, sender: decode.Client, offered: "up to " + versionName(uint16At(p, 3))}, true
	}
	if len(p) <= tlsHeader || p[0] < tlsAlert || p[0] > tlsData || p[1] != 3 || p[2] > 4 {
		return clue{}, false
	}
	switch body, length := p[tlsHeader:], int(uint16At(p, 3)); {
	case length > maxLength:
		return clue{}, false
	case p[0] == tlsAlert:
		return clue{tls: true, opening: true, sender: decode.Proxy}, length == 2
	case p[0] == tlsHandshake && body[0] == clientHello:
		hello := body[:min(length, len(body))]
		return clue{
			tls: true, opening: true, sender: decode.Client,
			partial: len(body) < length, otherProtocol: offersOtherProtocol(hello), offered: offeredVersions(hello),
		}, true
	case p[0] == tlsHandshake && body[0] == serverHello:
		return clue{tls: true, opening: true, sender: decode.Host}, true
	default:
		return clue{tls: true, sender: decode.Proxy}, true
	}
}

// isOldHello recognises a hello in the form of SSL 2, in which old scanners still offer TLS 1.0 (RFC 5246 §E.2).
func isOldHello(p []byte) bool {
	const fixed = 9
	return len(p) >= 2+fixed && p[0]&0x80 != 0 && p[2] == 1 && p[3] <= 3 &&
		int(uint16At(p, 0)&0x7FFF) == fixed+int(uint16At(p, 5))+int(uint16At(p, 7))+int(uint16At(p, 9))
}

// extension returns the body of one extension of a ClientHello (RFC 8446 §4.1.2), or nil. The hello may be incomplete.
func extension(hello []byte, kind uint16) []byte {
	const fixed = 38 // the type, length, version and random
	p := after(hello, fixed)
	for _, size := range [...]int{1, 2, 1} { // session id, cipher suites, compression methods
		_, p = cutVector(p, size)
	}
	for p = after(p, 2); len(p) >= 4; {
		body, rest := cutVector(p[2:], 2)
		if uint16At(p, 0) == kind {
			return body
		}
		p = rest
	}
	return nil
}

// offersOtherProtocol reports whether a hello names application protocols (RFC 7301) and none of them is Telnet. Telnet
// has no registered name, so any name with "telnet" or "5250" in it counts.
func offersOtherProtocol(hello []byte) bool {
	const alpn = 16
	names := bytes.ToLower(extension(hello, alpn))
	return len(names) > 0 && !bytes.Contains(names, []byte("telnet")) && !bytes.Contains(names, []byte("5250"))
}

func offeredVersions(hello []byte) string {
	const supportedVersions = 43
	var names []string
	list, _ := cutVector(extension(hello, supportedVersions), 1)
	for ; len(list) >= 2; list = list[2:] {
		if name := versionName(uint16At(list, 0)); name != unknownVersion && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if names == nil {
		return "up to " + versionName(uint16At(hello, 4))
	}
	return strings.Join(names, ", ")
}

const unknownVersion = "an unknown version"

func versionName(version uint16) string {
	switch {
	case version == 0x0002:
		return "SSLv2"
	case version < 0x0300 || version > tls.VersionTLS13:
		return unknownVersion
	}
	return tls.VersionName(version)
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

// strayTLS says what the first bytes from one side of a plain session are, if they are TLS.
func strayTLS(from decode.Side, p []byte) string {
	switch found, ok := examineTLS(p); {
	case !ok || !found.opening:
		return ""
	case p[0] == tlsAlert && len(p) > tlsHeader+1:
		return fmt.Sprintf("the %s sent the TLS alert %q", from, alertName(p[tlsHeader+1]))
	}
	return "the " + from.String() + " sent a TLS hello"
}
