package conn

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// stallTime is how long a peer may take no data, once the system's buffers are full, before a
// connection with DropIfStalled gives it up.
const stallTime = 2 * time.Second

var (
	errStalled   = errors.New("it stopped reading")
	errOtherGone = errors.New("it had stopped reading when the other side went")
)

// A Loss says that a relay must end. [Conn.Write] returns it when the readers cannot notice the loss
// themselves, because they are waiting behind a stalled write.
type Loss struct {
	Conn *Conn // the connection that was lost
	Err  error
}

// Reserve takes the turn to write, so that writes happen in the order of the reservations.
// [Conn.Write] must follow.
func (c *Conn) Reserve() {
	if !c.turn.TryLock() {
		c.mayWaitToWrite()
		c.turn.Lock()
	}
}

// mayWaitToWrite calls MayWait on both ends of the relay, since the writer may be the reader of
// either.
func (c *Conn) mayWaitToWrite() {
	c.MayWait()
	c.opposite.Load().MayWait()
}

// Write sends p, and then closes the connection for writing if shut is set. c must have been joined
// and reserved. Most failures are left for c's reader to report, after it has read the last bytes that
// the peer sent.
func (c *Conn) Write(p []byte, shut bool) *Loss {
	defer c.turn.Unlock()
	c.mu.Lock()
	socket, secure := c.socket, c.secure
	c.mu.Unlock()
	if socket == nil || c.broken.Load() {
		return nil
	}
	var err error
	if len(p) > 0 && secure != nil {
		_, err = secure.Write(p)
	} else if len(p) > 0 {
		_, err = c.send(socket, p)
	}
	if err != nil {
		return c.writeFailed(err)
	}
	if shut {
		c.shut(socket, secure)
	}
	return nil
}

// shut closes the connection for writing. It ignores errors, which mean that the peer has gone
// already.
func (c *Conn) shut(socket net.Conn, secure *security) {
	if secure != nil {
		_ = secure.CloseWrite()
	}
	switch half, canHalfClose := socket.(interface{ CloseWrite() error }); {
	case c.ended.Load() && c.opposite.Load().ended.Load(): // both streams have ended, so the connection is about to be closed anyway
	case canHalfClose:
		_ = half.CloseWrite()
	default:
		c.Drop()
	}
}

// send writes p. It keeps waiting for a slow peer, unless the connection has DropIfStalled and the
// peer has stalled, or the other end of the relay has gone.
func (c *Conn) send(socket net.Conn, p []byte) (written int, err error) {
	if written = c.sendAtOnce(p); written == len(p) {
		return written, nil
	}
	c.mayWaitToWrite()
	// The system wakes a writer only when the buffer has a lot of room. Try again now and then, in
	// order to notice a peer that is reading slowly.
	const pause = stallTime / 4
	defer func() { _ = socket.SetWriteDeadline(time.Time{}) }() // a closed socket fails the write too
	var stalled, alone time.Duration
	for {
		_ = socket.SetWriteDeadline(time.Now().Add(pause))
		n, err := socket.Write(p[written:])
		written += n
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		stalled += pause
		if n > 0 {
			stalled = 0
		}
		if c.DropIfStalled.Load() && stalled >= stallTime {
			return written, errStalled
		}
		other := c.opposite.Load()
		if other.isLost() {
			alone += pause
		}
		eitherHasClosed := func() bool { return c.ended.Load() || other.ended.Load() || peerHasClosed(other.tcpSocket()) }
		if alone >= GraceTime || stalled >= halfCloseTime && eitherHasClosed() {
			return written, errOtherGone
		}
	}
}

// sendAtOnce writes what the socket takes without waiting.
func (c *Conn) sendAtOnce(p []byte) (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tcp == nil || c.closed {
		return 0
	}
	n, err := sendNow(c.fd, p)
	if err != nil {
		c.noteFailure(err)
	}
	return n
}

// isLost reports whether the connection has been reset or has timed out, even if its reader has not
// found that yet.
func (c *Conn) isLost() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure == nil && c.tcp != nil && !c.closed {
		control(c.tcp, func(fd uintptr) { c.failure = takeError(fd) })
	}
	return c.failure != nil || c.broken.Load()
}

func (c *Conn) writeFailed(err error) *Loss {
	c.broken.Store(true)
	if errors.Is(err, errStalled) {
		c.GiveUp(err)
		return nil
	}
	if errors.Is(err, errOtherGone) {
		c.fail(err)
		other := c.opposite.Load()
		if cause := other.whyEnded(nil); cause != nil {
			return &Loss{other, cause}
		}
		return &Loss{c, errStalled}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.noteFailure(err)
	return nil
}

// noteFailure keeps an error that the system reports only once. Otherwise, if a write met a reset, the
// reader would see an orderly close. The caller holds the lock.
func (c *Conn) noteFailure(err error) {
	errno, ok := errors.AsType[syscall.Errno](err)
	if ok && c.failure == nil && c.DropIfStalled.Load() && errno != syscall.EAGAIN && errno != syscall.EPIPE {
		c.failure = errno
	}
}

// GiveUp resets the connection, and has its reader end with err.
func (c *Conn) GiveUp(err error) {
	c.fail(err)
	c.Drop()
}

func (c *Conn) fail(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure != nil || c.closed {
		return
	}
	c.failure = err
	if c.tcp != nil {
		_ = c.tcp.SetLinger(0) // or the system would go on trying to deliver
	}
}

// whyEnded returns the real cause of an error that ended the reader.
func (c *Conn) whyEnded(err error) error {
	if errors.Is(err, io.EOF) && c.DropIfStalled.Load() {
		c.Reserve() // wait for any write, which may have met a reset
		defer c.turn.Unlock()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure != nil {
		return c.failure
	}
	switch pipe, _ := c.socket.(*net.UnixConn); {
	case !c.piped() || !errors.Is(err, io.EOF): // a pipe reports every end as EOF, so look behind it for the cause
	case wasBroken(c.tcp):
		return silenceOf(c.tcp, "it was reset, or did not answer")
	case hungUp(pipe):
		return errors.New("the process that had its TLS has ended")
	}
	return err
}
