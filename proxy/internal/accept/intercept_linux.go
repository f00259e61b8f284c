package accept

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

// checkDiversion reports why this process cannot intercept or keep the source
// address, if l asks for that.
func checkDiversion(l *policy.Listener) error {
	if l.Intercept != policy.InterceptTProxy && !l.KeepSource {
		return nil
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	socket := os.NewFile(uintptr(fd), "trial")
	defer socket.Close()
	raw, _ := socket.SyscallConn() // fails only for a nil file
	return conn.Prepare(true)("tcp4", "", raw)
}

// originalDestination returns the address that a client dialled before REDIRECT.
func originalDestination(socket *net.TCPConn) (dialled netip.AddrPort, err error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return dialled, err
	}
	// x/sys has no getsockopt that returns a socket address, so borrow two whose results are large
	// enough.
	closed := raw.Control(func(fd uintptr) {
		if conn.AddrPort(socket.LocalAddr()).Addr().Is4() {
			var got *unix.IPv6Mreq
			if got, err = unix.GetsockoptIPv6Mreq(int(fd), unix.SOL_IP, unix.SO_ORIGINAL_DST); err == nil {
				dialled = netip.AddrPortFrom(netip.AddrFrom4([4]byte(got.Multiaddr[4:])), binary.BigEndian.Uint16(got.Multiaddr[2:]))
			}
			return
		}
		var got *unix.IPv6MTUInfo
		if got, err = unix.GetsockoptIPv6MTUInfo(int(fd), unix.SOL_IPV6, unix.SO_ORIGINAL_DST); err == nil {
			port := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, got.Addr.Port))
			dialled = netip.AddrPortFrom(netip.AddrFrom16(got.Addr.Addr), port)
		}
	})
	return dialled, errors.Join(closed, err)
}
