package proxy

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// stallTime is how long a peer of an impatient leg may take nothing, once the
// system's buffers are full.
const stallTime = 2 * time.Second

var errStalled = errors.New("it stopped reading")

// A silenceError is a peer that has vanished without a word.
type silenceError struct {
	text  string
	since time.Time // when it was last heard from
}

func (e *silenceError) Error() string { return e.text }

// writeSocket waits for as long as the peer takes anything, or unless impatient for ever.
func writeSocket(socket net.Conn, p []byte, impatient bool) (written int, err error) {
	if !impatient {
		return socket.Write(p)
	}
	// The system wakes a writer only when there is much room, so look for a little now and then.
	const looks = 4
	defer func() { _ = socket.SetWriteDeadline(time.Time{}) }() // a closed socket fails the write too
	for idle := 0; idle < looks; idle++ {
		_ = socket.SetWriteDeadline(time.Now().Add(stallTime / looks))
		n, err := socket.Write(p[written:])
		if written += n; !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		} else if n > 0 {
			idle = -1
		}
	}
	return written, errStalled
}

func (l *leg) writeFailed(err error) {
	if l.broken.Store(true); errors.Is(err, errStalled) {
		l.giveUp(errStalled)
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
