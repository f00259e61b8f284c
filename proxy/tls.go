package proxy

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// helloTime is how long a client of a TLS listener may stay silent. TLS clients
// speak first and at once; Telnet clients wait for the host.
const helloTime = 8 * time.Second

// secureClient runs the server's side of the handshake. A client that turns out
// to speak plain Telnet is told so in plain Telnet.
func (s *session) secureClient(a *arrival, socket *net.TCPConn) {
	limit := s.policy.Limits.Handshake
	gate := &gatedConn{TCPConn: socket}
	conn := tls.Server(gate, s.listener.TLS)

	_ = socket.SetDeadline(time.Now().Add(min(helloTime, limit))) // a closed socket fails the handshake too
	gate.onFirstRead = func() { _ = socket.SetDeadline(time.Now().Add(limit)) }
	err := conn.Handshake()
	_ = socket.SetDeadline(time.Time{})

	notTLS, _ := errors.AsType[tls.RecordHeaderError](err)
	switch silent := gate.onFirstRead != nil && errors.Is(err, os.ErrDeadlineExceeded); {
	case err == nil:
		s.legs[decode.Client].secure(conn, gate)
		if chain := conn.ConnectionState().PeerCertificates; len(chain) > 0 {
			a.cert = certificateName(chain[0])
		}
	case notTLS.Conn != nil && s.watch.distrusted && startsProxyHeader(notTLS.RecordHeader[:]):
		a.refuse(decode.Refused, untrustedHeader)
	case silent || notTLS.Conn != nil:
		a.refuse(decode.Failed, "This port needs TLS, and the client seems to use plain Telnet. Turn on TLS (SSL) in the emulator.")
	default:
		a.refuse(decode.Failed, "The TLS handshake with the client failed: %v.", cause(err))
		a.mute = true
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

// secureHost runs the client's side of the handshake.
func secureHost(ctx context.Context, gate *gatedConn, config *tls.Config, address string) (*tls.Conn, error) {
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(address) // checked by the policy
	}
	conn := tls.Client(gate, config)
	err := conn.HandshakeContext(ctx)
	if err == nil {
		return conn, nil
	}
	if notTLS, _ := errors.AsType[tls.RecordHeaderError](err); notTLS.Conn != nil {
		return nil, errors.New("it speaks plain Telnet, not TLS; use its TLS port (992), or remove tls from the host")
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return nil, fmt.Errorf("its certificate is not trusted (%w); check ca and server_name under the host's tls", untrusted.Err)
	}
	return nil, fmt.Errorf("the TLS handshake failed (%w)", cause(err))
}

// A gatedConn is the socket under a TLS connection. While it is shut, reads
// return only what TLS has already taken from the socket.
type gatedConn struct {
	*net.TCPConn
	shut        bool
	onFirstRead func() // nil once called
}

func (g *gatedConn) Read(p []byte) (int, error) {
	if g.shut {
		return 0, os.ErrDeadlineExceeded // which TLS, unlike other errors, does not remember
	}
	n, err := g.TCPConn.Read(p)
	if first := g.onFirstRead; n > 0 && first != nil {
		g.onFirstRead = nil
		first()
	}
	return n, err
}

// A tlsReader waits for one byte, and only then borrows a buffer for the rest.
type tlsReader struct {
	conn  *tls.Conn
	gate  *gatedConn
	first [1]byte
}

func (r *tlsReader) read() (buf *readBuffer, n int, err error) {
	if n, err = r.conn.Read(r.first[:]); n == 0 {
		return nil, 0, err
	}
	buf = readBuffers.Get().(*readBuffer)
	buf[0] = r.first[0]
	r.gate.shut = true
	for err == nil && n < len(buf) {
		var more int
		more, err = r.conn.Read(buf[n:])
		n += more
	}
	r.gate.shut = false
	return buf, n, nil // a real error comes again at the next read
}
