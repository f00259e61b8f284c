package policy

import "strings"

// indexedPrefix is how much of a long pattern is indexed. The rest counts as a *.
const indexedPrefix = 256

// A wildcardIndex files items under patterns of * and ?, and finds those whose pattern
// may match a text without trying each pattern. The zero value is empty.
type wildcardIndex[T any] struct {
	literals map[string][]T // by foldCase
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

func foldCase(s string) string { return strings.ToLower(strings.ToUpper(s)) }

// add returns the lists that item now ends.
func (x *wildcardIndex[T]) add(pattern string, item T) (lists [][]T) {
	wild := hasWildcard(pattern)
	// The trie folds only ASCII, but coversWildcard takes patterns as equal in any script.
	if !wild || !isPrintableASCII(pattern) {
		if x.literals == nil {
			x.literals = map[string][]T{}
		}
		key := foldCase(pattern)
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
			node = node.extend(upperByte(pattern[i]))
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

// lookup returns lists that hold every item whose pattern matches text, and perhaps
// others. Each list is in the order in which its items were added.
func (x *wildcardIndex[T]) lookup(text string, steps *stepBudget) (lists [][]T) {
	steps.spend(stepsPerLookup + len(text)/bytesPerStep)
	if items := x.literals[foldCase(text)]; items != nil {
		lists = append(lists, items)
	}
	if x.root.child == nil {
		return lists
	}
	x.round++
	reached := x.reach(nil, &x.root)
	var next []*patternNode[T]
	for i := 0; i < len(text) && len(reached) > 0 && steps.spend(len(reached)); i++ {
		x.round++
		next = next[:0]
		for _, node := range reached {
			if node.char == '*' {
				next = x.reach(next, node)
			}
			for child := node.child; child != nil; child = child.sibling {
				if child.char == '?' || child.char == upperByte(text[i]) {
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

// reach appends node, once in each round, and also a * that follows it, which may match nothing.
func (x *wildcardIndex[T]) reach(reached []*patternNode[T], node *patternNode[T]) []*patternNode[T] {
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
