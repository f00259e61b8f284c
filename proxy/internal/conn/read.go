package conn

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// halfCloseTime is how long a peer may be silent once the other side has closed.
	halfCloseTime = 30 * time.Second
	// GraceTime is how long a connection is still read before it is closed. Closing a socket with
	// unread input sends a reset, and the peer could then lose the last bytes that it was sent.
	GraceTime = 2 * time.Second
)

// A Handler gets what a connection reads, one call at a time.
type Handler interface {
	// Received must not keep p. It calls [Conn.MayWait] before anything that may be slow.
	Received(c *Conn, p []byte)
	// Ended is the last call. err is [io.EOF] for an orderly close.
	Ended(c *Conn, err error)
}

type readerState uint8

const (
	unstarted readerState = iota
	idle                  // the poller is watching, and no goroutine is needed
	reading
	finished
)

// A readMode says when a reader stops waiting for data. It only ever increases.
type readMode uint8

const (
	unlimited readMode = iota // never
	lingering                 // after halfCloseTime with no data
	closing                   // after GraceTime, whatever arrives
)

type reader struct {
	state      readerState
	readMode   readMode
	ready      bool // the socket may have data to read
	untilEmpty bool // the stream has ended or has urgent data, so a short read does not show that the socket is empty
	paused     bool
	handler    Handler
	stopped    chan struct{} // closed when a reader that is being paused has stopped
	limit      *readLimit    // nil in mode unlimited
}

type readLimit struct {
	at    time.Time
	timer *time.Timer
}

type readBuffer [64 << 10]byte

// readBuffers holds the read buffers. A connection borrows one only while it has data to forward.
var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// Start reads c, which must have been opened, in the background until its stream ends.
func (c *Conn) Start(h Handler, p *Poller) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handler = h
	if c.tcp == nil || c.closed || !p.add(c) {
		c.state = reading
		if c.limit == nil {
			_ = c.socket.SetReadDeadline(time.Time{}) // whoever read it before may have left one
		}
		go c.readWaiting()
		return
	}
	c.state = idle
	c.poller.Store(p)
	if c.secure != nil || c.ready { // TLS may have data that the socket no longer has, or a limit may have passed
		c.wake()
	}
}

// readWaiting is the reader of a connection that no poller watches. It waits with a small buffer, and
// borrows a large one only while data keeps coming.
func (c *Conn) readWaiting() {
	stream := c.Stream()
	small := make([]byte, 4096)
	for {
		n, err := stream.Read(small)
		c.deliver(small[:n])
		if n == len(small) && err == nil {
			large := readBuffers.Get().(*readBuffer)
			for n >= len(small) && err == nil {
				n, err = stream.Read(large[:])
				c.deliver(large[:n])
			}
			readBuffers.Put(large)
		}
		if err != nil {
			c.finish(err)
			return
		}
	}
}

// claimRead notes that the socket may have data. If no other goroutine is reading, it reports true,
// and the caller must call readReady. The caller holds the lock.
func (c *Conn) claimRead() bool {
	c.ready = true
	if c.state != idle || c.paused {
		return false
	}
	c.state = reading
	return true
}

// wake starts a reader for c, unless one is running. The caller holds the lock.
func (c *Conn) wake() {
	if c.claimRead() {
		go c.readReady()
	}
}

// readReady is the reader of a connection that a poller watches. It never waits for data.
func (c *Conn) readReady() {
	buf := readBuffers.Get().(*readBuffer)
	defer readBuffers.Put(buf)
	for {
		n, err := c.fill(buf[:])
		c.deliver(buf[:n])
		if err != nil && !errors.Is(err, syscall.EAGAIN) {
			c.finish(err)
			return
		}
		if c.goIdle(n == len(buf)) {
			return
		}
		c.MayWait() // the data may keep coming, and other connections must not wait for its end
	}
}

func (c *Conn) fill(p []byte) (n int, err error) {
	if c.secure == nil {
		return c.receive(p)
	}
	for more := 0; err == nil && n < len(p); n += more {
		more, err = c.secure.Read(p[n:])
	}
	return n, err
}

// receive reads the socket without waiting. The poller reports only new data, so the reader
// must go on until the socket is empty. A read that does not fill p shows that it is.
func (c *Conn) receive(p []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return 0, net.ErrClosed
	case c.limit != nil && !time.Now().Before(c.limit.at):
		return 0, os.ErrDeadlineExceeded
	case !c.ready:
		return 0, syscall.EAGAIN
	}
	n, err = receiveNow(c.fd, p)
	c.ready = n == len(p) || n > 0 && c.untilEmpty
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

// goIdle marks the reader as idle and reports true, unless there may be more to read. A paused reader
// always goes idle.
func (c *Conn) goIdle(more bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ready = c.ready || more
	if c.ready && !c.paused {
		return false
	}
	c.state = idle
	c.noteStopped()
	return true
}

func (c *Conn) deliver(p []byte) {
	if len(p) == 0 {
		return
	}
	c.Received.Add(int64(len(p)))
	c.handler.Received(c, p)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readMode == lingering && !c.opposite.Load().broken.Load() {
		c.limitReading(halfCloseTime) // the limit counts from the last bytes
	}
}

func (c *Conn) finish(err error) {
	c.ended.Store(true)
	c.handler.Ended(c, c.whyEnded(err))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = finished
	c.noteStopped()
	c.endProbe()
	if c.limit != nil {
		c.limit.timer.Stop()
	}
}

// MayWait says that the handler is about to do something that may be slow, so that no other
// connection waits for it. It does no harm at other times.
func (c *Conn) MayWait() {
	if p := c.poller.Load(); p != nil {
		p.handOff(c)
	}
}

// Linger makes the reader end once the peer has been silent for 30 seconds. c must have been joined.
func (c *Conn) Linger() { c.setReadMode(lingering, halfCloseTime) }

// EndSoon makes the reader end after [GraceTime].
func (c *Conn) EndSoon() { c.setReadMode(closing, GraceTime) }

func (c *Conn) setReadMode(to readMode, limit time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if to > c.readMode && c.socket != nil && c.state != finished {
		c.readMode = to
		c.limitReading(limit)
	}
}

// limitReading makes the reader end after d. It sets a timer for the poller's kind of reader and a
// deadline for the other kind, since the kind is not known before [Conn.Start]. The caller holds the
// lock.
func (c *Conn) limitReading(d time.Duration) {
	if c.limit == nil {
		c.limit = &readLimit{timer: time.AfterFunc(d, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.wake()
		})}
	}
	c.limit.at = time.Now().Add(d)
	c.limit.timer.Reset(d)
	if c.poller.Load() == nil {
		_ = c.socket.SetReadDeadline(c.limit.at) // a closed socket fails the read too
	}
}

// Pause stops the reader, once it has delivered what it has read, until [Conn.Unpause]. The channel is
// closed when the reader has stopped. A reader that no poller watches stops only at the end of its
// stream.
func (c *Conn) Pause() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	stopped := make(chan struct{})
	c.paused, c.stopped = !c.closed, stopped
	if c.state != reading {
		c.noteStopped()
	}
	return stopped
}

func (c *Conn) noteStopped() {
	if c.stopped != nil {
		close(c.stopped)
		c.stopped = nil
	}
}

// Unpause lets the reader go on.
func (c *Conn) Unpause() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.paused, c.stopped = false, nil
	if c.ready {
		c.wake()
	}
}
