//go:build !linux

package conn

import (
	"errors"
	"net"
	"time"
)

// unacknowledged knows nothing on this system, which has its own limit on retransmission.
func unacknowledged(*net.TCPConn) (silent time.Duration, retrying bool) { return 0, false }

func wasBroken(*net.TCPConn) bool { return false }

func retryWithin(*net.TCPConn, time.Duration) {}

// probe has the system probe the peer, and close the connection if there is no answer. This system
// does not show the answer, so probe waits to see whether the connection closes. The caller must
// restore the keep-alive.
func probe(socket *net.TCPConn) probeResult {
	const limit, pause = 2500 * time.Millisecond, 50 * time.Millisecond
	setKeepAlive(socket, net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 1})
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(pause) {
		open := false
		control(socket, func(uintptr) { open = true })
		if !open {
			return peerHasEnded
		}
	}
	return peerAnswers
}

func peerHasClosed(*net.TCPConn) bool { return false }

func hungUp(*net.UnixConn) bool { return true }

func setTransparent(uintptr, string) error { return errors.ErrUnsupported }
