package sitetls

import (
	"bytes"
	"crypto/rsa"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
)

// The start of a TLS record (RFC 8446 §5.1).
const alertRecord, handshakeRecord, majorVersion = 21, 22, 3

// Begins reports whether p, which is not empty, may be the start of TLS.
func Begins(p []byte) bool {
	return (p[0] == handshakeRecord || p[0] == alertRecord) && (len(p) == 1 || p[1] == majorVersion)
}

// BeginsSSL2 reports whether p is the start of a hello in the form of SSL 2, with
// which some old clients offer TLS 1.0 too (RFC 5246 §E.2).
func BeginsSSL2(p []byte) bool { return len(p) > 2 && p[0] == 0x80 && p[2] == 1 }

// ExplainClient says why a client's handshake with config failed, and what to do.
// heard is what the client sent, or the start of that.
func ExplainClient(err error, config *tls.Config, heard []byte) string {
	return cause(err) + "; " + clientRemedy(err, config, heard)
}

func clientRemedy(err error, config *tls.Config, heard []byte) string {
	const plain = "update the client, or let it use a plain listener on a network that you trust"
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch text := err.Error(); {
	case BeginsSSL2(heard):
		return "turn SSL 2 off in the client, whose hello has that form"
	case untrusted:
		return "give the client a valid certificate from an authority under client_ca"
	case strings.Contains(text, "provide a certificate"):
		return "install one on the client, or remove client_ca from the listener"
	case RejectsCertificate(err):
		return "make the client trust the issuer of the listener's certificate, which must be in date and have the name that it dials"
	case len(heard) == 0:
		return "if this is a load balancer, list it under health_checks"
	case answers(config, heard):
		return "the client may not trust the listener's certificate; see its own log"
	case !strings.Contains(text, "version") && !strings.Contains(text, "cipher") && !strings.Contains(text, "signature"):
		return "check the network, and the client's own log"
	}
	legacy := config.Clone()
	AllowLegacy(legacy)
	switch _, isRSA := config.Certificates[0].PrivateKey.(*rsa.PrivateKey); {
	case answers(legacy, heard):
		return "it has only old TLS, so set legacy: true under the listener's tls"
	case !isRSA:
		return "give the listener an RSA certificate and legacy: true; failing that, " + plain
	}
	return "even legacy has nothing in common with it, so " + plain
}

// answers reports whether a server with config would go on from the hello in heard.
func answers(config *tls.Config, heard []byte) bool {
	conn := &replayConn{in: bytes.NewReader(heard)}
	_ = tls.Server(conn, config).Handshake() // it cannot finish
	return conn.out.Len() > 0 && conn.out.Bytes()[0] == handshakeRecord
}

// A replayConn is a connection that replays what a client sent, and keeps the server's answer.
type replayConn struct {
	net.Conn // nil: a handshake only reads and writes
	in       io.Reader
	out      bytes.Buffer
}

func (r *replayConn) Read(p []byte) (int, error)  { return r.in.Read(p) }
func (r *replayConn) Write(p []byte) (int, error) { return r.out.Write(p) }

func isAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
}

// cause describes the error of a failed handshake, without any addresses.
func cause(err error) string {
	switch call, isCall := errors.AsType[*os.SyscallError](err); {
	case isCall:
		return call.Err.Error()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "no answer in time"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the connection closed early"
	}
	return fmt.Sprintf("%.200s", strings.ReplaceAll(err.Error(), "tls: ", ""))
}
