package proxy

import (
	"encoding/binary"
	"io"
	"unsafe"

	"golang.org/x/sys/unix"
)

// pump forwards what arrives on a plain socket until there is an error, which may
// be the deadline. It holds no buffer while it waits.
//
// The runtime's poller is edge-triggered, so a reader must normally read until
// that fails before it may wait, and half of a relay's reads fail. With TCP_INQ
// each read says whether there is more, or a FIN, behind it. A reset that comes
// with the last data is not counted, and is found by the next call. That is soon
// only at the steady pace, so at the others each read is followed by another.
func (l *leg) pump() (err error) {
	raw, _ := l.socket.SyscallConn() // fails only for a nil connection
	wary := l.currentPace() != steady
	attempt := func(fd uintptr) (done bool) {
		var got, more bool
		got, more, err = l.readOnce(fd)
		return err != nil || got && (more || wary)
	}
	for err == nil {
		if err := raw.Read(attempt); err != nil {
			return err
		}
	}
	return err
}

// sip is one read that does not wait. It reports whether another would get something.
func (l *leg) sip() (more bool, err error) {
	raw, _ := l.socket.SyscallConn() // fails only for a nil connection
	if closed := raw.Control(func(fd uintptr) { _, more, err = l.readOnce(fd) }); closed != nil {
		return false, closed
	}
	return more, err
}

func (l *leg) readOnce(fd uintptr) (got, more bool, err error) {
	if !l.counting {
		l.counting = true
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_INQ, 1) // without it, there is always more
	}
	buf := readBuffers.Get().(*readBuffer)
	defer readBuffers.Put(buf)
	switch n, more, errno := receive(fd, buf); {
	case errno == unix.EAGAIN:
		return false, false, nil
	case errno != 0:
		return false, false, errno
	case n == 0:
		return false, false, io.EOF
	default:
		l.forward(buf[:n])
		return true, more, nil
	}
}

// receive is recvmsg without the allocations. The socket does not block, so the
// scheduler need not know of the call.
func receive(fd uintptr, buf *readBuffer) (n int, more bool, errno unix.Errno) {
	var control struct {
		header  unix.Cmsghdr
		waiting [8]byte
	}
	data := unix.Iovec{Base: &buf[0]}
	data.SetLen(len(buf))
	message := unix.Msghdr{Iov: &data, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&control))}
	message.SetControllen(int(unsafe.Sizeof(control)))

	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), 0)
	more = control.header.Type != unix.TCP_CM_INQ || binary.NativeEndian.Uint32(control.waiting[:]) != 0
	return int(size), more, errno
}

// sendAtOnce writes what the socket takes without waiting, and returns the rest.
// Telling the scheduler of so short a call makes it hand the processor to another
// thread whenever the machine is busy. The caller holds l's lock.
func (l *leg) sendAtOnce(p []byte) (rest []byte) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, l.fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		l.noteFailure(errno)
		return p
	}
	return p[n:]
}
