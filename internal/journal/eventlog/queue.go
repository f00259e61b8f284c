package eventlog

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	// queueSize bounds the bytes of events waiting: about 58,000 printer records,
	// or all the events of 5,000 sessions that start at once.
	queueSize = 8 << 20
	// gatherTime lets events pile up between writes, so that a busy proxy does
	// not wake the writer for each.
	gatherTime = 5 * time.Millisecond
	// retryTime is how often a count of dropped events is tried on a failing sink.
	retryTime = time.Second
)

// A Queue is a [decode.Observer] that never blocks. It passes events to a
// [Writer] in the background. If that stalls or fails, it drops events, and logs
// how many as soon as it can.
type Queue struct {
	writer  *Writer
	wake    chan struct{}
	closing chan struct{}
	done    chan struct{}
	dropped atomic.Int64 // since the start

	mu         sync.Mutex
	waiting    []entry
	size       int
	writing    int // events that the writer has in hand
	unreported int // dropped, and not yet logged as such
}

// NewQueue starts a Queue, which takes over w. The caller must close it.
func NewQueue(w *Writer) *Queue {
	q := &Queue{writer: w, wake: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{})}
	go q.run()
	return q
}

// Observe implements [decode.Observer].
func (q *Queue) Observe(at time.Time, s *decode.Session, e decode.Event) {
	en, logged := q.writer.prepare(at, s, e)
	if !logged {
		return
	}
	size := en.size()
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.size+size > queueSize {
		q.unreported++
		q.dropped.Add(1)
		if en.record.job != nil {
			q.writer.jobs.miss(en.session)
		}
		return
	}
	q.waiting, q.size = append(q.waiting, en), q.size+size
	if len(q.waiting) == 1 {
		select {
		case q.wake <- struct{}{}:
		default:
		}
	}
}

// Dropped returns the number of events dropped so far.
func (q *Queue) Dropped() int64 { return q.dropped.Load() }

// Close writes what is waiting, until ctx is done. It returns an error if events
// were lost and the log does not say so.
func (q *Queue) Close(ctx context.Context) error {
	close(q.closing)
	select {
	case <-q.done:
	case <-ctx.Done():
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if lost := q.unreported + q.writing + len(q.waiting); lost > 0 {
		return fmt.Errorf("the event log could not be written: %d events dropped", lost)
	}
	return nil
}

func (q *Queue) run() {
	defer close(q.done)
	var spare []entry
	var retry <-chan time.Time
	for {
		select {
		case <-q.wake:
		case <-retry:
		case <-q.closing:
			q.drain(spare)
			return
		}
		var failed bool
		if spare, failed = q.drain(spare); failed {
			retry = time.After(retryTime)
		}
		time.Sleep(gatherTime)
	}
}

// drain writes the waiting events, leaving spare in their place, and returns the
// next spare.
func (q *Queue) drain(spare []entry) (_ []entry, failed bool) {
	q.mu.Lock()
	batch, unreported := q.waiting, q.unreported
	q.waiting, q.size, q.writing = spare, 0, len(batch)
	q.mu.Unlock()

	w := q.writer
	spare = w.writeAll(batch)
	failed = w.Flush() != nil
	lost := w.lost
	q.dropped.Add(int64(lost))
	if unreported > 0 && !failed {
		w.Observe(time.Now(), nil, &dropped{count: unreported, total: q.Dropped()})
		failed = w.Flush() != nil
	}
	w.lost = 0

	q.mu.Lock()
	defer q.mu.Unlock()
	q.unreported, q.writing = q.unreported+lost, 0
	if !failed {
		q.unreported -= unreported
	}
	if len(batch) < cap(batch)/16 && cap(batch) > 1024 {
		return nil, failed // give back the memory of a burst
	}
	return spare, failed
}

// dropped reports a gap in the log.
type dropped struct {
	count int
	total int64
}

func (*dropped) EventName() string { return "log.dropped" }

func (e *dropped) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Int("count", int64(e.count))
	f.Int("total", e.total)
	return decode.Error
}
