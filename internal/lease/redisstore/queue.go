package redisstore

import (
	"sync/atomic"
	"time"
)

const (
	// maxCallers is how many sessions may ask the server for a name at once.
	maxCallers = 6
	// healthyAnswers is how many answers the server must give within answerTimeout to count as healthy.
	healthyAnswers = 32
)

// A callQueue is where sessions wait for their turn to ask for a name. A long wait may mean that the server is
// slow, or only that many sessions are asking a healthy server. The queue counts the answers to tell the two
// apart.
type callQueue struct {
	places   chan struct{}
	answered atomic.Int64
}

// enter waits for a place, and returns the deadline for the caller's answer. It restarts w each time that it
// sees that the server has given healthyAnswers more answers. If it succeeds, the caller must call leave.
func (q *callQueue) enter(w *wait) (deadline time.Time, _ error) {
	deadline = w.deadline()
	seen := q.answered.Load()
	for entered := false; !entered; {
		select {
		case q.places <- struct{}{}:
			entered = true
		case <-time.After(time.Until(deadline)):
		}
		if n := q.answered.Load(); n-seen >= healthyAnswers {
			w.restart()
			deadline = w.deadline()
			seen = n
		} else if !entered {
			return deadline, errOverdue
		}
	}
	return deadline, nil
}

func (q *callQueue) leave(answered bool) {
	if answered {
		q.answered.Add(1)
	}
	<-q.places
}
