package e2e

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// network returns a policy whose one host and one listener have more keys.
func network(host, hostKeys, listenerKeys, more string) string {
	return fmt.Sprintf("hosts:\n  main: {address: %q, %s}\nlisteners:\n  - {listen: \"127.0.0.1:0\", %s}\n%s\n",
		host, hostKeys, listenerKeys, more)
}

// A stream is a TCP or TLS connection.
type stream interface {
	net.Conn
	CloseWrite() error
}

// bridge returns an address whose connections are carried on to target, with
// the layers that wrap adds. So any plain peer can speak TLS, or send a header.
func bridge(t *testing.T, target string, wrap func(in, out stream) (stream, stream)) string {
	t.Helper()
	l := listen(t)
	pump := func(to, from stream) {
		_, _ = io.Copy(to, from) // the peers notice what is missing
		_ = to.CloseWrite()
	}
	carry := func(accepted *net.TCPConn) {
		defer accepted.Close()
		dialled, err := net.Dial("tcp", target)
		if err != nil {
			return
		}
		defer dialled.Close()
		in, out := wrap(accepted, dialled.(*net.TCPConn))
		var pumps sync.WaitGroup
		pumps.Go(func() { pump(in, out) })
		pump(out, in)
		pumps.Wait()
	}
	go func() {
		for conn, err := l.AcceptTCP(); err == nil; conn, err = l.AcceptTCP() {
			go carry(conn)
		}
	}()
	return l.addr
}

// behindTLS returns a TLS port for a plain host.
func behindTLS(t *testing.T, host string, config *tls.Config) string {
	t.Helper()
	return bridge(t, host, func(in, out stream) (stream, stream) { return tls.Server(in, config), out })
}

// throughTLS returns a plain port for a TLS listener.
func throughTLS(t *testing.T, listener string, config *tls.Config) string {
	t.Helper()
	return bridge(t, listener, func(in, out stream) (stream, stream) { return in, tls.Client(out, config) })
}

func serving(c testkit.Certificate) *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.Certificate}}
}

func trusting(ca *testkit.Authority, own ...tls.Certificate) *tls.Config {
	return &tls.Config{RootCAs: ca.Pool, ServerName: "127.0.0.1", Certificates: own}
}

// pairKeys returns the keys that name a certificate in a policy.
func pairKeys(c testkit.Certificate) string {
	return fmt.Sprintf("cert: %q, key: %q", c.CertFile, c.KeyFile)
}

// callFrom connects a scripted client. Any source but 127.0.0.1 needs Linux.
func callFrom(t *testing.T, source, addr string) peer {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(source)}}
	conn, err := dialer.DialContext(patience(t), "tcp", addr)
	if err != nil && source != "127.0.0.1" {
		testkit.Missing(t, fmt.Sprintf("the address %s (%v)", source, err))
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
	return peer{conn.(*net.TCPConn), t, "client"}
}

func call(t *testing.T, addr string) peer {
	t.Helper()
	return callFrom(t, "127.0.0.1", addr)
}

// closedPort returns an address that refuses connections. The port is that of a
// live connection, so that no other test can come to listen on it.
func closedPort(t *testing.T) string {
	t.Helper()
	return call(t, listen(t).addr).LocalAddr().String()
}

// pour sends some megabytes that hold no Telnet command, and then the end of the stream.
func pour(t *testing.T, from, to peer) {
	t.Helper()
	data := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	data = bytes.ReplaceAll(data, []byte{0xFF}, []byte{0})
	received := make(chan error, 1)
	go func() { received <- to.receive(data) }()
	from.send(data)
	from.closeWrite()
	if err := <-received; err != nil {
		t.Fatal(err)
	}
	to.expectEOF()
}
