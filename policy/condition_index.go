package policy

import (
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// A conditionIndex holds the conditions for one key of a match, and finds them by any of their values.
type conditionIndex struct {
	key       string
	filed     map[*condition]bool
	addresses iprange.Index[entry]
	patterns  wildcard.Index[entry]
	lists     int                   // how many lists addresses and patterns have together
	probes    memo[*condition, int] // the index of the rarest value of each long condition, which many rules may share
}

// An entry is a condition in one list of an index. Each list is given one of 64 bits, which its first entry
// holds. If there are more than 64 lists, some share a bit.
type entry struct {
	*filedCondition
	bit uint64
}

type filedCondition struct {
	*condition
	firstRule int    // the number of the first rule that has it
	bits      uint64 // the bits of all the lists that it is in
}

// candidates are the conditions that may cover a given one. They include every condition that does.
type candidates struct {
	key   string
	lists [][]entry // each in the order of firstRule
	count int
	masks []uint64 // for some values of the given condition, the bits of the lists that match
}

// admits reports whether e may cover the given condition. It is a quick test that rules out most of those that
// do not.
func (c *candidates) admits(e entry) bool {
	for _, mask := range c.masks {
		if e.bits&mask == 0 {
			return false
		}
	}
	return true
}

func (x *conditionIndex) add(c *condition, rule int, steps *budget.Steps) {
	if x.filed[c] {
		return
	}
	x.filed[c] = true
	e := entry{filedCondition: &filedCondition{condition: c, firstRule: rule}}
	for i, value := range c.values {
		var lists [][]entry
		if c.isClient() {
			lists = x.addresses.Add(c.ranges[i], e, steps)
		} else {
			lists = x.patterns.Add(value, e)
		}
		for _, list := range lists {
			if len(list) == 1 {
				list[0].bit = 1 << (x.lists % 64)
				x.lists++
			}
			e.bits |= list[0].bit
		}
	}
}

// candidates returns the conditions that may cover c. c is nil for a rule that does not have the key.
func (x *conditionIndex) candidates(c *condition, steps *budget.Steps) candidates {
	if c == nil {
		return x.counted(x.patterns.Lookup("*", steps))
	}
	found := x.rarest(c, steps)
	if found.count <= shortList {
		return found
	}
	for i := range min(c.probeCount(), 2*shortList) {
		var mask uint64
		for _, list := range x.probe(c, i, steps).lists {
			mask |= list[0].bit
		}
		found.masks = append(found.masks, mask)
	}
	return found
}

func (c *condition) probeCount() int { return len(c.values) + len(c.ranges) }

// rarest finds the value of c that the fewest conditions may match, and returns those conditions. A condition
// that covers c must match each of its values, so no other condition can cover c.
func (x *conditionIndex) rarest(c *condition, steps *budget.Steps) candidates {
	if probe, ok := x.probes[c]; ok {
		return x.probe(c, probe, steps)
	}
	best, fewest := 0, x.probe(c, 0, steps)
	for i := 1; i < c.probeCount() && fewest.count > 0; i++ {
		if found := x.probe(c, i, steps); found.count < fewest.count {
			best, fewest = i, found
		}
	}
	if len(c.values) > shortList {
		x.probes.put(c, best)
	}
	return fewest
}

// probe returns the conditions that may match the i'th value of c. Each range counts
// as two values, which are its ends.
func (x *conditionIndex) probe(c *condition, i int, steps *budget.Steps) candidates {
	switch {
	case !c.isClient():
		return x.counted(x.patterns.Lookup(c.values[i], steps))
	case i%2 == 0:
		return x.counted(x.addresses.Lookup(c.ranges[i/2].First, steps))
	}
	return x.counted(x.addresses.Lookup(c.ranges[i/2].Last, steps))
}

func (x *conditionIndex) counted(lists [][]entry) candidates {
	found := candidates{key: x.key, lists: lists}
	for _, list := range lists {
		found.count += len(list)
	}
	return found
}
