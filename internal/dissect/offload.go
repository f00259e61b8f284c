package dissect

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// batchSize is how many events an offload hands over at once.
const batchSize = 512

// An offload runs an observer on another core, in the same order. It leaves out display
// records and Telnet commands. It is not safe for concurrent use.
type offload struct {
	next  decode.Observer
	batch []observation
	spare chan []observation // the other batch, once the observer is done with it
}

type observation struct {
	at      time.Time
	session decode.Session // zero if there is none
	event   decode.Event
}

func newOffload(next decode.Observer) *offload {
	o := &offload{next: next, spare: make(chan []observation, 1)}
	o.spare <- nil
	return o
}

func (o *offload) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch borrowed := e.(type) {
	case *decode.DisplayRecord, *decode.Telnet:
		return
	case *decode.PrinterRecord:
		if borrowed.From == decode.Host { // its job's event tells of it
			return
		}
		r := *borrowed
		r.Extra, r.Data = slices.Clone(r.Extra), slices.Clone(r.Data)
		e = &r
	}
	o.batch = append(o.batch, observation{at: at, event: e})
	if s != nil {
		o.batch[len(o.batch)-1].session = *s
	}
	if len(o.batch) == batchSize {
		full := o.batch
		o.batch = <-o.spare
		go func() { o.spare <- o.deliver(full) }()
	}
}

// flush returns once the observer has had every event so far. o may be nil.
func (o *offload) flush() {
	if o != nil {
		spare := <-o.spare
		o.batch = o.deliver(o.batch)
		o.spare <- spare
	}
}

// deliver returns the batch empty.
func (o *offload) deliver(batch []observation) []observation {
	for i := range batch {
		s := &batch[i].session
		if s.ID == "" {
			s = nil
		}
		o.next.Observe(batch[i].at, s, batch[i].event)
	}
	clear(batch)
	return batch[:0]
}
