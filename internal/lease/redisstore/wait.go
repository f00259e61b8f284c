package redisstore

import (
	"errors"
	"fmt"
	"runtime/metrics"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

const (
	// maxWait bounds the time of all the requests for one name together. A takeover makes several.
	maxWait = 950 * time.Millisecond
	// longDelay is the wait for a processor that shows that the proxy is overloaded.
	longDelay = 25 * time.Millisecond
	// maxRetries is how often an overloaded proxy asks again after a time-out.
	maxRetries = 3
)

var errOverdue = fmt.Errorf("no answer within %v", answerTimeout)

// A wait measures how long one caller has waited for the server. Time in the [callQueue] does not count while
// the server keeps answering the other callers quickly.
type wait struct {
	since   time.Time
	delays  func() uint64 // see longDelays
	before  uint64        // what delays returned at since
	retries int
}

func (r *Store) newWait() *wait {
	w := &wait{delays: r.delays}
	w.restart()
	return w
}

func (w *wait) restart() {
	w.since = time.Now()
	w.before = w.delays()
}

// deadline returns when the answer to a question asked now is overdue.
func (w *wait) deadline() time.Time {
	return time.Now().Add(min(answerTimeout, maxWait-time.Since(w.since)))
}

// mayTakeOver reports whether there is still time for an old session to end.
func (w *wait) mayTakeOver() bool { return time.Since(w.since) < lease.TakeoverWait }

// retry reports whether the caller should ask again after err, and if so restarts w. That is the case after a
// time-out during which this process was short of processor time.
//
// When a whole site connects at once, a prompt answer can lie unread until it is overdue. An outage at that
// moment would make the proxies hand out the same names. Asking again after every time-out would be simpler,
// but then a session would wait twice as long for a server that is really down.
func (w *wait) retry(err error) bool {
	if !errors.Is(err, errOverdue) || w.retries == maxRetries || w.delays() == w.before {
		return false
	}
	w.retries++
	w.restart()
	return true
}

// longDelays returns how often the runtime has seen a goroutine wait longDelay or more to run.
func longDelays() (n uint64) {
	sample := []metrics.Sample{{Name: "/sched/latencies:seconds"}}
	metrics.Read(sample)
	h := sample[0].Value.Float64Histogram()
	for i, count := range h.Counts {
		if h.Buckets[i] >= longDelay.Seconds() {
			n += count
		}
	}
	return n
}
