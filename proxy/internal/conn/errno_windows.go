package conn

import (
	"errors"

	"golang.org/x/sys/windows"
)

// Winsock numbers its errors in its own way, so they never match those of package syscall.

// TimedOut reports whether err says that the system has given up on a silent peer.
// WSAENETRESET is the error for a keep-alive that got no answer.
func TimedOut(err error) bool {
	return errors.Is(err, windows.WSAETIMEDOUT) || errors.Is(err, windows.WSAENETRESET)
}

// OutOfSockets reports whether err says that this process or machine can open no more sockets.
func OutOfSockets(err error) bool {
	return errors.Is(err, windows.WSAEMFILE) || errors.Is(err, windows.WSAENOBUFS)
}
