// Package pattern reads the flags that choose sessions by a name or by a client's address.
package pattern

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
)

// Names returns a pattern that matches any of the names, in any letter case, with * and ? as wildcards. It
// returns nil if there are no names.
func Names(names []string) *regexp.Regexp {
	if len(names) == 0 {
		return nil
	}
	translate := strings.NewReplacer(`\*`, ".*", `\?`, ".")
	var choices []string
	for _, name := range names {
		choices = append(choices, translate.Replace(regexp.QuoteMeta(strings.ToValidUTF8(name, "?"))))
	}
	return regexp.MustCompile("(?i)^(?:" + strings.Join(choices, "|") + ")$")
}

// Clients parses IP addresses and prefixes. An address becomes a prefix that holds only that address.
func Clients(clients []string) (prefixes []netip.Prefix, _ error) {
	for _, client := range clients {
		prefix, err := netip.ParsePrefix(client)
		if addr, addrErr := netip.ParseAddr(client); addrErr == nil {
			addr = addr.Unmap().WithZone("")
			prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("the client %q is not an IP address or prefix; write 10.1.2.3 or 10.1.0.0/16", client)
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}
