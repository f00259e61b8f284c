package policy

// A conditionIndex files the conditions for one key of a match under each of their values.
type conditionIndex struct {
	key       string
	filed     map[*condition]bool
	addresses addressIndex[filedCondition]
	patterns  wildcardIndex[filedCondition]
	probes    memo[*condition, int] // the best for each long list, which many rules may share
}

type filedCondition struct {
	*condition
	firstRule int // the number of the first rule that has it
}

// candidates include every condition that covers a given one.
type candidates struct {
	key   string
	lists [][]filedCondition // each in the order of firstRule
	count int
}

func (x *conditionIndex) add(c *condition, rule int, steps *stepBudget) {
	if x.filed[c] {
		return
	}
	x.filed[c] = true
	for i, value := range c.values {
		if c.fact == nil {
			x.addresses.add(c.ranges[i], filedCondition{c, rule}, steps)
		} else {
			x.patterns.add(value, filedCondition{c, rule})
		}
	}
}

// candidates takes a nil condition for a rule that does not have the key.
func (x *conditionIndex) candidates(c *condition, steps *stepBudget) candidates {
	if c == nil {
		return x.counted(x.patterns.lookup("*", steps))
	}
	if probe, ok := x.probes[c]; ok {
		return x.probe(c, probe, steps)
	}
	// What covers c covers each of its values, so the rarest value will do.
	best, fewest := 0, x.probe(c, 0, steps)
	for i := 1; i < len(c.values)+len(c.ranges) && fewest.count > 0; i++ {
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
func (x *conditionIndex) probe(c *condition, i int, steps *stepBudget) candidates {
	switch {
	case c.fact != nil:
		return x.counted(x.patterns.lookup(c.values[i], steps))
	case i%2 == 0:
		return x.counted(x.addresses.lookup(c.ranges[i/2].first, steps))
	}
	return x.counted(x.addresses.lookup(c.ranges[i/2].last, steps))
}

func (x *conditionIndex) counted(lists [][]filedCondition) candidates {
	found := candidates{key: x.key, lists: lists}
	for _, list := range lists {
		found.count += len(list)
	}
	return found
}
