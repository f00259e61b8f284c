package redisstore

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

const (
	// maxCallers is how many sessions may ask the server for a name at once.
	maxCallers = 6
	// brisk is how many answers within patience show a healthy server.
	brisk = 32
	// maxWait bounds all the questions for one name together. A takeover has several.
	maxWait = 950 * time.Millisecond
)

// A wait is one session's wait for a name. Time in a brisk line does not count.
type wait struct{ since time.Time }

func newWait() *wait { return &wait{time.Now()} }

// deadline returns when the answer to a question asked now is overdue.
func (w *wait) deadline() time.Time {
	return time.Now().Add(min(patience, maxWait-time.Since(w.since)))
}

// mayTakeOver reports whether there is still time for an old session to end.
func (w *wait) mayTakeOver() bool { return time.Since(w.since) < lease.TakeoverWait }

// A line is where sessions wait their turn to ask for a name. It tells a
// crowd at a healthy server, which is worth waiting in, from a slow server.
type line struct {
	places   chan struct{}
	answered atomic.Int64
}

// enter waits for a place, and returns the deadline for the caller's answer. For as
// long as the line moves briskly, w begins anew. After success, call leave.
func (l *line) enter(w *wait) (deadline time.Time, _ error) {
	deadline, seen := w.deadline(), l.answered.Load()
	for entered := false; !entered; {
		select {
		case l.places <- struct{}{}:
			entered = true
		case <-time.After(time.Until(deadline)):
		}
		if n := l.answered.Load(); n-seen >= brisk {
			w.since = time.Now()
			deadline, seen = w.deadline(), n
		} else if !entered {
			return deadline, context.DeadlineExceeded
		}
	}
	return deadline, nil
}

func (l *line) leave(answered bool) {
	if answered {
		l.answered.Add(1)
	}
	<-l.places
}
