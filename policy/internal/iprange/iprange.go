// Package iprange reads ranges of IP addresses, and finds those that hold an address.
package iprange

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// A Range is the addresses from First to Last, both of one family.
type Range struct{ First, Last netip.Addr }

// Contains reports whether a is in r. a must be in the form that [PlainAddr] returns.
func (r Range) Contains(a netip.Addr) bool {
	return r.First.Compare(a) <= 0 && a.Compare(r.Last) <= 0
}

// PlainAddr drops what a socket adds to an address: the IPv6 form in which a
// dual-stack listener reports IPv4 clients, and the zone.
func PlainAddr(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }

// Parse reads an address, a prefix or a range written a-b.
func Parse(s string) (Range, error) {
	if prefix, err := netip.ParsePrefix(s); err == nil {
		return prefixRange(prefix), nil
	}
	from, to, isRange := strings.Cut(s, "-")
	if !isRange {
		to = from
	}
	first, firstErr := netip.ParseAddr(strings.TrimSpace(from))
	last, lastErr := netip.ParseAddr(strings.TrimSpace(to))
	r := Range{PlainAddr(first), PlainAddr(last)}
	switch {
	case firstErr != nil || lastErr != nil:
		return r, fmt.Errorf("%q is not an IP address, prefix or range; write 10.1.2.3, 10.1.0.0/16 or 10.1.2.3-10.1.2.40, without leading zeros", s)
	case r.First.Is4() != r.Last.Is4():
		return r, fmt.Errorf("the range %q mixes IPv4 and IPv6; write one range for each", s)
	case r.Last.Less(r.First):
		return r, fmt.Errorf("the range %q runs backwards; put the lower address first", s)
	}
	return r, nil
}

func prefixRange(p netip.Prefix) Range {
	if p.Addr().Is4In6() && p.Bits() >= 96 {
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	return Range{p.Masked().Addr(), lastAddr(p)}
}

func lastAddr(p netip.Prefix) netip.Addr {
	octets := p.Addr().AsSlice()
	for i := range octets {
		octets[i] |= 0xff >> max(p.Bits()-8*i, 0)
	}
	last, _ := netip.AddrFromSlice(octets)
	return last
}

// WithoutLeadingZeros removes the leading zeros from the parts of a dotted address. Sites add them so that
// addresses sort well, and never mean octal.
func WithoutLeadingZeros(s string) string {
	start := strings.LastIndexByte(s, ':') + 1 // as in ::ffff:010.020.000.007
	parts := strings.Split(s[start:], ".")
	if len(parts) != 4 {
		return s
	}
	for i, part := range parts {
		if n, err := strconv.ParseUint(part, 10, 8); err == nil {
			parts[i] = strconv.FormatUint(n, 10)
		}
	}
	return s[:start] + strings.Join(parts, ".")
}

// If a spreadsheet takes the dots of an address for thousands separators, it saves 10020000007, 10,020,000,007
// or 1.002E+10.
var spreadsheetNumber = regexp.MustCompile(`^\d[\d,' \x{a0}\x{202f}]*(\.\d+)?([Ee][+-]?\d+)?$`)

// IsNumber reports whether s is a number, as a spreadsheet may have made of an address.
func IsNumber(s string) bool { return spreadsheetNumber.MatchString(s) }
