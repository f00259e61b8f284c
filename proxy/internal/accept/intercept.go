package accept

import (
	"context"
	"net"
	"net/netip"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hosts"
)

const notDiverted = "This port takes only connections that the firewall diverts to it"

// followDiversion finds the host that a diverted client was dialling. The proxy
// connects only to addresses in the policy, so it cannot be made an open relay.
func (c *Client) followDiversion(ctx context.Context, socket net.Conn, names *hosts.Names) {
	l := c.Listener
	dialled := conn.AddrPort(socket.LocalAddr()) // TPROXY leaves it as it was
	if tcp, ok := socket.(*net.TCPConn); ok && l.Intercept == policy.InterceptRedirect {
		var err error
		if dialled, err = originalDestination(tcp); err != nil {
			c.refuse(decode.Refused, "%s (%v).", notDiverted, err)
			return
		}
	}
	if _, port := splitAddress(l.Listen); dialled.Port() == port && isLocal(dialled.Addr()) {
		c.refuse(decode.Refused, "%s. Connect to the host's own address.", notDiverted)
		return
	}
	found := false
	for _, host := range l.Hosts {
		addresses := host.Addresses()
		for i, address := range addresses {
			name, port := splitAddress(address)
			exact := !l.Raw && port == dialled.Port()
			isCandidate := exact || !found && divertible(l, dialled.Port())
			if !isCandidate || !resolvesTo(ctx, names, name, dialled.Addr()) {
				continue
			}
			if l.Raw {
				addresses = host.AddressesAt(dialled.Port())
			}
			c.Host, c.HostAddresses, found = host, addresses[i:], true
			if exact {
				return
			}
		}
	}
	if !found {
		c.refuse(decode.Refused, "The connection was meant for %s, which is not a host in the policy.", dialled)
	}
}

// divertible reports whether l takes connections to a host's port, though the
// policy does not name it. A client may dial 23 where the proxy dials 992.
func divertible(l *policy.Listener, port uint16) bool {
	switch {
	case !l.Raw:
		return port == 23 || port == 992
	case l.HostPort != 0:
		return port == l.HostPort
	}
	// What IBM's clients use: DDM, the port mapper and the host servers, plain and TLS.
	return slices.Contains([]uint16{446, 448, 449, 9480}, port) || 8470 <= port && port <= 8476 || 9470 <= port && port <= 9476
}

// isLocal reports whether addr is one of this machine's.
func isLocal(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // if this fails, the address must still be a host in the policy
	return addr.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, ok := a.(*net.IPNet)
		return ok && prefix.IP.Equal(addr.AsSlice())
	})
}

func splitAddress(address string) (name string, port uint16) {
	name, digits, _ := net.SplitHostPort(address) // checked by the policy
	number, _ := net.LookupPort("tcp", digits)
	return name, uint16(number)
}

func resolvesTo(ctx context.Context, names *hosts.Names, name string, want netip.Addr) bool {
	addrs, _ := names.Find(ctx, name) // a name that fails matches nothing
	return slices.ContainsFunc(addrs, func(a netip.Addr) bool { return a.WithZone("") == want.WithZone("") })
}
