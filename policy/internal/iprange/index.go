package iprange

import (
	"math/bits"
	"net/netip"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
)

// An Index holds items under ranges of addresses, and finds those whose range holds an address. The zero value
// is empty.
type Index[T any] struct {
	prefixes map[netip.Prefix][]T
	lengths  []int // those that the prefixes have
}

// Add stores item under the fewest prefixes that make up r. It returns the lists to which it has appended
// item. If the steps run out, it stores item under only some of the prefixes.
func (x *Index[T]) Add(r Range, item T, steps *budget.Steps) [][]T {
	if x.prefixes == nil {
		x.prefixes = map[netip.Prefix][]T{}
	}
	if !steps.Spend(budget.PerEntry) {
		return nil
	}
	p := r.enclosingPrefix()
	if r != (Range{p.Addr(), lastAddr(p)}) {
		middle := lastAddr(netip.PrefixFrom(p.Addr(), p.Bits()+1))
		lower := x.Add(Range{r.First, middle}, item, steps)
		return append(lower, x.Add(Range{middle.Next(), r.Last}, item, steps)...)
	}
	x.prefixes[p] = append(x.prefixes[p], item)
	if !slices.Contains(x.lengths, p.Bits()) {
		x.lengths = append(x.lengths, p.Bits())
	}
	return [][]T{x.prefixes[p]}
}

// Lookup returns the items whose range holds a. Each list is in the order in which its
// items were added.
func (x *Index[T]) Lookup(a netip.Addr, steps *budget.Steps) (lists [][]T) {
	steps.Spend(len(x.lengths))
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
func (r Range) enclosingPrefix() netip.Prefix {
	first, last := r.First.As16(), r.Last.As16()
	length := r.First.BitLen()
	for i := range first {
		if first[i] != last[i] {
			length -= 8*(len(first)-i) - bits.LeadingZeros8(first[i]^last[i])
			break
		}
	}
	return netip.PrefixFrom(r.First, length).Masked()
}
