package accept

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
)

// UntrustedHeader is why a client that is [Client].BarredFromHeader is refused if it sends a header.
const UntrustedHeader = "The client sent a PROXY header, but is not listed under proxy_protocol."

// A Protocol is the one that a peer's first bytes suggest. Snapshots have these numbers.
type Protocol uint8

// The protocols.
const (
	Silence Protocol = iota
	Telnet
	TLS
	ProxyHeader
	Other
)

// ProtocolOf needs at least one byte.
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
