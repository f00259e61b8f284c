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
