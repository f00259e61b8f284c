package proxy

import "syscall"

func setUrgentInline(fd uintptr) error {
	const oobInline = 0x100 // SO_OOBINLINE, which package syscall lacks
	return syscall.SetsockoptInt(syscall.Handle(fd), syscall.SOL_SOCKET, oobInline, 1)
}
