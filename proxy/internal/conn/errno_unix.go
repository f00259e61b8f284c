//go:build unix

package conn

import (
	"errors"
	"syscall"
)

// TimedOut reports whether err says that the system has given up on a silent peer.
func TimedOut(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && errno.Timeout()
}

// OutOfSockets reports whether err says that this process or machine can open no more sockets.
func OutOfSockets(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}
