package policy

import (
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A variableList is what stands under set, default or remove. Rules may share one
// through an alias.
type variableList struct {
	lines       map[string]int // where each variable is named
	assignments []Assignment
	known       []Assignment // those of variables that IBM i knows
	removals    []string
}

func (list *variableList) assign(a Assignment) {
	list.assignments = append(list.assignments, a)
	if _, ok := decode.LookupVariable(a.Name); ok {
		list.known = append(list.known, a)
	}
}

// ruleVariables are the set, default and remove lists of one rule.
type ruleVariables []*variableList

// line returns the line on which the rule names a variable.
func (vars ruleVariables) line(name string) (int, bool) {
	for _, list := range vars {
		if line, ok := list.lines[name]; ok {
			return line, true
		}
	}
	return 0, false
}

// known returns the rule's assignments to variables that IBM i knows.
func (vars ruleVariables) known() (all []Assignment) {
	for _, list := range vars {
		all = append(all, list.known...)
	}
	return all
}

// variables reads the value of set, default or remove, and adds it to vars. If another rule has the same list
// and it had no mistake there, it is read again only if it shares a variable with this rule's other lists.
func (l *loader) variables(n *yaml.Node, key string, vars *ruleVariables) *variableList {
	list := l.shared.variableLists[keyedNode{key, n}]
	if list != nil && !slices.ContainsFunc(*vars, func(other *variableList) bool { return l.overlap(list, other) }) {
		*vars = append(*vars, list)
		return list
	}
	before := l.Mistakes()
	list = &variableList{lines: map[string]int{}}
	*vars = append(*vars, list)
	if key == "remove" {
		l.removals(n, list, *vars)
	} else {
		l.assignments(n, key, list, *vars)
	}
	if l.Mistakes() == before {
		l.shared.variableLists.put(keyedNode{key, n}, list)
	}
	return list
}

// overlap reports whether two lists name the same variable.
func (l *loader) overlap(a, b *variableList) bool {
	if len(a.lines) > len(b.lines) {
		a, b = b, a
	}
	return l.shared.overlaps.get([2]*variableList{a, b}, func() bool {
		for name := range a.lines {
			if _, ok := b.lines[name]; ok {
				return true
			}
		}
		return false
	})
}
