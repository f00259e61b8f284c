package lease

import "container/heap"

// A cursor finds the lowest fresh name of one pool without walking the pool, so pools may be of any size and
// may overlap.
//
// The cursor has passed every index below end. Each such index is either in freed, or is noted in a slot of
// its name's entry. When that name becomes fresh, the entry gives the index back.
type cursor struct {
	pool  string
	end   int
	freed indexHeap

	remembered queue // the remembered names that the cursor has passed, longest unused first
}

// A slot is a name's place in one pool.
type slot struct {
	cursor    *cursor
	index     int
	queueItem queueItem // in cursor.remembered, while the name is remembered
}

func (s *slot) enqueue() {
	s.queueItem.rank = s.queueItem.entry.turn
	s.cursor.remembered.add(&s.queueItem)
}

// pass records that the name at index, which next returned, is not fresh and has the entry e.
func (c *cursor) pass(e *entry, index int) {
	s := &slot{cursor: c, index: index, queueItem: queueItem{entry: e}}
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

// giveBack makes an index that next returned available again. It reports whether every index is back, in which
// case the cursor can be dropped.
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
