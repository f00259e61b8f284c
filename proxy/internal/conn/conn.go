// Package conn is one TCP or TLS connection of a relay. It reads, writes, notices a peer that has
// gone, and can pass the connection to another process. It knows nothing of Telnet.
package conn

import (
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A Conn is the connection to a client or a host. Writes are discarded before it is opened and after
// it is closed. The zero value is ready to be opened.
type Conn struct {
	// Received counts the bytes that have been read.
	Received atomic.Int64
	// DropIfStalled says to give up a peer that stops reading. It is set for a client whose session
	// can be held.
	DropIfStalled atomic.Bool

	broken   atomic.Bool            // it is closed, or a write has failed
	ended    atomic.Bool            // its stream has been read to the end
	opposite atomic.Pointer[Conn]   // the other end of the relay; see [Join]
	poller   atomic.Pointer[Poller] // nil unless a poller reads it
	turn     sync.Mutex             // held from Reserve until the end of Write

	mu      sync.Mutex   // guards the rest
	socket  net.Conn     // socket, tcp and secure do not change while the reader runs
	tcp     *net.TCPConn // socket itself, or the TCP socket behind it if it is a pipe; nil if there is no TCP
	secure  *security    // nil without TLS
	fd      int32        // of socket, if tcp is set; valid until it is closed
	closed  bool
	failure error // what broke the connection, if the reader would not find that out
	reader
	liveness
}

type security struct {
	*tls.Conn
	transport *Transport
}

// Open takes ownership of socket, and reports false if c has been closed already. keepAlive is the
// time within which a peer that vanishes should be noticed.
func (c *Conn) Open(socket net.Conn, keepAlive time.Duration) bool {
	tcp, _ := socket.(*net.TCPConn)
	return c.open(socket, tcp, keepAlive)
}

func (c *Conn) open(socket net.Conn, tcp *net.TCPConn, keepAlive time.Duration) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		socket.Close()
		return false
	}
	c.socket, c.keepAlive = socket, keepAlive
	if tcp != nil {
		control(socket.(syscall.Conn), func(fd uintptr) { c.tcp, c.fd = tcp, int32(fd) })
	}
	return true
}

// control calls f with the socket's descriptor, unless the socket is closed.
func control(socket syscall.Conn, f func(fd uintptr)) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(f)
	}
}

// Join makes two connections the ends of one relay, so that a write to either stops waiting
// once the other is lost.
func Join(a, b *Conn) {
	a.opposite.Store(b)
	b.opposite.Store(a)
}

// Stream returns the connection that carries the Telnet bytes, which is the TLS connection if there is
// one. It may be read and written only before [Join] and [Conn.Start]. It is nil if c is not open.
func (c *Conn) Stream() net.Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.secure != nil {
		return c.secure.Conn
	}
	return c.socket
}

// Addrs returns the two ends of the TCP connection. They are zero if c is not open.
func (c *Conn) Addrs() Addrs {
	if tcp := c.tcpSocket(); tcp != nil {
		return AddrsOf(tcp)
	} else if stream := c.Stream(); stream != nil {
		return AddrsOf(stream)
	}
	return Addrs{}
}

func (c *Conn) tcpSocket() *net.TCPConn {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tcp
}

// piped reports whether an earlier process still has the connection's TLS. The caller holds the lock.
func (c *Conn) piped() bool { return c.tcp != nil && c.socket != net.Conn(c.tcp) }

// Drop closes c without waiting, which also ends its reader.
func (c *Conn) Drop() {
	if c.markClosed() {
		go c.closeSockets()
	}
}

// Close returns once c is closed, after any write that is under way.
func (c *Conn) Close() {
	c.turn.Lock()
	defer c.turn.Unlock()
	c.markClosed()
	c.closeSockets()
}

// markClosed stops all use of the descriptor, and reports whether c was open.
func (c *Conn) markClosed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	c.closed, c.paused = true, false
	c.broken.Store(true)
	if p := c.poller.Load(); p != nil {
		p.forget(c.fd)
		c.wake()
	}
	return c.socket != nil
}

func (c *Conn) closeSockets() {
	c.mu.Lock()
	socket, tcp, piped := c.socket, c.tcp, c.piped()
	c.mu.Unlock()
	if piped {
		tcp.Close()
	}
	if socket != nil {
		socket.Close()
	}
}
