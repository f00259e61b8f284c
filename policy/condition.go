package policy

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// A conditionSummary holds what the checks of a rule need to know about a condition's values. It is worked out
// once, however many rules share the condition.
type conditionSummary struct {
	kinds    []decode.Kind // those that the condition allows
	hasStar  bool          // whether a value is "*"
	hasEmpty bool          // whether a value is ""
	local    bool          // whether each range lies in one subnet
	vast     bool          // whether a range is wider than any site
	many     bool          // whether a range has more than a few addresses
}

// A conditionText is equal for conditions that are written alike.
type conditionText struct{ key, values string }

// condition reads the values of one key of a match.
func (l *loader) condition(n *yaml.Node, fact *Fact) *condition {
	return l.shared.conditionLists.Read(l.Reader, keyedNode{fact.Key, n}, func() *condition {
		c := condition{key: fact.Key, need: fact.need, text: fact.text}
		for _, item := range l.Values(n) {
			fact.read(l, &c, item)
		}
		quoted := make([]string, len(c.values))
		for i, value := range c.values {
			quoted[i] = strconv.Quote(value)
		}
		return l.shared.conditions.get(conditionText{c.key, strings.Join(quoted, "")}, func() *condition {
			c.conditionSummary = c.summary()
			return &c
		})
	})
}

func (c *condition) summary() conditionSummary {
	return conditionSummary{
		kinds:    slices.DeleteFunc(allKinds(), func(k decode.Kind) bool { return !c.allows(k) }),
		hasStar:  slices.Contains(c.values, "*"),
		hasEmpty: slices.Contains(c.values, ""),
		local:    every(c.ranges, isLocal),
		vast:     slices.ContainsFunc(c.ranges, isVast),
		many:     slices.ContainsFunc(c.ranges, hasMany),
	}
}

func (c *condition) allows(k decode.Kind) bool {
	switch c.key {
	case "kind":
		return slices.Contains(c.values, k.String())
	case "terminal":
		return slices.ContainsFunc(c.values, func(t string) bool { return wildcard.In(t) || decode.KindOf(t) == k })
	}
	return true
}

// isLocal reports whether r lies in one subnet: a /24, or a /64 in IPv6.
func isLocal(r iprange.Range) bool {
	length := 64
	if r.First.Is4() {
		length = 24
	}
	return netip.PrefixFrom(r.First, length).Contains(r.Last)
}

// hasMany reports whether r has more addresses than someone would have picked one by one.
func hasMany(r iprange.Range) bool {
	const few = 16
	beyond := r.First
	for range few {
		beyond = beyond.Next()
	}
	return r.Contains(beyond)
}

// isVast reports whether r is wider than any site's network. The limit is fc00::/7, the widest private range.
// So 0.0.0.0/0 does not pass even if it is written as two halves.
func isVast(r iprange.Range) bool { return r.Last.AsSlice()[0]-r.First.AsSlice()[0] > 1 }
