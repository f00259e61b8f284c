package proxy

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// stallTime is how long a peer of an impatient leg may take nothing, once the
// system's buffers are full.
const stallTime = 2 * time.Second

var (
	errStalled  = errors.New("it stopped reading")
	errOrphaned = errors.New("it had stopped reading when the other side went")
)

// A silenceError is a peer that has vanished without a word.
type silenceError struct {
	text  string
	since time.Time // when it was last heard from
}

func (e *silenceError) Error() string { return e.text }

// writeSocket waits for as long as the peer takes anything, or else for as long as the
// session can still be of use. The reader of the other leg may be the caller, and so cannot
// tell what has become of that.
func (l *leg) writeSocket(socket net.Conn, p []byte) (written int, err error) {
	// The system wakes a writer only when there is much room, so look for a little now and then.
	const pause = stallTime / 4
	defer func() { _ = socket.SetWriteDeadline(time.Time{}) }() // a closed socket fails the write too
	var stalled, orphaned time.Duration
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
		if l.impatient.Load() && stalled >= stallTime {
			return written, errStalled
		}
		if l.opposite().isLost() {
			orphaned += pause
		}
		if orphaned >= partingTime || stalled >= halfCloseTime && (l.ended.Load() || l.opposite().hasClosed()) {
			return written, errOrphaned
		}
	}
}

// isLost reports whether the connection has been reset or has timed out, though its reader
// may not have come to that.
func (l *leg) isLost() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure == nil && l.tcp != nil && !l.closed {
		raw, _ := l.tcp.SyscallConn() // fails only for a nil connection
		_ = raw.Control(func(fd uintptr) { l.failure = takeError(fd) })
	}
	return l.failure != nil || l.broken.Load()
}

// hasClosed is isLost for an orderly close.
func (l *leg) hasClosed() bool { return l.ended.Load() || peerHasClosed(l.connected()) }

func (l *leg) writeFailed(err error) {
	l.broken.Store(true)
	switch other := l.opposite(); {
	case errors.Is(err, errStalled):
		l.giveUp(errStalled)
		return
	case errors.Is(err, errOrphaned):
		lost := other.whyEnded(errStalled)
		if errors.Is(lost, errStalled) {
			other = l
		}
		l.session.blame(other.side, decode.Failed, "The connection to the "+other.side.String()+" was lost: "+cause(lost).Error()+".")
		l.giveUp(errOrphaned)
		l.session.abort(decode.Failed, "")
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.noteFailure(err)
}

// noteFailure keeps an error that the system reports only once, so that a reset which a
// write has met does not look like a close to the reader. The caller holds l's lock.
func (l *leg) noteFailure(err error) {
	errno, ok := errors.AsType[syscall.Errno](err)
	if ok && l.failure == nil && l.impatient.Load() && errno != syscall.EAGAIN && errno != syscall.EPIPE {
		l.failure = errno
	}
}

// giveUp resets the connection, and has its reader end with err.
func (l *leg) giveUp(err error) {
	l.mu.Lock()
	if l.failure == nil && !l.closed {
		l.failure = err
		_ = l.tcp.SetLinger(0) // or the system would go on trying to deliver
	}
	l.mu.Unlock()
	l.drop()
}

// whyEnded returns the real cause of an error that ended l's reader.
func (l *leg) whyEnded(err error) error {
	if errors.Is(err, io.EOF) && l.impatient.Load() {
		l.turn.Lock() // a write may have met the cause
		defer l.turn.Unlock()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure != nil {
		return l.failure
	}
	if l.piped() && errors.Is(err, io.EOF) && wasBroken(l.tcp) { // a pipe can only close
		silent, _ := unacknowledged(l.tcp)
		return &silenceError{"it was reset, or did not answer", time.Now().Add(-silent)}
	}
	return err
}
