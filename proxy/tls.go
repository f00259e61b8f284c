package proxy

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
)

// helloTime is how long a client of a TLS listener may stay silent. TLS clients
// speak first and at once; Telnet clients wait for the host.
const helloTime = 8 * time.Second

// maxHello bounds what is kept of a handshake, to explain its failure.
const maxHello = 16 << 10

var errNotTLS = errors.New("not TLS")

// handshake runs the server's side of TLS. A client that turns out
// to speak plain Telnet is told so in plain Telnet.
func (c *attachment) handshake(a *arrival) {
	limit, socket := c.policy.Limits.Handshake, c.tcp
	gate := &gatedConn{TCPConn: socket}
	conn := tls.Server(gate, c.listener.TLS)

	// A closed socket fails the handshake too.
	start := time.Now()
	_ = socket.SetDeadline(start.Add(min(helloTime, limit)))
	first, heard := silence, []byte(nil)
	gate.vet = func(p []byte) error {
		if heard = append(heard, p[:min(len(p), maxHello-len(heard))]...); first == silence {
			_ = socket.SetDeadline(start.Add(limit))
			first = openingOf(p)
		}
		if first != tlsOpening { // package tls would wait for five bytes, and Telnet may send three
			return errNotTLS
		}
		return nil
	}
	err := conn.Handshake()
	gate.vet = nil
	_ = socket.SetDeadline(time.Time{})

	switch {
	case err == nil:
		c.secure(conn, gate)
		if chain := conn.ConnectionState().PeerCertificates; len(chain) > 0 {
			a.cert = certificateName(chain[0])
		}
	case first == headerOpening:
		a.refuse(decode.Refused, untrustedHeader)
	case errors.Is(err, errNotTLS) && !sitetls.BeginsSSL2(heard), first == silence && errors.Is(err, os.ErrDeadlineExceeded):
		a.refuse(decode.Failed, "This port needs TLS, and the client seems to use plain Telnet. Turn on TLS (SSL) in the emulator.")
	default:
		a.refuse(decode.Failed, "The TLS handshake with the client failed: %s.", sitetls.ExplainClient(err, c.listener.TLS, heard))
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

// A gatedConn is the socket under a TLS connection. While it is shut, reads
// return only what TLS has already taken from the socket.
type gatedConn struct {
	*net.TCPConn
	shut bool
	leg  atomic.Pointer[leg] // nil until that has written
	vet  func([]byte) error  // sees each read of a handshake, and may fail it
}

func (g *gatedConn) Read(p []byte) (int, error) {
	if g.shut {
		return 0, os.ErrDeadlineExceeded // which TLS, unlike other errors, does not remember
	}
	n, err := g.TCPConn.Read(p)
	if n > 0 && g.vet != nil {
		if err := g.vet(p[:n]); err != nil {
			return 0, err
		}
	}
	return n, err
}

func (g *gatedConn) Write(p []byte) (int, error) {
	if l := g.leg.Load(); l != nil {
		return l.writeSocket(g.TCPConn, p)
	}
	return g.TCPConn.Write(p)
}

// A tlsReader waits for one byte, and only then borrows a buffer for the rest.
type tlsReader struct {
	conn  *tls.Conn
	gate  *gatedConn
	first [1]byte
}

// pump forwards what arrives until there is an error, which may be the deadline.
func (r *tlsReader) pump(forward func([]byte)) error {
	for {
		n, err := r.conn.Read(r.first[:])
		if n == 0 {
			return err
		}
		buf := readBuffers.Get().(*readBuffer)
		buf[0] = r.first[0]
		r.gate.shut = true
		for err == nil && n < len(buf) { // a real error comes again at the next read
			var more int
			more, err = r.conn.Read(buf[n:])
			n += more
		}
		r.gate.shut = false
		forward(buf[:n])
		readBuffers.Put(buf)
	}
}
