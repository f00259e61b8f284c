package proxy

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

const dialTimeout = 10 * time.Second

type readBuffer [64 << 10]byte

// readBuffers lends a buffer from when a socket has data until that is forwarded.
var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// A leg is the connection to one side. Before it is attached, and after it is
// closed, writes go nowhere.
type leg struct {
	turn   sync.Mutex // held by whoever writes next
	reader reader

	mu     sync.Mutex // guards conn and closed
	conn   net.Conn
	closed bool

	received atomic.Int64
	ended    atomic.Bool // its stream has been read to the end
	broken   atomic.Bool // a write has failed
	parting  atomic.Bool // it is read only so that it can be closed cleanly
}

// attach gives l its connection, or closes conn if l is already closed.
func (l *leg) attach(conn net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		conn.Close()
		return false
	}
	l.conn = conn
	l.reader.init(conn)
	return true
}

func (l *leg) connection() net.Conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.conn
}

// read waits for data. If n > 0, the caller returns buf to readBuffers.
func (l *leg) read() (buf *readBuffer, n int, err error) {
	buf, n, err = l.reader.read()
	l.received.Add(int64(n))
	return buf, n, err
}

// write sends p, and then the end of the stream if asked to. It gives up the
// turn, which the caller holds. A failure is left for the leg's reader to
// report, after the bytes that the peer sent before it went.
func (l *leg) write(p []byte, shut bool) {
	defer l.turn.Unlock()
	conn := l.connection()
	if conn == nil || l.broken.Load() {
		return
	}
	if len(p) > 0 {
		if _, err := conn.Write(p); err != nil {
			l.broken.Store(true)
		}
	}
	if half, ok := conn.(interface{ CloseWrite() error }); ok && shut {
		_ = half.CloseWrite() // fails only if the peer has gone already
	}
}

// endWithin makes the leg's reader stop after d.
func (l *leg) endWithin(d time.Duration) {
	if conn := l.connection(); conn != nil {
		_ = conn.SetReadDeadline(time.Now().Add(d)) // fails only if closed already
	}
}

// part makes the leg's reader stop soon, whatever more arrives.
func (l *leg) part() {
	l.parting.Store(true)
	l.endWithin(partingTime)
}

func (l *leg) close() {
	l.mu.Lock()
	conn, wasClosed := l.conn, l.closed
	l.closed = true
	l.mu.Unlock()
	if conn != nil && !wasClosed {
		conn.Close()
	}
}

func dial(ctx context.Context, l *policy.Listener) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout, KeepAlive: -1, KeepAliveConfig: keepAlive(l.KeepAlive)}
	conn, err := dialer.DialContext(ctx, "tcp", l.Host.Address)
	return conn, cause(err)
}

// cause strips the operation and addresses from a network error.
func cause(err error) error {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("its name does not resolve (" + dns.Err + ")")
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
