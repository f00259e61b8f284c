package policy

import (
	"net/netip"
	"slices"
	"sort"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// shortList is the length up to which trying each member is faster than an index.
const shortList = 8

// A coverage tells whether one rule matches all that another does. Once its steps
// are spent, it finds that none does.
type coverage struct {
	steps    budget.Steps
	verdicts memo[[2]*condition, bool] // those that took long to reach
	ranges   memo[*condition, []iprange.Range]
	patterns memo[*condition, *wildcard.Index[string]]
}

// covers reports whether r surely matches every session that later matches.
func (v *coverage) covers(r, later *Rule) bool {
	return v.steps.Spend(1) && every(r.conditions, func(c *condition) bool {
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
		verdict = every(inner.ranges, func(r iprange.Range) bool { return v.coversRange(outer, r) })
	case outer.hours != nil:
		verdict = v.steps.Spend(budget.PerEntry) && outer.hours.covers(inner.hours)
	default:
		verdict = every(inner.values, func(value string) bool { return v.coversValue(outer, value) })
	}
	if before-v.steps > 4*budget.PerEntry {
		v.verdicts.put(pair, verdict)
	}
	return verdict
}

// coversRange reports whether a single range of c holds all of inner.
func (v *coverage) coversRange(c *condition, inner iprange.Range) bool {
	if !v.steps.Spend(1) {
		return false
	}
	if len(c.ranges) <= shortList {
		return slices.ContainsFunc(c.ranges, func(r iprange.Range) bool { return r.Contains(inner.First) && r.Contains(inner.Last) })
	}
	ranges := v.ranges.get(c, func() []iprange.Range { return outermost(c.ranges) })
	after := sort.Search(len(ranges), func(i int) bool { return inner.First.Less(ranges[i].First) })
	return after > 0 && ranges[after-1].Contains(inner.Last)
}

// outermost sorts ranges and drops each that ends within one before it, so that both
// their first and their last addresses ascend.
func outermost(ranges []iprange.Range) (kept []iprange.Range) {
	var end netip.Addr
	for _, r := range slices.SortedFunc(slices.Values(ranges), func(a, b iprange.Range) int { return a.First.Compare(b.First) }) {
		if end.Less(r.Last) {
			kept = append(kept, r)
			end = r.Last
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
			return v.steps.Spend(wildcard.MatchSteps(outer, inner)) && wildcard.Covers(outer, inner)
		})
	}
	if len(c.values) <= shortList {
		return anyCovers(c.values)
	}
	index := v.patterns.get(c, func() *wildcard.Index[string] {
		index := new(wildcard.Index[string])
		for _, value := range c.values {
			index.Add(value, value)
		}
		return index
	})
	return slices.ContainsFunc(index.Lookup(inner, &v.steps), anyCovers)
}
