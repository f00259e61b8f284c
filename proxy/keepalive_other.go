//go:build !linux

package proxy

import (
	"net"
	"time"
)

// unacknowledged leaves it to the system's own limit on retransmission.
func unacknowledged(*net.TCPConn) (silent time.Duration, resending bool) { return 0, false }
