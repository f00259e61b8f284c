package conn

import (
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

var errMissing = errors.New("its sockets did not all arrive; the process may have run out of file descriptors")

// Movable reports whether c can be passed to another process now: it is not broken, and is not being
// read, written or probed. The caller must have paused the reader, or must be the goroutine that would
// start it.
func (c *Conn) Movable() bool {
	if !c.turn.TryLock() {
		return false
	}
	defer c.turn.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	atRest := c.state == unstarted && !c.paused || c.state == idle && c.paused
	return atRest && c.tcp != nil && c.readMode == unlimited && c.probe == nil && !c.broken.Load()
}

// Encrypted reports whether c has TLS, in this process or in an earlier one. To move such a
// connection, another process is sent the end of a pipe as well as the TCP socket.
func (c *Conn) Encrypted() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.secure != nil || c.piped()
}

// A Transfer holds connections that are on their way to another process. It must be closed.
type Transfer struct {
	// Sockets are what the caller must send to the other process.
	Sockets []syscall.Conn

	conns []*Conn
	far   []*os.File // the other process's ends of the pipes
	pipes []pipe     // not started until Commit
}

// Add adds a connection, which must be [Conn.Movable].
func (t *Transfer) Add(c *Conn) error {
	if c.secure != nil {
		near, far, err := handover.Pair()
		if err != nil {
			return err
		}
		t.Sockets = append(t.Sockets, far)
		t.far = append(t.far, far)
		t.pipes = append(t.pipes, pipe{c.secure.Conn, c.tcp, near})
	} else if c.piped() {
		t.Sockets = append(t.Sockets, c.socket.(syscall.Conn))
	}
	t.Sockets = append(t.Sockets, c.tcp)
	t.conns = append(t.conns, c)
	return nil
}

// Commit says that the other process has the connections. Their handlers get no further call.
func (t *Transfer) Commit(pipes *Pipes) {
	for _, c := range t.conns {
		c.detach()
	}
	for _, p := range t.pipes {
		pipes.start(p)
	}
	t.pipes = nil
}

// Close closes this process's copies of the pipes' far ends, and any pipes that Commit has not
// started.
func (t *Transfer) Close() {
	for _, far := range t.far {
		far.Close()
	}
	for _, p := range t.pipes {
		p.near.Close()
	}
}

// detach closes this process's copy of the sockets, unless a pipe needs them.
func (c *Conn) detach() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return
	}
	c.closed, c.state = true, finished
	c.broken.Store(true)
	if p := c.poller.Load(); p != nil {
		p.remove(c.fd)
	}
	if c.secure != nil {
		c.secure.transport.owner.Store(nil)
	} else {
		c.socket.Close()
		c.tcp.Close()
	}
	c.socket, c.tcp = nil, nil
}

// Import opens c with copies of the first files of another process's [Transfer], and returns the rest.
func (c *Conn) Import(files []*os.File, encrypted bool, keepAlive time.Duration) (rest []*os.File, err error) {
	var socket net.Conn
	if encrypted {
		if socket, files, err = takeSocket[*net.UnixConn](files); err != nil {
			return nil, err
		}
	}
	tcp, files, err := takeSocket[*net.TCPConn](files)
	switch {
	case err == nil && encrypted:
		c.open(socket, tcp, keepAlive)
	case err == nil:
		c.open(tcp, tcp, keepAlive)
	case encrypted:
		socket.Close()
	}
	return files, err
}

func takeSocket[S net.Conn](files []*os.File) (s S, rest []*os.File, _ error) {
	if len(files) == 0 {
		return s, nil, errMissing
	}
	socket, err := net.FileConn(files[0])
	if err != nil {
		return s, nil, Cause(err)
	}
	s, ok := socket.(S)
	if !ok {
		socket.Close()
		return s, nil, errMissing
	}
	return s, files[1:], nil
}
