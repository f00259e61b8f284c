//go:build unix

package proxy

import (
	"errors"
	"io"
	"syscall"
)

func (r *reader) read() (buf *readBuffer, n int, err error) {
	if err := r.raw.Read(r.attempt); err != nil {
		return nil, 0, err
	}
	buf, r.buf = r.buf, nil
	return buf, r.n, r.err
}

func (r *reader) tryRead(fd uintptr) (done bool) {
	buf := readBuffers.Get().(*readBuffer)
	n, err := syscall.Read(int(fd), buf[:]) // the socket does not block, so there is no EINTR
	if n > 0 {
		r.buf, r.n, r.err = buf, n, nil
		return true
	}
	readBuffers.Put(buf)
	if r.n, r.err = 0, err; err == nil {
		r.err = io.EOF
	}
	return !errors.Is(err, syscall.EAGAIN)
}
