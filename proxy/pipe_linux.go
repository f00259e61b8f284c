package proxy

import (
	"net"

	"golang.org/x/sys/unix"
)

// abandoned reports whether a socket of a pair can pass nothing more either way, as when
// the other is closed.
func abandoned(socket *net.UnixConn) (hungUp bool) {
	raw, _ := socket.SyscallConn() // fails only for a nil connection
	_ = raw.Control(func(fd uintptr) {
		fds := []unix.PollFd{{Fd: int32(fd)}}
		_, _ = unix.Poll(fds, 0) // if it is interrupted, the next look tells
		hungUp = fds[0].Revents&unix.POLLHUP != 0
	})
	return hungUp
}
