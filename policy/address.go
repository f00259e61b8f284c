package policy

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

const telnetPort, telnetTLSPort = "23", "992"

var (
	hostNameSyntax = regexp.MustCompile(`^[\w][\w.-]*$`)
	numericSyntax  = regexp.MustCompile(`^[\d.]+$`)
)

// hostAddress returns s as host:port, with defaultPort if it names none.
func hostAddress(s, defaultPort string) (string, error) {
	host, port, err := net.SplitHostPort(s)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(s, "["), "]"), defaultPort
	}
	address, err := joinAddress(host, port, 1)
	if err != nil || host == "" {
		return "", fmt.Errorf("%q is not a host's address; write NAME, NAME:PORT or [IPV6]:PORT, with a port from 1 to 65535", s)
	}
	return address, nil
}

// listenAddress checks an address to listen on. Port 0 asks for any free port.
func listenAddress(s string) (string, error) {
	if host, port, err := net.SplitHostPort(s); err == nil {
		if address, err := joinAddress(host, port, 0); err == nil {
			return address, nil
		}
	}
	return "", fmt.Errorf(`%q is not an address to listen on; write 127.0.0.1:2323, "[::1]:2323", or ":2323" for every interface`, s)
}

func joinAddress(host, port string, lowestPort uint64) (string, error) {
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number < lowestPort {
		return "", errors.New("bad port")
	}
	isName := hostNameSyntax.MatchString(host) && !numericSyntax.MatchString(host)
	if host != "" && !isName {
		if _, err := netip.ParseAddr(host); err != nil {
			return "", err
		}
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

// An addrRange is the addresses from first to last, both of one family.
type addrRange struct{ first, last netip.Addr }

func (r addrRange) contains(a netip.Addr) bool {
	return r.first.Compare(a) <= 0 && a.Compare(r.last) <= 0
}

// plainAddr drops what a socket adds to an address: the IPv6 form in which a
// dual-stack listener reports IPv4 clients, and the zone.
func plainAddr(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }

// parseAddrRange reads an address, a prefix or a range written a-b.
func parseAddrRange(s string) (addrRange, error) {
	if prefix, err := netip.ParsePrefix(s); err == nil {
		return prefixRange(prefix), nil
	}
	from, to, isRange := strings.Cut(s, "-")
	if !isRange {
		to = from
	}
	first, firstErr := netip.ParseAddr(strings.TrimSpace(from))
	last, lastErr := netip.ParseAddr(strings.TrimSpace(to))
	r := addrRange{plainAddr(first), plainAddr(last)}
	switch {
	case firstErr != nil || lastErr != nil:
		return r, fmt.Errorf("%q is not an IP address, prefix or range; write 10.1.2.3, 10.1.0.0/16 or 10.1.2.3-10.1.2.40, without leading zeros", s)
	case r.first.Is4() != r.last.Is4():
		return r, fmt.Errorf("the range %q mixes IPv4 and IPv6; write one range for each", s)
	case r.last.Less(r.first):
		return r, fmt.Errorf("the range %q runs backwards; put the lower address first", s)
	}
	return r, nil
}

func prefixRange(p netip.Prefix) addrRange {
	if p.Addr().Is4In6() && p.Bits() >= 96 {
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	return addrRange{p.Masked().Addr(), lastAddr(p)}
}

func lastAddr(p netip.Prefix) netip.Addr {
	octets := p.Addr().AsSlice()
	for i := range octets {
		octets[i] |= 0xff >> max(p.Bits()-8*i, 0)
	}
	last, _ := netip.AddrFromSlice(octets)
	return last
}
