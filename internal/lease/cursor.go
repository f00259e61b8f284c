package lease

import "container/heap"

// A cursor finds the lowest free name of one pool without walking the pool. Each
// index below end is either in freed, or noted in the entry of its taken name,
// which gives it back. So pools may overlap, and may be of any size.
type cursor struct {
	pool  string
	end   int
	freed indexHeap

	remembered queue // of the names that it has passed, longest unused first
}

// A slot is a name's place in one pool.
type slot struct {
	cursor *cursor
	index  int
	ticket ticket // in cursor.remembered, while the name is remembered
}

func (s *slot) enqueue() {
	s.ticket.rank = s.ticket.entry.turn
	s.cursor.remembered.add(&s.ticket)
}

// pass notes that e has an index that next returned.
func (c *cursor) pass(e *entry, index int) {
	s := &slot{cursor: c, index: index, ticket: ticket{entry: e}}
	e.passed = append(e.passed, s)
	if e.state == Remembered {
		s.enqueue()
	}
}

// next returns the lowest index whose name may be free.
func (c *cursor) next(size int) (index int, ok bool) {
	if len(c.freed) > 0 {
		return heap.Pop(&c.freed).(int), true
	}
	if c.end == size {
		return 0, false
	}
	c.end++
	return c.end - 1, true
}

// giveBack takes an index that next returned, and reports whether all are back.
func (c *cursor) giveBack(index int) (idle bool) {
	heap.Push(&c.freed, index)
	return len(c.freed) == c.end
}

type indexHeap []int

func (h *indexHeap) Len() int           { return len(*h) }
func (h *indexHeap) Less(i, j int) bool { return (*h)[i] < (*h)[j] }
func (h *indexHeap) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *indexHeap) Push(x any)         { *h = append(*h, x.(int)) }

func (h *indexHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
