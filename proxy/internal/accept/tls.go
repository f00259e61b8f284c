package accept

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

// helloTime is how long a client of a TLS listener may stay silent. TLS clients
// speak first and at once; Telnet clients wait for the host.
const helloTime = 8 * time.Second

// maxHello bounds what is kept of a handshake, to explain its failure.
const maxHello = 16 << 10

var errNotTLS = errors.New("not TLS")

// handshake runs the server's side of TLS. A client that turns out
// to speak plain Telnet is told so in plain Telnet.
func (c *Client) handshake(socket net.Conn) {
	limit, transport := c.Policy.Limits.Handshake, &conn.Transport{Conn: socket}
	secure := tls.Server(transport, c.Listener.TLS)

	// A closed socket fails the handshake too.
	start := time.Now()
	_ = socket.SetDeadline(start.Add(min(helloTime, limit)))
	first := Silence
	var heard []byte
	transport.Vet = func(p []byte) error {
		heard = append(heard, p[:min(len(p), maxHello-len(heard))]...)
		if first == Silence {
			_ = socket.SetDeadline(start.Add(limit))
			first = ProtocolOf(p)
		}
		if first != TLS { // package tls would wait for five bytes, and Telnet may send three
			return errNotTLS
		}
		return nil
	}
	err := secure.Handshake()
	transport.Vet = nil
	_ = socket.SetDeadline(time.Time{})

	switch {
	case err == nil:
		c.Conn.Secure(secure, transport)
		if chain := secure.ConnectionState().PeerCertificates; len(chain) > 0 {
			c.Cert = certificateName(chain[0])
		}
	case first == ProxyHeader:
		c.refuse(decode.Refused, UntrustedHeader)
	case errors.Is(err, errNotTLS) && !sitetls.BeginsSSL2(heard), first == Silence && errors.Is(err, os.ErrDeadlineExceeded):
		c.refuse(decode.Failed, "This port needs TLS, and the client seems to use plain Telnet. Turn on TLS (SSL) in the emulator.")
	default:
		c.refuse(decode.Failed, "The TLS handshake with the client failed: %s.", sitetls.ExplainClient(err, c.Listener.TLS, heard))
		c.CannotExplain = true
	}
}

// certificateName returns the common name, or else the first DNS name.
func certificateName(cert *x509.Certificate) string {
	name := cert.Subject.CommonName
	if name == "" && len(cert.DNSNames) > 0 {
		name = cert.DNSNames[0]
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, name)
}
