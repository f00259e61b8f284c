package lease

import "container/heap"

// A queue yields entries by rank, lowest first, and can drop any of them.
type queue []*ticket

// A ticket is an entry's place in one queue.
type ticket struct {
	entry *entry
	rank  int64
	at    int
}

func (q *queue) add(t *ticket)    { heap.Push(q, t) }
func (q *queue) remove(t *ticket) { heap.Remove(q, t.at) }

// first returns the lowest ticket that skip does not reject, or nil.
func (q *queue) first(skip func(*ticket) bool) *ticket {
	for len(*q) > 0 {
		t := (*q)[0]
		if !skip(t) {
			return t
		}
		q.remove(t)
		defer q.add(t)
	}
	return nil
}

func (q *queue) Len() int           { return len(*q) }
func (q *queue) Less(i, j int) bool { return (*q)[i].rank < (*q)[j].rank }

func (q *queue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].at, s[j].at = i, j
}

func (q *queue) Push(x any) {
	t := x.(*ticket)
	t.at, *q = len(*q), append(*q, t)
}

func (q *queue) Pop() any {
	n := len(*q) - 1
	last := (*q)[n]
	(*q)[n], *q = nil, (*q)[:n]
	return last
}
