package policy

import (
	"math/bits"
	"net/netip"
	"slices"
)

// An addressIndex files items under ranges of addresses, and finds those whose range
// holds an address. The zero value is empty.
type addressIndex[T any] struct {
	prefixes map[netip.Prefix][]T
	lengths  []int // those that the prefixes have
}

// add files item under the fewest prefixes that make up r, and returns the lists that it now ends.
func (x *addressIndex[T]) add(r addrRange, item T, steps *stepBudget) [][]T {
	if x.prefixes == nil {
		x.prefixes = map[netip.Prefix][]T{}
	}
	if !steps.spend(stepsPerEntry) {
		return nil
	}
	p := r.enclosingPrefix()
	if r != (addrRange{p.Addr(), lastAddr(p)}) {
		middle := lastAddr(netip.PrefixFrom(p.Addr(), p.Bits()+1))
		lower := x.add(addrRange{r.first, middle}, item, steps)
		return append(lower, x.add(addrRange{middle.Next(), r.last}, item, steps)...)
	}
	x.prefixes[p] = append(x.prefixes[p], item)
	if !slices.Contains(x.lengths, p.Bits()) {
		x.lengths = append(x.lengths, p.Bits())
	}
	return [][]T{x.prefixes[p]}
}

// lookup returns the items whose range holds a. Each list is in the order in which its
// items were added.
func (x *addressIndex[T]) lookup(a netip.Addr, steps *stepBudget) (lists [][]T) {
	steps.spend(len(x.lengths))
	for _, length := range x.lengths {
		if length > a.BitLen() {
			continue
		}
		if items := x.prefixes[netip.PrefixFrom(a, length).Masked()]; items != nil {
			lists = append(lists, items)
		}
	}
	return lists
}

// enclosingPrefix returns the longest prefix that holds all of r.
func (r addrRange) enclosingPrefix() netip.Prefix {
	first, last := r.first.As16(), r.last.As16()
	length := r.first.BitLen()
	for i := range first {
		if first[i] != last[i] {
			length -= 8*(len(first)-i) - bits.LeadingZeros8(first[i]^last[i])
			break
		}
	}
	return netip.PrefixFrom(r.first, length).Masked()
}
