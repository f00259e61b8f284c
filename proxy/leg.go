package proxy

import (
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A socket is a TCP connection, or the end of a pipe to one.
type socket interface {
	net.Conn
	syscall.Conn
	CloseWrite() error
}

// A leg is the connection to one side. Before it has a socket, and after it is
// closed, writes go nowhere.
type leg struct {
	session  *session
	received atomic.Int64
	turn     sync.Mutex // held by whoever writes next

	mu       sync.Mutex    // guards this group
	socket   socket        // it, tcp and tls do not change once the reader has started
	tcp      *net.TCPConn  // the same, unless an earlier process pipes the leg for its TLS
	tls      *tlsReader    // nil for plain TCP
	fd       uintptr       // of socket; valid while the lock is held and the leg is not closed
	failure  error         // what broke the connection, if its reader cannot tell
	resting  chan struct{} // closed when a frozen leg has parked
	parkedAt uint32        // by its clock
	pace     pace
	parked   bool
	frozen   bool // its reader is to park, and stay so
	closed   bool

	ended     atomic.Bool // its stream has been read to the end
	settled   atomic.Bool // and the session has dealt with that
	broken    atomic.Bool // a write has failed
	lingers   atomic.Bool // its pace is lingering
	impatient atomic.Bool // a peer that stops reading is given up, since the session can be held
	side      decode.Side
	counting  bool // the reader has asked for TCP_INQ
}

func (l *leg) opposite() *leg { return l.session.leg(decode.Client + decode.Host - l.side) }

// use gives l its socket, or closes that if l is already closed.
func (l *leg) use(socket *net.TCPConn) bool { return l.usePiped(socket, socket) }

// usePiped is use for a socket that leads to tcp.
func (l *leg) usePiped(socket socket, tcp *net.TCPConn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		socket.Close()
		return false
	}
	raw, _ := socket.SyscallConn()                                                // fails only for a nil connection
	_ = raw.Control(func(fd uintptr) { l.socket, l.tcp, l.fd = socket, tcp, fd }) // or for a closed one
	return true
}

// secure puts a finished TLS handshake on top of the socket.
func (l *leg) secure(conn *tls.Conn, gate *gatedConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tls = &tlsReader{conn: conn, gate: gate}
}

// connected returns l's TCP socket, or nil.
func (l *leg) connected() *net.TCPConn {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.tcp
}

func (l *leg) piped() bool { return l.tcp != nil && l.socket != socket(l.tcp) }

// conn returns the connection as Telnet sees it, for use before the reader starts.
func (l *leg) conn() net.Conn {
	if l.tls != nil {
		return l.tls.conn
	}
	return l.socket
}

// write sends p, and then the end of the stream if asked to. It gives up the
// turn, which the caller holds. A failure is left for the leg's reader to
// report, after the bytes that the peer sent before it went.
func (l *leg) write(p []byte, shut bool) {
	defer l.turn.Unlock()
	l.mu.Lock()
	socket, secure, open := l.socket, l.tls, l.socket != nil && !l.broken.Load()
	if open && secure == nil && len(p) > 0 {
		p = l.sendAtOnce(p)
	}
	l.mu.Unlock()
	if !open {
		return
	}
	var err error
	switch {
	case len(p) == 0:
	case secure != nil:
		secure.gate.leg.Store(l)
		_, err = secure.conn.Write(p)
	default:
		_, err = l.writeSocket(socket, p)
	}
	if err != nil {
		l.writeFailed(err)
	}
	if shut { // which fails only if the peer has gone already
		if secure != nil {
			_ = secure.conn.CloseWrite()
		}
		if !l.ended.Load() || !l.opposite().ended.Load() { // or the close that is next does it
			_ = socket.CloseWrite()
		}
	}
}

// drop closes the leg without waiting. Closing a socket waits for its reader,
// which may be the caller, or be waiting for it.
func (l *leg) drop() {
	if l.retire() {
		go l.close()
	}
}

// close is for when the leg's reader has ended.
func (l *leg) close() {
	l.retire()
	l.mu.Lock()
	socket, tcp, piped := l.socket, l.tcp, l.piped()
	l.mu.Unlock()
	if piped {
		tcp.Close()
	}
	if socket != nil {
		socket.Close()
	}
}

// retire stops the leg's writes, and reports whether it had been open.
func (l *leg) retire() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false
	}
	l.closed = true
	l.broken.Store(true)
	l.unpark()
	return l.socket != nil
}
