package conn

import "syscall"

func setUrgentInline(fd uintptr) error {
	const oobInline = 0x100 // SO_OOBINLINE, which package syscall lacks
	return syscall.SetsockoptInt(syscall.Handle(fd), syscall.SOL_SOCKET, oobInline, 1)
}

// takeError returns the error that the socket's next read would have had, if any.
func takeError(fd uintptr) error {
	const socketError = 0x1007 // SO_ERROR, which package syscall lacks
	if errno, _ := syscall.GetsockoptInt(syscall.Handle(fd), syscall.SOL_SOCKET, socketError); errno != 0 {
		return syscall.Errno(errno)
	}
	return nil
}
