package problem

import "fmt"

// MaxTallied is how many problems a [Tally] lists.
const MaxTallied = 20

// A Tally lists the first problems that it is given, and counts the rest. It suits a table,
// where a column that is wrong is wrong in every row. The zero value is empty.
type Tally struct {
	kept  []Problem // the last may stand for all that were left out
	count int
}

// Add counts p, and keeps it if there is room.
func (t *Tally) Add(p Problem) {
	t.count++
	if len(t.kept) <= MaxTallied {
		t.kept = append(t.kept, p)
	}
}

// Len returns how many problems have been added.
func (t *Tally) Len() int { return t.count }

// Problems returns the list. If some were left out, its last message says how many, and calls them noun.
func (t *Tally) Problems(noun string) []Problem {
	if t.count > len(t.kept) {
		t.kept[MaxTallied].Message = fmt.Sprintf("%d more %s, from here on, are not listed", t.count-MaxTallied, noun)
	}
	return t.kept
}
