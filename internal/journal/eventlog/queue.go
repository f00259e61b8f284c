package eventlog

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

const (
	// queueSize bounds the bytes of events waiting: about 58,000 printer records,
	// or all the events of 5,000 sessions that start at once.
	queueSize = 8 << 20
	// gatherTime lets events pile up between writes, so that a busy proxy does
	// not wake the writer for each.
	gatherTime = 5 * time.Millisecond
	// retryTime is how often the queue tries to log the count of dropped events while the log is failing.
	retryTime = time.Second
)

// A Queue is a [decode.Observer] that never blocks. It passes events to a
// [Writer] in the background. If that stalls or fails, it drops events, and logs
// how many as soon as it can.
type Queue struct {
	writer   *Writer
	entries  *backlog.Queue[entry]
	closed   atomic.Bool
	dropped  atomic.Int64 // since the start
	missing  atomic.Int64 // events that the log has neither a line nor a count for
	reported atomic.Int64 // the dropped events that the log has counted

	retry *time.Timer // only [Queue.write] uses it
}

// NewQueue returns a Queue, which takes over w. The caller must close it.
func NewQueue(w *Writer) *Queue {
	q := &Queue{writer: w}
	q.entries = backlog.NewQueue(queueSize, q.write)
	return q
}

// Observe implements [decode.Observer].
func (q *Queue) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if !Logs(e) {
		return
	}
	en := q.writer.prepare(at, s, e)
	en.keep()
	q.missing.Add(1)
	if q.closed.Load() || !q.entries.Offer(en, en.size()) {
		if en.record.job != nil {
			q.writer.jobs.miss(en.session)
		}
		q.dropped.Add(1)
		q.wake()
	}
}

// wake causes the count of dropped events to be written.
func (q *Queue) wake() {
	if !q.closed.Load() {
		q.entries.Wake()
	}
}

// Dropped returns the number of events dropped so far.
func (q *Queue) Dropped() int64 { return q.dropped.Load() }

// Unreported returns how many dropped events the log has yet to count, because it has not worked since they
// were dropped.
func (q *Queue) Unreported() int64 {
	reported := q.reported.Load() // read first, so that the result is never negative
	return q.Dropped() - reported
}

// Close writes what is waiting, until ctx is done. It returns an error if events
// were lost and the log does not say so.
func (q *Queue) Close(ctx context.Context) error {
	q.closed.Store(true)
	q.entries.Wake()
	q.entries.Flush(ctx)
	if lost := q.missing.Load(); lost > 0 {
		return fmt.Errorf("the event log could not be written: %d events dropped", lost)
	}
	return nil
}

func (q *Queue) write(batch []entry) {
	if q.retry != nil {
		q.retry.Stop()
	}
	if !q.writeEntries(batch) || !q.writeDropped() {
		q.retry = time.AfterFunc(retryTime, q.wake)
	}
	if !q.closed.Load() {
		time.Sleep(gatherTime)
	}
}

// writeEntries reports whether the sink took them all.
func (q *Queue) writeEntries(batch []entry) bool {
	w := q.writer
	w.lost = 0
	for i := range batch {
		w.write(&batch[i])
	}
	err := w.Flush()
	q.dropped.Add(int64(w.lost))
	q.missing.Add(int64(w.lost - len(batch)))
	return err == nil
}

// writeDropped reports whether the log now counts every dropped event.
func (q *Queue) writeDropped() bool {
	total, reported := q.Dropped(), q.reported.Load()
	if total == reported {
		return true
	}
	q.writer.Observe(time.Now(), nil, &dropped{count: total - reported, total: total})
	if q.writer.Flush() != nil {
		return false
	}
	q.missing.Add(reported - total)
	q.reported.Store(total)
	return true
}

// dropped reports a gap in the log.
type dropped struct{ count, total int64 }

func (*dropped) EventName() string { return "log.dropped" }

func (e *dropped) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Int("count", e.count)
	f.Int("total", e.total)
	return decode.Error
}
