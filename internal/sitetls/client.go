package sitetls

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
)

// These errors, and [Distrust], say why a handshake with a server has failed.
var (
	ErrNotTLS      = errors.New("it speaks plain Telnet, not TLS; use its TLS port (992), or remove tls from the host")
	ErrNeedsLegacy = errors.New("set legacy: true under its tls")
)

// A Dialer opens a TCP connection to one server.
type Dialer func(context.Context) (net.Conn, error)

// Dial connects to address with dial. Unless config is nil, it then runs [Handshake] there. It
// returns the connection to use, and the socket under it, which is the same if there is no TLS.
func Dial(ctx context.Context, dial func(ctx context.Context, network, address string) (net.Conn, error),
	config *tls.Config, address string) (conn, socket net.Conn, err error) {
	connect := func(ctx context.Context) (net.Conn, error) { return dial(ctx, "tcp", address) }
	socket, err = connect(ctx)
	if err != nil || config == nil {
		return socket, socket, err
	}
	secure, err := Handshake(ctx, socket, config, address, connect)
	if err != nil {
		return nil, nil, err
	}
	return secure, socket, nil
}

// Handshake runs the client's side of TLS with the server at address. It checks the server's
// certificate with [Verify], unless config says otherwise.
//
// If the handshake fails, Handshake closes conn. It may then open a second connection with again, to
// learn which remedy would work. It sends no data on that connection.
func Handshake(ctx context.Context, conn net.Conn, config *tls.Config, address string, again Dialer) (*tls.Conn, error) {
	own := config.Clone()
	agreed := false // on a version and a cipher
	own.ServerName, own.InsecureSkipVerify = serverName(config, address), true
	own.VerifyConnection = func(state tls.ConnectionState) error {
		agreed = true
		switch {
		case !config.InsecureSkipVerify && state.DidResume: // the certificate was checked when the TLS session was first made
		case !config.InsecureSkipVerify:
			return Verify(state.PeerCertificates, config.RootCAs, own.ServerName)
		case config.VerifyConnection != nil:
			return config.VerifyConnection(state)
		}
		return nil
	}
	secure := tls.Client(&vettedConn{Conn: conn}, own)
	err := secure.HandshakeContext(ctx)
	if err == nil {
		return secure, nil
	}
	conn.Close()
	switch _, distrusted := errors.AsType[*Distrust](err); {
	case distrusted || errors.Is(err, ErrNotTLS):
		return nil, err
	case ctx.Err() != nil || errors.Is(err, os.ErrDeadlineExceeded):
		return nil, &failure{"the TLS handshake got no answer in time; check that the port is one for TLS, and that its server is started", err}
	case !isLegacy(config) && !agreed:
		if old, ok := agreesOnLegacy(ctx, own, again); ok {
			return nil, fmt.Errorf("it has only old TLS (%s); %w", old, ErrNeedsLegacy)
		}
	}
	return nil, &failure{fmt.Sprintf("the TLS handshake failed (%s); %s", cause(err), serverRemedy(err, agreed, config)), err}
}

// A failure wraps an error, and replaces its text.
type failure struct {
	text  string
	cause error
}

func (f *failure) Error() string { return f.text }
func (f *failure) Unwrap() error { return f.cause }

func serverRemedy(err error, agreed bool, config *tls.Config) string {
	switch {
	case agreed && isAlert(err):
		return ClientCertificateRemedy(config)
	case agreed || strings.Contains(err.Error(), "certificate"):
		return "give it a new certificate, with an RSA key of 2048 bits and SHA-256"
	}
	return "check that it has a certificate, and enable TLS 1.2 with an ECDHE AES-GCM suite on it (on IBM i: QSSLPCL and QSSLCSL)"
}

// ClientCertificateRemedy returns advice for when a server has sent an alert after the two sides had
// agreed on a cipher. Under TLS 1.3 such an alert comes after the handshake.
func ClientCertificateRemedy(config *tls.Config) string {
	if len(config.Certificates) == 0 {
		return "it seems to want a client certificate; name one under its tls, with cert and key"
	}
	return "it seems to reject the proxy's certificate; name under cert one from an authority that it trusts"
}

// RejectsCertificate reports whether err is the peer's alert about a certificate.
func RejectsCertificate(err error) bool {
	return isAlert(err) && strings.Contains(err.Error(), "certificate")
}

// agreesOnLegacy begins a handshake that also offers the old versions and ciphers. It describes what
// the server chose, and reports whether that is one of the old ones.
func agreesOnLegacy(ctx context.Context, config *tls.Config, dial Dialer) (agreed string, ok bool) {
	conn, err := dial(ctx)
	if err != nil {
		return "", false
	}
	defer conn.Close()
	config = config.Clone()
	AllowLegacy(config)
	config.ClientSessionCache = nil
	config.VerifyConnection = func(state tls.ConnectionState) error {
		agreed, ok = Describe(state), isOld(state)       // if it is not old, the first handshake failed by chance
		return errors.New("that is all that was wanted") // stop before the proxy shows a certificate of its own
	}
	_ = tls.Client(conn, config).HandshakeContext(ctx)
	return agreed, ok
}

// Describe names a connection's version and cipher suite.
func Describe(state tls.ConnectionState) string {
	return tls.VersionName(state.Version) + ", " + tls.CipherSuiteName(state.CipherSuite)
}

func isOld(state tls.ConnectionState) bool {
	return state.Version < tls.VersionTLS12 ||
		slices.ContainsFunc(tls.InsecureCipherSuites(), func(s *tls.CipherSuite) bool { return s.ID == state.CipherSuite })
}

// A vettedConn judges a server by its first byte. Package tls would wait for five,
// and a Telnet server may send three and wait for the answer.
type vettedConn struct {
	net.Conn
	begun bool
}

func (c *vettedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 && !c.begun {
		c.begun = true
		if !Begins(p[:n]) {
			return 0, ErrNotTLS
		}
	}
	return n, err
}
