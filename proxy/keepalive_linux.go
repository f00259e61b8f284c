package proxy

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// unacknowledged returns the time since the peer was last heard from, and
// whether data or a probe is being sent again for want of an answer.
func unacknowledged(socket *net.TCPConn) (silent time.Duration, retrying bool) {
	raw, _ := socket.SyscallConn()     // fails only for a nil connection
	_ = raw.Control(func(fd uintptr) { // a closed socket is retrying nothing
		if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			// Data that acknowledges nothing new may leave Last_ack_recv as it was.
			silent = time.Duration(min(info.Last_ack_recv, info.Last_data_recv)) * time.Millisecond
			retrying = info.Retransmits > 0 || info.Probes > 1 // one probe may just be on its way
		}
	})
	return silent, retrying
}

// retryWithin bounds the pause between probes of a full window, which otherwise
// grows to two minutes. It does nothing before Linux 6.15, or if d is longer.
func retryWithin(socket *net.TCPConn, d time.Duration) {
	raw, _ := socket.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_RTO_MAX_MS, int(d.Milliseconds()))
	})
}
