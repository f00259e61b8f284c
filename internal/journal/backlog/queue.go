package backlog

import (
	"context"
	"sync"
)

// A Queue delivers items on another goroutine, in order and in batches. It holds at
// most two batches: one that is being delivered, and one that is waiting. It has no
// goroutine while it is idle, so it need not be closed. It is safe for concurrent use.
type Queue[T any] struct {
	limit   int
	deliver func([]T)

	mu             sync.Mutex // It is never held during a delivery.
	waiting, spare []T
	size           int           // of the waiting items
	due            bool          // A delivery is to start as soon as it can.
	delivered      chan struct{} // closed when the delivery in progress ends; nil if there is none
}

// NewQueue returns a Queue whose waiting items may have sizes that add up to limit.
// The calls of deliver never overlap, and a batch is valid only during its call.
func NewQueue[T any](limit int, deliver func(batch []T)) *Queue[T] {
	return &Queue[T]{limit: limit, deliver: deliver}
}

// Offer adds an item, which is delivered soon. It never blocks. If there is no room, it drops the item and
// reports false.
func (q *Queue[T]) Offer(item T, size int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.size+size > q.limit {
		return false
	}
	q.waiting = append(q.waiting, item)
	q.size += size
	q.due = true
	q.startIfDue()
	return true
}

// Put adds an item, and blocks while the queue is full. The item is delivered once
// its batch is full, or by [Queue.Flush].
func (q *Queue[T]) Put(item T, size int) {
	q.mu.Lock()
	q.waiting = append(q.waiting, item)
	q.size += size
	var room chan struct{}
	if q.size >= q.limit {
		room = q.delivered
		q.due = true
		q.startIfDue()
	}
	q.mu.Unlock()
	if room != nil {
		<-room
	}
}

// Wake causes a batch to be delivered soon, even if the batch is empty. It never blocks.
func (q *Queue[T]) Wake() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.due = true
	q.startIfDue()
}

// Flush returns when all the items so far have been delivered, or when ctx is done.
func (q *Queue[T]) Flush(ctx context.Context) {
	for range 2 { // The first batch may be in delivery already, and the second waiting.
		q.mu.Lock()
		q.due = q.due || len(q.waiting) > 0
		q.startIfDue()
		delivered := q.delivered
		q.mu.Unlock()
		if delivered == nil {
			return
		}
		select {
		case <-delivered:
		case <-ctx.Done():
			return
		}
	}
}

// startIfDue begins to deliver the waiting items. The caller holds q.mu.
func (q *Queue[T]) startIfDue() {
	if q.due && q.delivered == nil {
		go q.run(q.waiting)
		q.waiting, q.spare = q.spare, nil
		q.size = 0
		q.due = false
		q.delivered = make(chan struct{})
	}
}

func (q *Queue[T]) run(batch []T) {
	q.deliver(batch)
	clear(batch)
	if cap(batch) > max(2048, 16*len(batch)) { // Only an earlier burst needed this memory.
		batch = nil
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	close(q.delivered)
	q.delivered = nil
	q.spare = batch[:0]
	q.startIfDue()
}
