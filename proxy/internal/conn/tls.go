package conn

import (
	"crypto/tls"
	"net"
	"sync/atomic"
)

// A Transport is the socket under a TLS connection. After [Conn.Secure], its reads and writes go
// through that Conn, so that they can be polled and can notice a stalled peer.
type Transport struct {
	net.Conn
	// Vet, unless nil, sees each read of a handshake, and may fail it.
	Vet   func([]byte) error
	owner atomic.Pointer[Conn]
}

// Secure makes c read and write through a TLS connection whose handshake is finished. t must be the
// transport of that connection, on c's own socket.
func (c *Conn) Secure(secure *tls.Conn, t *Transport) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.secure = &security{secure, t}
	t.owner.Store(c)
}

func (t *Transport) Read(p []byte) (int, error) {
	if c := t.owner.Load(); c != nil && c.poller.Load() != nil {
		return c.receive(p) // package tls does not remember EAGAIN, unlike other errors
	}
	n, err := t.Conn.Read(p)
	if n > 0 && t.Vet != nil {
		if err := t.Vet(p[:n]); err != nil {
			return 0, err
		}
	}
	return n, err
}

func (t *Transport) Write(p []byte) (int, error) {
	if c := t.owner.Load(); c != nil && c.opposite.Load() != nil {
		return c.send(t.Conn, p)
	}
	return t.Conn.Write(p)
}
