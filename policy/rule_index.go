package policy

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
)

// A ruleIndex finds an earlier rule that covers a later one, which means that the later rule can never match.
// It does so without comparing every pair of rules.
//
// For each key of a match, a conditionIndex gives the conditions that may cover the
// later rule's. The rules are then narrowed down key by key, beginning with the key
// that has the fewest such conditions, and the few that remain are compared.
type ruleIndex struct {
	coverage
	keys []*conditionIndex
	// A rule whose clients are all in single subnets is in local, and any other is in wide. A warning names a
	// local rule only if no wide rule covers.
	wide, local ruleGroup
	matches     map[[matchKeys]*condition]bool // one for each rule in the groups
}

// quickTestsPerStep is how many calls of admits take the time of one step.
const quickTestsPerStep = 8

// A numberedRule is a rule, and its position among the rules of a ruleIndex.
type numberedRule struct {
	*Rule
	number int
}

func newRuleIndex(steps budget.Steps) *ruleIndex {
	return &ruleIndex{coverage: coverage{steps: steps}, matches: map[[matchKeys]*condition]bool{}}
}

// exhausted reports whether the index has run out of steps, and so finds nothing more.
func (x *ruleIndex) exhausted() bool { return x.steps < 0 }

// add puts r in the index. It skips a rule with a device map, whose rows may change, and a rule with the same
// match as an earlier one.
func (x *ruleIndex) add(r *Rule) {
	var match [matchKeys]*condition
	copy(match[:], r.conditions)
	if r.DeviceMap != nil || x.matches[match] || x.exhausted() {
		return
	}
	rule := numberedRule{r, len(x.matches)}
	x.matches[match] = true
	for _, c := range r.conditions {
		if c.key != "kind" && c.hours == nil { // there are too few kinds to narrow a search, and hours cannot be indexed as wildcards
			x.indexOf(c.key).add(c, rule.number, &x.steps)
		}
	}
	if client := r.condition("client"); client != nil && client.local {
		x.local.add(rule, &x.steps)
	} else {
		x.wide.add(rule, &x.steps)
	}
}

func (x *ruleIndex) indexOf(key string) *conditionIndex {
	for _, index := range x.keys {
		if index.key == key {
			return index
		}
	}
	index := &conditionIndex{key: key, filed: map[*condition]bool{}}
	x.keys = append(x.keys, index)
	return index
}

// covering returns the first rule that covers r, or nil.
func (x *ruleIndex) covering(r *Rule) *Rule {
	if x.exhausted() {
		return nil
	}
	keys := make([]candidates, len(x.keys))
	for i, index := range x.keys {
		keys[i] = index.candidates(r.condition(index.key), &x.steps)
	}
	slices.SortStableFunc(keys, func(a, b candidates) int { return a.count - b.count })
	for _, group := range []*ruleGroup{&x.wide, &x.local} {
		found := x.search(group, r, keys, numberedRule{number: len(x.matches)})
		if found.Rule != nil && !x.exhausted() {
			return found.Rule
		}
	}
	return nil
}

// search returns the first rule of g that covers r. If there is none, or best comes earlier in the file, it
// returns best.
func (x *ruleIndex) search(g *ruleGroup, r *Rule, keys []candidates, best numberedRule) numberedRule {
	if !x.steps.Spend(1) || g == nil {
		return best
	}
	if len(keys) == 0 || len(g.rules) <= max(shortList, keys[0].count) {
		for _, rule := range g.rules {
			if rule.number >= best.number {
				break
			}
			if x.covers(rule.Rule, r) {
				return rule
			}
		}
		return best
	}
	parts := g.partition(keys[0].key, &x.steps)
	best = x.search(parts[nil], r, keys[1:], best)
	for _, list := range keys[0].lists {
		for i, e := range list {
			if e.firstRule >= best.number {
				break
			}
			if i%quickTestsPerStep == 0 && !x.steps.Spend(1) {
				return best
			}
			if keys[0].admits(e) {
				best = x.search(parts[e.condition], r, keys[1:], best)
			}
		}
	}
	return best
}

// A ruleGroup is a list of rules in the order of the file. It is partitioned by a key when a search first
// needs that.
type ruleGroup struct {
	rules      []numberedRule
	partitions memo[string, partition]
}

// A partition groups rules by their condition for one key, which is nil if they have none.
type partition map[*condition]*ruleGroup

func (g *ruleGroup) add(r numberedRule, steps *budget.Steps) {
	g.rules = append(g.rules, r)
	for key, parts := range g.partitions {
		parts.add(key, r, steps)
	}
}

func (g *ruleGroup) partition(key string, steps *budget.Steps) partition {
	return g.partitions.get(key, func() partition {
		parts := partition{}
		for _, r := range g.rules {
			parts.add(key, r, steps)
		}
		return parts
	})
}

func (p partition) add(key string, r numberedRule, steps *budget.Steps) {
	steps.Spend(budget.PerEntry)
	c := r.condition(key)
	if p[c] == nil {
		p[c] = new(ruleGroup)
	}
	p[c].add(r, steps)
}
