package proxy

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// unacknowledged returns the time since the peer's last acknowledgement, and
// whether data is being sent again for want of one.
func unacknowledged(socket *net.TCPConn) (silent time.Duration, resending bool) {
	raw, _ := socket.SyscallConn()     // fails only for a nil connection
	_ = raw.Control(func(fd uintptr) { // a closed socket is resending nothing
		if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			silent, resending = time.Duration(info.Last_ack_recv)*time.Millisecond, info.Retransmits > 0
		}
	})
	return silent, resending
}
