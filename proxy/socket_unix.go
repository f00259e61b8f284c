//go:build unix && !linux

package proxy

import (
	"errors"
	"io"
	"syscall"
)

// pump forwards what arrives on a plain socket until there is an error, which may
// be the deadline. It holds no buffer while it waits.
func (l *leg) pump() (err error) {
	raw, _ := l.socket.SyscallConn() // fails only for a nil connection
	attempt := func(fd uintptr) (done bool) {
		buf := readBuffers.Get().(*readBuffer)
		defer readBuffers.Put(buf)
		n, readErr := syscall.Read(int(fd), buf[:]) // the socket does not block, so there is no EINTR
		switch {
		case errors.Is(readErr, syscall.EAGAIN):
			return false
		case readErr != nil:
			err = readErr
		case n == 0:
			err = io.EOF
		default:
			l.forward(buf[:n])
		}
		return true
	}
	for err == nil {
		if err := raw.Read(attempt); err != nil {
			return err
		}
	}
	return err
}

func (*leg) sendAtOnce(p []byte) (rest []byte) { return p }
