package preflight

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func addressWarnings(p *policy.Policy) (warnings policy.Problems) {
	for _, ln := range p.Listeners {
		if ln.Intercept != policy.InterceptTProxy { // which may bind any address
			warnings = append(warnings, foreignAddress(p, "listen", ln.Listen)...)
		}
	}
	return append(warnings, adminWarnings(p)...)
}

func adminWarnings(p *policy.Policy) policy.Problems {
	return foreignAddress(p, "admin.listen", p.Admin.Listen)
}

// foreignAddress warns if listen is an address that this machine does not have. It does not try the port,
// because a running proxy would be using it.
func foreignAddress(p *policy.Policy, key, listen string) policy.Problems {
	address, err := netip.ParseAddrPort(listen)
	if err != nil { // listen is a host name, or stands for every address
		return nil
	}
	trial, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address.Addr(), 0)))
	if err == nil {
		trial.Close()
	}
	const windowsNotAvailable syscall.Errno = 10049 // WSAEADDRNOTAVAIL
	if !errors.Is(err, syscall.EADDRNOTAVAIL) && !errors.Is(err, windowsNotAvailable) {
		return nil
	}
	return policy.Problems{p.WarningAt(key, fmt.Sprintf("%s is %s, but this machine does not have that address, %s", key, listen, noStart()))}
}
