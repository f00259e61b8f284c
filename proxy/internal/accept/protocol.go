package accept

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
)

// UntrustedHeader is the reason for refusing a client that sends a PROXY header, but is
// [Client].BarredFromHeader.
const UntrustedHeader = "The client sent a PROXY header, but is not listed under proxy_protocol."

// A Protocol is what a peer's first bytes look like. The numbers are part of the hand-over format.
type Protocol uint8

// The protocols.
const (
	Silence Protocol = iota
	Telnet
	TLS
	ProxyHeader
	Other
)

// ProtocolOf returns the protocol that p seems to begin. p must not be empty.
func ProtocolOf(p []byte) Protocol {
	switch {
	case p[0] == decode.IAC:
		return Telnet
	case sitetls.Begins(p):
		return TLS
	case startsProxyHeader(p):
		return ProxyHeader
	}
	return Other
}
