package lease

import "container/heap"

// A queue is a priority queue of entries, with the lowest rank first. Any entry can be removed from it.
type queue []*queueItem

// A queueItem is an entry's place in one queue.
type queueItem struct {
	entry *entry
	rank  int64
	at    int // the index in the heap
}

func (q *queue) add(t *queueItem)    { heap.Push(q, t) }
func (q *queue) remove(t *queueItem) { heap.Remove(q, t.at) }

// first returns the lowest item for which skip reports false, or nil.
func (q *queue) first(skip func(*queueItem) bool) *queueItem {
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
	t := x.(*queueItem)
	t.at = len(*q)
	*q = append(*q, t)
}

func (q *queue) Pop() any {
	n := len(*q) - 1
	last := (*q)[n]
	(*q)[n] = nil
	*q = (*q)[:n]
	return last
}
