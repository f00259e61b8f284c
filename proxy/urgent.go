package proxy

import "syscall"

// prepare returns what readies a socket before it listens or dials, at a foreign
// address or one of this machine's. An accepted socket inherits that from its listener.
//
// A Telnet Synch ends in a byte of TCP urgent data (RFC 854), which a system keeps
// out of the stream unless told not to. It is passed on in its place, as plain data.
func prepare(foreign bool) func(network, address string, socket syscall.RawConn) error {
	return func(network, address string, socket syscall.RawConn) (err error) {
		if closed := socket.Control(func(fd uintptr) { err = setUrgentInline(fd) }); closed != nil {
			return closed
		}
		if err == nil && foreign {
			return transparent(network, address, socket)
		}
		return err
	}
}
