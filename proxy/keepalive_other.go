//go:build !linux

package proxy

import (
	"net"
	"time"
)

// unacknowledged leaves it to the system's own limit on retransmission.
func unacknowledged(*net.TCPConn) (silent time.Duration, retrying bool) { return 0, false }

func wasBroken(*net.TCPConn) bool { return false }

func retryWithin(*net.TCPConn, time.Duration) {}

// sound has the system probe the peer, and give it up if it does not answer. An answer
// cannot be seen here, so there is only that to wait for. The caller must restore the keep-alive.
func sound(socket *net.TCPConn) sounding {
	const limit, pause = 2500 * time.Millisecond, 50 * time.Millisecond
	startProbing(socket, net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 1})
	raw, _ := socket.SyscallConn() // fails only for a nil connection
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(pause) {
		if closed := raw.Control(func(uintptr) {}); closed != nil {
			return soundsEnded
		}
	}
	return soundsAlive
}

func peerHasClosed(*net.TCPConn) bool { return false }
