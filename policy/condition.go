package policy

import (
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A conditionSummary is what the checks of a rule ask about a condition's values. It is
// worked out once, however many rules share them.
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
		local:    every(c.ranges, addrRange.isLocal),
		vast:     slices.ContainsFunc(c.ranges, addrRange.vast),
		many:     slices.ContainsFunc(c.ranges, addrRange.hasMany),
	}
}

func (c *condition) allows(k decode.Kind) bool {
	switch c.key {
	case "kind":
		return slices.Contains(c.values, k.String())
	case "terminal":
		return slices.ContainsFunc(c.values, func(t string) bool { return hasWildcard(t) || decode.KindOf(t) == k })
	}
	return true
}
