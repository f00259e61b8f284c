package proxy

import (
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

type readBuffer [64 << 10]byte

// readBuffers lends a buffer from when a socket has data until that is forwarded.
var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// A leg is the connection to one side. Before it is attached, and after it is
// closed, writes go nowhere.
type leg struct {
	turn sync.Mutex // held by whoever writes next

	mu     sync.Mutex // guards these three until the leg's reader starts
	socket *net.TCPConn
	tls    *tlsReader // nil for plain TCP
	closed bool

	reader   reader
	received atomic.Int64
	ended    atomic.Bool // its stream has been read to the end
	broken   atomic.Bool // a write has failed
	parting  atomic.Bool // it is read only so that it can be closed cleanly
}

// attach gives l its socket, or closes that if l is already closed.
func (l *leg) attach(socket *net.TCPConn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		socket.Close()
		return false
	}
	l.socket = socket
	l.reader.init(socket)
	return true
}

// secure puts a finished TLS handshake on top of the socket.
func (l *leg) secure(conn *tls.Conn, gate *gatedConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tls = &tlsReader{conn: conn, gate: gate}
}

func (l *leg) layers() (*net.TCPConn, *tlsReader) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.socket, l.tls
}

// read waits for data. If n > 0, the caller returns buf to readBuffers.
func (l *leg) read() (buf *readBuffer, n int, err error) {
	if l.tls != nil {
		buf, n, err = l.tls.read()
	} else {
		buf, n, err = l.reader.read()
	}
	l.received.Add(int64(n))
	return buf, n, err
}

// write sends p, and then the end of the stream if asked to. It gives up the
// turn, which the caller holds. A failure is left for the leg's reader to
// report, after the bytes that the peer sent before it went.
func (l *leg) write(p []byte, shut bool) {
	defer l.turn.Unlock()
	socket, secure := l.layers()
	if socket == nil || l.broken.Load() {
		return
	}
	var conn net.Conn = socket
	if secure != nil {
		conn = secure.conn
	}
	if len(p) > 0 {
		if _, err := conn.Write(p); err != nil {
			l.broken.Store(true)
		}
	}
	if shut { // which fails only if the peer has gone already
		if secure != nil {
			_ = secure.conn.CloseWrite()
		}
		_ = socket.CloseWrite()
	}
}

// endWithin makes the leg's reader stop after d.
func (l *leg) endWithin(d time.Duration) {
	if socket, _ := l.layers(); socket != nil {
		_ = socket.SetReadDeadline(time.Now().Add(d)) // fails only if closed already
	}
}

// part makes the leg's reader stop soon, whatever more arrives.
func (l *leg) part() {
	l.parting.Store(true)
	l.endWithin(partingTime)
}

// close does not wait, as closing the TLS layer could.
func (l *leg) close() {
	l.mu.Lock()
	socket, wasClosed := l.socket, l.closed
	l.closed = true
	l.mu.Unlock()
	if socket != nil && !wasClosed {
		socket.Close()
	}
}
