package conn

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
)

// Addrs are the two ends of a connection.
type Addrs struct{ Local, Remote netip.AddrPort }

// AddrsOf returns the two ends of socket.
func AddrsOf(socket net.Conn) Addrs {
	return Addrs{AddrPort(socket.LocalAddr()), AddrPort(socket.RemoteAddr())}
}

// AddrPort converts addr, and unmaps the IPv4 address of a dual-stack socket. It returns zero if addr
// is not an IP address and a port.
func AddrPort(addr net.Addr) (a netip.AddrPort) {
	if tcp, ok := addr.(*net.TCPAddr); ok {
		a = tcp.AddrPort()
	} else if addr != nil {
		a, _ = netip.ParseAddrPort(addr.String())
	}
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}

// Prepare returns the Control function for a socket that is about to listen or dial. If foreign is
// set, the socket may use an address that is not this machine's. An accepted socket inherits the
// options of its listener.
//
// The function also keeps TCP urgent data in the stream. A Telnet Synch ends in such a byte (RFC 854),
// which the system would otherwise take out. The byte is passed on in its place, as plain data.
func Prepare(foreign bool) func(network, address string, socket syscall.RawConn) error {
	return func(network, _ string, socket syscall.RawConn) (err error) {
		closed := socket.Control(func(fd uintptr) {
			if err = setUrgentInline(fd); err == nil && foreign {
				err = setTransparent(fd, network)
			}
		})
		return errors.Join(closed, err)
	}
}

// PassUrgentData keeps urgent data in the stream of a TCP connection that was dialled without
// [Prepare].
func PassUrgentData(socket net.Conn) {
	if tcp, ok := socket.(*net.TCPConn); ok {
		control(tcp, func(fd uintptr) { _ = setUrgentInline(fd) }) // a dead socket fails its read too
	}
}

// Cause strips the operation and addresses from a network error.
func Cause(err error) error {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("its name does not resolve (" + dns.Err + ")")
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded) {
		return errors.New("no answer in time")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the connection closed early")
	}
	// A TLS alert is an OpError too, whose operation says who sent it.
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Net != "" {
		return op.Err
	}
	return err
}
