package hosts

import (
	"errors"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnyOfANamesAddressesWillDo(t *testing.T) {
	silent, refusing, well := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	errRefused := errors.New("refused")
	for _, c := range []struct {
		addrs []netip.Addr
		after time.Duration
		err   error
	}{
		{[]netip.Addr{well, silent}, 0, nil},
		{[]netip.Addr{refusing, well}, 0, nil},
		{[]netip.Addr{silent, well}, staggerTime, nil},
		{[]netip.Addr{refusing, silent}, connectTime, errRefused},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			_, err := firstToAccept(c.addrs, func(a netip.Addr) (net.Conn, error) {
				switch a {
				case refusing:
					return nil, errRefused
				case silent:
					time.Sleep(connectTime)
					return nil, errors.New("no answer")
				}
				socket, _ := net.Pipe()
				return socket, nil
			})
			if !errors.Is(err, c.err) || time.Since(start) != c.after {
				t.Errorf("%v: got %v after %v", c.addrs, err, time.Since(start))
			}
			time.Sleep(connectTime) // for the dials that have lost
		})
	}
}
