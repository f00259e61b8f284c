//go:build unix

package conn

import "syscall"

func setUrgentInline(fd uintptr) error {
	return syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_OOBINLINE, 1)
}

// takeError returns the error that the socket's next read would have had, if any.
func takeError(fd uintptr) error {
	if errno, _ := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_ERROR); errno != 0 {
		return syscall.Errno(errno)
	}
	return nil
}
