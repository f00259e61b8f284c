package redisstore

import (
	"sync/atomic"
	"time"
)

const (
	// maxCallers is how many sessions may ask the server for a name at once.
	maxCallers = 6
	// brisk is how many answers within patience show a healthy server.
	brisk = 32
)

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
			w.restart()
			deadline, seen = w.deadline(), n
		} else if !entered {
			return deadline, errOverdue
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
