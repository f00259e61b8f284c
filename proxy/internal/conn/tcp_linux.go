package conn

import (
	"errors"
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// tcpInfo returns the system's state of a socket. It returns nil if the socket is nil or closed.
func tcpInfo(socket *net.TCPConn) (info *unix.TCPInfo) {
	if socket != nil {
		control(socket, func(fd uintptr) { info, _ = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
	}
	return info
}

// unacknowledged returns the time since the peer was last heard from, and
// whether data or a probe is being sent again for want of an answer.
func unacknowledged(socket *net.TCPConn) (silent time.Duration, retrying bool) {
	info := tcpInfo(socket)
	if info == nil {
		return 0, false
	}
	// Data that acknowledges nothing new may leave Last_ack_recv as it was.
	silent = time.Duration(min(info.Last_ack_recv, info.Last_data_recv)) * time.Millisecond
	return silent, info.Retransmits > 0 || info.Probes > 1 // one probe may just be on its way
}

// wasBroken reports whether the system has closed the connection, as after a reset or a timeout.
func wasBroken(socket *net.TCPConn) bool {
	info := tcpInfo(socket)
	return info != nil && info.State == unix.BPF_TCP_CLOSE
}

// probe makes the system send keep-alive probes, which it does once the connection has been quiet for
// a second. It then waits for any segment from the peer. The caller must restore the keep-alive.
func probe(socket *net.TCPConn) probeResult {
	before := tcpInfo(socket)
	setKeepAlive(socket, net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 9})
	return awaitSegment(before, func() *unix.TCPInfo { return tcpInfo(socket) })
}

func awaitSegment(before *unix.TCPInfo, look func() *unix.TCPInfo) probeResult {
	const limit, longestPause = 1750 * time.Millisecond, 50 * time.Millisecond
	heard := false
	for deadline, pause := time.Now().Add(limit), time.Millisecond; ; pause = min(2*pause, longestPause) {
		switch info := look(); {
		case before == nil || info == nil || info.State != unix.BPF_TCP_ESTABLISHED:
			return peerHasEnded
		case heard:
			return peerAnswers
		case info.Segs_in != before.Segs_in:
			heard = true // Linux reads the state before the count, so only the next look shows a reset
		case time.Now().Before(deadline):
			time.Sleep(min(pause, time.Until(deadline)))
		case info.Probes == 0 && info.Retransmits == 0 && info.Unacked == 0:
			return peerAnswers // its window is full, so no new probe was sent, and it answered the last one
		default:
			return peerIsSilent
		}
	}
}

// retryWithin bounds the pause between probes of a full window, which otherwise
// grows to two minutes. It does nothing before Linux 6.15.
func retryWithin(socket *net.TCPConn, d time.Duration) {
	d = min(d, 2*time.Minute) // Linux refuses more, and would keep a shorter bound from before
	control(socket, func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_RTO_MAX_MS, int(d.Milliseconds()))
	})
}

// peerHasClosed reports whether a FIN has come, even behind data that has not been read.
func peerHasClosed(socket *net.TCPConn) bool {
	info := tcpInfo(socket)
	return info != nil && info.State == unix.BPF_TCP_CLOSE_WAIT
}

// hungUp reports whether one socket of a pair can pass no more data in either direction, as when the
// other socket is closed.
func hungUp(socket *net.UnixConn) (yes bool) {
	control(socket, func(fd uintptr) {
		fds := []unix.PollFd{{Fd: int32(fd)}}
		_, _ = unix.Poll(fds, 0) // if it is interrupted, the next look tells
		yes = fds[0].Revents&unix.POLLHUP != 0
	})
	return yes
}

// setTransparent lets a socket use an address that is not this machine's.
func setTransparent(fd uintptr, network string) error {
	level, option := unix.SOL_IP, unix.IP_TRANSPARENT
	if strings.HasSuffix(network, "6") {
		level, option = unix.SOL_IPV6, unix.IPV6_TRANSPARENT
	}
	err := unix.SetsockoptInt(int(fd), level, option, 1)
	if errors.Is(err, unix.EPERM) {
		return errors.New("intercept: tproxy and keep_source need the CAP_NET_ADMIN capability")
	}
	return err
}
