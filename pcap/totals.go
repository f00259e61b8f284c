package pcap

import (
	"cmp"
	"slices"
)

// Totals count what a [Dissector] was given.
type Totals struct {
	Packets          int
	Sessions         int
	Attempts         int // connections that never became a session
	OtherConnections int // connections that are not Telnet or 5250, nor TLS that may carry them
	Unfollowed       int // those of OtherConnections that may be sessions, but came beyond [Options].MaxSessions
	Duplicates       int // connections that were seen a second time across NAT; no other count includes them
	ClockBack        int // steps back of the capturing clock
	ClockForward     int // sessions during which it was seen to step forward
	Snapped          int // TCP segments of which only the start was captured
	Shortened        int // TCP segments that were already shorter than their IP length when they were captured

	// The remaining fields count skipped packets, by cause. [Dissector.Skipped] breaks the first two down by kind.
	NotTCP      int
	UnknownLink int
	Fragments   int // of IP datagrams that never became whole; they show as gaps
	Malformed   int // malformed, or captured only up to the middle of their headers
	Stray       int // far outside their connection's sequence numbers, or resets that the ends ignored
}

// Totals returns the counts so far. They are complete after [Dissector.Close].
func (d *Dissector) Totals() Totals {
	t := d.totals
	t.Fragments = d.layers.fragments.lost
	t.ClockBack += d.clock.steps
	return t
}

// A Skip counts the packets of one kind in which no TCP was found.
type Skip struct {
	Kind    string // such as "ARP", "IPsec (encrypted)" or "link type 147"
	Packets int
}

// Skipped returns the counts of packets without TCP by kind, the commonest kind first.
func (d *Dissector) Skipped() (skips []Skip) {
	byKind := map[string]int{}
	for h, n := range d.skipped {
		byKind[h.String()] += n
	}
	for kind, n := range byKind {
		skips = append(skips, Skip{kind, n})
	}
	slices.SortFunc(skips, func(a, b Skip) int { return cmp.Or(b.Packets-a.Packets, cmp.Compare(a.Kind, b.Kind)) })
	return skips
}

// skip counts a packet by the header at which reading stopped.
func (d *Dissector) skip(h header) {
	switch {
	case h == heldFragment:
		return
	case h == malformed:
		d.totals.Malformed++
		return
	case unknownLink <= h && h < llcHeader:
		d.totals.UnknownLink++
	default:
		d.totals.NotTCP++
	}
	d.skipped[h]++
}
