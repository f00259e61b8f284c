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

// A coverage tells whether one rule covers another, which means that it matches every session that the other
// matches. Once its steps are spent, it always answers no.
type coverage struct {
	steps    budget.Steps
	results  memo[[2]*condition, bool] // whether one condition covers another, if that took long to work out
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
	if covered, known := v.results[pair]; known {
		return covered
	}
	before := v.steps
	var covered bool
	switch {
	case outer.isClient():
		covered = every(inner.ranges, func(r iprange.Range) bool { return v.coversRange(outer, r) })
	case outer.hours != nil:
		covered = v.steps.Spend(budget.PerEntry) && outer.hours.covers(inner.hours)
	default:
		covered = every(inner.values, func(value string) bool { return v.coversValue(outer, value) })
	}
	if before-v.steps > 4*budget.PerEntry {
		v.results.put(pair, covered)
	}
	return covered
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

// outermost sorts ranges, and drops each range that lies within an earlier one. Both the first and the last
// addresses of the result are then in ascending order.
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
