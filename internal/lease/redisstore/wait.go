package redisstore

import (
	"errors"
	"fmt"
	"runtime/metrics"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

const (
	// maxWait bounds all the questions for one name together. A takeover has several.
	maxWait = 950 * time.Millisecond
	// longDelay is how long a goroutine waits for a processor when the proxy is behind.
	longDelay = 25 * time.Millisecond
	// maxPardons is how often one wait may begin anew for that reason.
	maxPardons = 3
)

var errOverdue = fmt.Errorf("no answer within %v", patience)

// A wait is the time that one caller gives the server. Time in a brisk line does not count.
type wait struct {
	since   time.Time
	delays  func() uint64 // see longDelays
	before  uint64        // what that returned at since
	pardons int
}

func (r *Store) newWait() *wait {
	w := &wait{delays: r.delays}
	w.restart()
	return w
}

func (w *wait) restart() { w.since, w.before = time.Now(), w.delays() }

// deadline returns when the answer to a question asked now is overdue.
func (w *wait) deadline() time.Time {
	return time.Now().Add(min(patience, maxWait-time.Since(w.since)))
}

// mayTakeOver reports whether there is still time for an old session to end.
func (w *wait) mayTakeOver() bool { return time.Since(w.since) < lease.TakeoverWait }

// pardon reports whether err may be the proxy's own doing, and then begins w anew. When a
// whole site connects, a prompt answer can lie unread until it is overdue, and an outage
// just then would have proxies hand out the same names.
func (w *wait) pardon(err error) bool {
	if !errors.Is(err, errOverdue) || w.pardons == maxPardons || w.delays() == w.before {
		return false
	}
	w.pardons++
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
