package wildcard

import (
	"strings"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/budget"
)

// indexedPrefix is how much of a long pattern is indexed. The rest counts as a *.
const indexedPrefix = 256

// An Index holds items under patterns of * and ?. It finds those whose pattern may match a text, without
// trying each pattern. The zero value is empty.
type Index[T any] struct {
	literals map[string][]T // by FoldCase
	root     patternNode[T]
	round    int // counts the characters that lookups have read
}

// A patternNode is one character in a trie of patterns, in upper case.
type patternNode[T any] struct {
	char           byte
	round          int // the last in which the node was reached
	child, sibling *patternNode[T]
	items          []T // those whose pattern ends here
}

// FoldCase returns a key that is the same for texts that differ only in letter case, in any script.
func FoldCase(s string) string { return strings.ToLower(strings.ToUpper(s)) }

// Add stores item under pattern, and returns the lists to which it has appended item.
func (x *Index[T]) Add(pattern string, item T) (lists [][]T) {
	wild := In(pattern)
	// The trie ignores letter case only in ASCII, but Covers takes two patterns as equal whatever their case
	// in any script.
	if !wild || !ascii.IsPrintable(pattern) {
		if x.literals == nil {
			x.literals = map[string][]T{}
		}
		key := FoldCase(pattern)
		x.literals[key] = append(x.literals[key], item)
		lists = append(lists, x.literals[key])
	}
	if !wild {
		return lists
	}
	if len(pattern) > indexedPrefix {
		pattern = pattern[:indexedPrefix] + "*"
	}
	node := &x.root
	for i := range len(pattern) {
		if pattern[i] != '*' || node.char != '*' {
			node = node.extend(ascii.UpperByte(pattern[i]))
		}
	}
	node.items = append(node.items, item)
	return append(lists, node.items)
}

func (n *patternNode[T]) extend(char byte) *patternNode[T] {
	for child := n.child; child != nil; child = child.sibling {
		if child.char == char {
			return child
		}
	}
	n.child = &patternNode[T]{char: char, sibling: n.child}
	return n.child
}

// Lookup returns lists that hold every item whose pattern matches text, and perhaps
// others. Each list is in the order in which its items were added.
func (x *Index[T]) Lookup(text string, steps *budget.Steps) (lists [][]T) {
	steps.Spend(budget.PerLookup + len(text)/budget.BytesPerStep)
	if items := x.literals[FoldCase(text)]; items != nil {
		lists = append(lists, items)
	}
	if x.root.child == nil {
		return lists
	}
	x.round++
	reached := x.reach(nil, &x.root)
	var next []*patternNode[T]
	for i := 0; i < len(text) && len(reached) > 0 && steps.Spend(len(reached)); i++ {
		x.round++
		next = next[:0]
		for _, node := range reached {
			if node.char == '*' {
				next = x.reach(next, node)
			}
			for child := node.child; child != nil; child = child.sibling {
				if child.char == '?' || child.char == ascii.UpperByte(text[i]) {
					next = x.reach(next, child)
				}
			}
		}
		reached, next = next, reached
	}
	for _, node := range reached {
		if node.items != nil {
			lists = append(lists, node.items)
		}
	}
	return lists
}

// reach appends node to reached, at most once in each round. If a * follows node, it appends that too, since a
// * may match nothing.
func (x *Index[T]) reach(reached []*patternNode[T], node *patternNode[T]) []*patternNode[T] {
	if node.round == x.round {
		return reached
	}
	node.round = x.round
	reached = append(reached, node)
	for child := node.child; child != nil; child = child.sibling {
		if child.char == '*' {
			return x.reach(reached, child)
		}
	}
	return reached
}
