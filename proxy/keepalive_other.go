//go:build !linux

package proxy

import (
	"net"
	"time"
)

// unacknowledged leaves it to the system's own limit on retransmission.
func unacknowledged(*net.TCPConn) (silent time.Duration, retrying bool) { return 0, false }

func retryWithin(*net.TCPConn, time.Duration) {}
