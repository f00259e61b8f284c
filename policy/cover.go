package policy

import (
	"net/netip"
	"slices"
	"sort"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// shortList is the length up to which trying each member is faster than an index.
const shortList = 8

// A coverage tells whether one rule matches all that another does. Once its steps
// are spent, it finds that none does.
type coverage struct {
	steps    stepBudget
	verdicts memo[[2]*condition, bool] // those that took long to reach
	ranges   memo[*condition, []addrRange]
	patterns memo[*condition, *wildcardIndex[string]]
}

// covers reports whether r surely matches every session that later matches.
func (v *coverage) covers(r, later *Rule) bool {
	return v.steps.spend(1) && every(r.conditions, func(c *condition) bool {
		other := later.condition(c.key)
		switch {
		case c.key == "kind":
			return every(later.kinds(), func(k decode.Kind) bool { return slices.Contains(c.kinds, k) })
		case other == nil:
			return c.key != "cert" && c.hasStar
		}
		return c == other || v.coversCondition(c, other)
	})
}

func (v *coverage) coversCondition(outer, inner *condition) bool {
	pair := [2]*condition{outer, inner}
	if verdict, known := v.verdicts[pair]; known {
		return verdict
	}
	before := v.steps
	var verdict bool
	switch {
	case outer.isClient():
		verdict = every(inner.ranges, func(r addrRange) bool { return v.coversRange(outer, r) })
	case outer.hours != nil:
		verdict = v.steps.spend(stepsPerEntry) && outer.hours.covers(inner.hours)
	default:
		verdict = every(inner.values, func(value string) bool { return v.coversValue(outer, value) })
	}
	if before-v.steps > 4*stepsPerEntry {
		v.verdicts.put(pair, verdict)
	}
	return verdict
}

// coversRange reports whether a single range of c holds all of inner.
func (v *coverage) coversRange(c *condition, inner addrRange) bool {
	if !v.steps.spend(1) {
		return false
	}
	if len(c.ranges) <= shortList {
		return slices.ContainsFunc(c.ranges, func(r addrRange) bool { return r.contains(inner.first) && r.contains(inner.last) })
	}
	ranges := v.ranges.get(c, func() []addrRange { return outermost(c.ranges) })
	after := sort.Search(len(ranges), func(i int) bool { return inner.first.Less(ranges[i].first) })
	return after > 0 && ranges[after-1].contains(inner.last)
}

// outermost sorts ranges and drops each that ends within one before it, so that both
// their first and their last addresses ascend.
func outermost(ranges []addrRange) (kept []addrRange) {
	var end netip.Addr
	for _, r := range slices.SortedFunc(slices.Values(ranges), func(a, b addrRange) int { return a.first.Compare(b.first) }) {
		if end.Less(r.last) {
			kept = append(kept, r)
			end = r.last
		}
	}
	return kept
}

// coversValue reports whether a single value of c matches all that inner does.
func (v *coverage) coversValue(c *condition, inner string) bool {
	if c.key == "cert" && inner == "" {
		return c.hasEmpty
	}
	anyCovers := func(patterns []string) bool {
		return slices.ContainsFunc(patterns, func(outer string) bool {
			return v.steps.spend(matchSteps(outer, inner)) && coversWildcard(outer, inner)
		})
	}
	if len(c.values) <= shortList {
		return anyCovers(c.values)
	}
	index := v.patterns.get(c, func() *wildcardIndex[string] {
		index := new(wildcardIndex[string])
		for _, value := range c.values {
			index.add(value, value)
		}
		return index
	})
	return slices.ContainsFunc(index.lookup(inner, &v.steps), anyCovers)
}

func coversWildcard(outer, inner string) bool {
	if strings.Contains(outer, "?") && strings.Contains(inner, "*") {
		return strings.EqualFold(outer, inner) // ? would match the * itself, but not all that it stands for
	}
	return wildcardMatch(outer, inner)
}
