//go:build !linux

package accept

import (
	"errors"
	"net"
	"net/netip"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

var errNeedsLinux = errors.New("intercept and keep_source work only on Linux")

func checkDiversion(l *policy.Listener) error {
	if l.Intercept != "" || l.KeepSource {
		return errNeedsLinux
	}
	return nil
}

func originalDestination(*net.TCPConn) (netip.AddrPort, error) {
	return netip.AddrPort{}, errNeedsLinux
}
