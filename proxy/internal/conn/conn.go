// Package conn is one TCP or TLS connection of a relay: it reads, writes, notices a peer that
// has gone, and can pass the connection to another process. It knows nothing of Telnet.
package conn

import (
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A Conn is the connection to a client or a host. Before it is opened, and after it is
// closed, writes go nowhere. The zero value is ready to be opened.
type Conn struct {
	// Received counts the bytes that have been read.
	Received atomic.Int64
	// Impatient says to give up a peer that stops reading, as is right if its session can be held.
	Impatient atomic.Bool

	broken   atomic.Bool // it is closed, or a write has failed
	ended    atomic.Bool // its stream has been read to the end
	opposite atomic.Pointer[Conn]
	poller   atomic.Pointer[Poller] // nil unless that reads it
	turn     sync.Mutex             // held by whoever writes next

	mu      sync.Mutex   // guards the rest
	socket  net.Conn     // it, tcp and secure do not change while the reader runs
	tcp     *net.TCPConn // the same, or the far end of a pipe; nil if the caller's connection is not TCP
	secure  *security    // nil without TLS
	fd      int32        // of socket, if tcp is set; valid until it is closed
	closed  bool
	failure error // what broke the connection, if its reader cannot tell
	reader
	liveness
}

type security struct {
	*tls.Conn
	transport *Transport
}

// Open takes over socket, and reports false if c has been closed already. A peer that vanishes
// is to be noticed within keepAlive.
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

// control gives f the socket's descriptor, unless that is closed.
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

// Stream returns the connection as Telnet sees it. It may be read and written only before
// [Join] and [Conn.Start]. It is nil if c is not open.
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

// Drop closes c without waiting, and has its reader end.
func (c *Conn) Drop() {
	if c.retire() {
		go c.closeSockets()
	}
}

// Close returns once c is closed, after any write that is under way.
func (c *Conn) Close() {
	c.turn.Lock()
	defer c.turn.Unlock()
	c.retire()
	c.closeSockets()
}

// retire ends the use of the descriptor, and reports whether c had been open.
func (c *Conn) retire() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	c.closed, c.paused = true, false
	c.broken.Store(true)
	if p := c.poller.Load(); p != nil {
		p.forget(c.fd)
		c.rouse()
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
