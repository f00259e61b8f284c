//go:build unix

package testkit

import (
	"net"
	"syscall"
)

// StopListening closes l and frees its port at once. After a plain Close, the port goes on
// listening for as long as a child that another test is starting has a copy of it.
func StopListening(l *net.TCPListener) error {
	if raw, err := l.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.Shutdown(int(fd), syscall.SHUT_RD) }) // which only Linux allows
	}
	return l.Close()
}
