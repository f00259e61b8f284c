package lease

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	// redisCallers is how many sessions may ask the server for a name at once.
	redisCallers = 6
	// brisk is how many answers within redisPatience show a healthy server.
	brisk = 32
)

// A redisLine is where sessions wait their turn to ask for a name. It tells a
// crowd at a healthy server, which is worth waiting in, from a slow server.
type redisLine struct {
	places   chan struct{}
	answered atomic.Int64
}

// enter waits for a place, and returns the deadline for the caller's answer. That
// is put off for as long as the line moves briskly. After success, call leave.
func (l *redisLine) enter() (deadline time.Time, _ error) {
	deadline, seen := time.Now().Add(redisPatience), l.answered.Load()
	for entered := false; !entered; {
		select {
		case l.places <- struct{}{}:
			entered = true
		case <-time.After(time.Until(deadline)):
		}
		if n := l.answered.Load(); n-seen >= brisk {
			deadline, seen = time.Now().Add(redisPatience), n
		} else if !entered {
			return deadline, context.DeadlineExceeded
		}
	}
	return deadline, nil
}

func (l *redisLine) leave(answered bool) {
	if answered {
		l.answered.Add(1)
	}
	<-l.places
}
