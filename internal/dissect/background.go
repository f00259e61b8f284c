package dissect

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

// eventBatchSize is large enough to be worth waking a core for, and small enough to stay in its cache.
const eventBatchSize = 1024 * backlog.EntryCost

// inBackground returns an observer that runs output on another goroutine, and gives it only the events that it needs.
// It drops no event, so it blocks when output does.
func (p *Pipeline) inBackground(output decode.Observer, needs func(decode.Event) bool) decode.Observer {
	p.queue = backlog.NewQueue(eventBatchSize, func(batch []backlog.Observation) { backlog.Replay(output, batch) })
	return decode.ObserverFunc(func(at time.Time, s *decode.Session, e decode.Event) {
		if !needs(e) {
			return
		}
		size := backlog.EntryCost
		if r, ok := e.(*decode.PrinterRecord); ok {
			size += r.Len()
		}
		p.queue.Put(backlog.Keep(at, s, e), size)
	})
}
