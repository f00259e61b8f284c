package testkit

import "net"

// StopListening closes l. That frees its port at once, since no child inherits a socket on Windows.
func StopListening(l *net.TCPListener) error { return l.Close() }
