//go:build !linux

package proxy

import "net"

// Only Linux has upgrades, and so pipes.
func abandoned(*net.UnixConn) bool { return true }
