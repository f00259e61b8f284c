//go:build !linux

package proxy

import (
	"errors"
	"net"
	"net/netip"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

var errNeedsLinux = errors.New("intercept and keep_source work only on Linux")

func checkDiversion(l *policy.Listener) error {
	if l.Intercept != "" || l.KeepSource {
		return errNeedsLinux
	}
	return nil
}

func transparent(_, _ string, _ syscall.RawConn) error { return errNeedsLinux }

func originalDestination(*net.TCPConn) (netip.AddrPort, error) {
	return netip.AddrPort{}, errNeedsLinux
}
