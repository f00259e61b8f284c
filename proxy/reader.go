package proxy

import (
	"net"
	"syscall"
)

// A reader reads a socket without holding a buffer while it waits.
type reader struct {
	conn    *net.TCPConn
	raw     syscall.RawConn
	attempt func(fd uintptr) (done bool) // bound once, so that read does not allocate

	// The result of the last attempt.
	buf *readBuffer
	n   int
	err error
}

func (r *reader) init(conn *net.TCPConn) {
	r.conn, r.attempt = conn, r.tryRead
	r.raw, _ = conn.SyscallConn() // fails only for a nil connection
}
