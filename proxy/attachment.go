package proxy

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// An attachment is one client's connection to a session: its socket, its TLS and
// where it comes from. Nothing here is needed to keep the job alive on the host.
type attachment struct {
	leg
	*binding // that it came in by

	address    netip.AddrPort // the client's, once it has arrived
	distrusted bool           // the listener takes PROXY headers, but not from this sender
	keptAlive  sync.Once      // turns TCP's keep-alive on

	lastData time.Duration // from the session's start to the client's last bytes; the session's lock guards it

	probing *probe // under way; the leg's lock guards it
}

// newAttachment takes over socket, unless that is nil.
func newAttachment(s *session, b *binding, socket *net.TCPConn) *attachment {
	c := &attachment{leg: leg{session: s, side: decode.Client}, binding: b}
	if socket != nil {
		c.use(socket)
	}
	return c
}

// isBehindBalancer reports whether the client's address came in a PROXY header.
func (c *attachment) isBehindBalancer() bool {
	socket := c.connected()
	return socket != nil && socket.RemoteAddr() != nil && addrPort(socket.RemoteAddr()) != c.address
}

// moveTo gives the connection, which must have no reader, to another session. It returns
// nil if the connection has been closed.
func (c *attachment) moveTo(s *session) *attachment {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	moved := newAttachment(s, c.binding, c.tcp)
	moved.tls, moved.address = c.tls, c.address
	c.socket, c.tcp, c.tls, c.closed = nil, nil, nil, true
	return moved
}

// hangUp closes the connection, once its reader has ended.
func (c *attachment) hangUp() {
	c.turn.Lock() // a tick may still be writing a refusal
	defer c.turn.Unlock()
	c.close()
}
