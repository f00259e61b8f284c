package screen

import (
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Follow returns an Observer that keeps a [Tracker] for each session, and passes every event to next. The events that
// the tracker makes of an event are passed on first. An [Input] comes with the time of its key. Different sessions may
// be observed concurrently.
func Follow(next decode.Observer, options Options) decode.Observer {
	return &follower{next: next, options: options, trackers: map[string]*Tracker{}}
}

type follower struct {
	next    decode.Observer
	options Options

	mu       sync.Mutex
	trackers map[string]*Tracker // by session id
}

func (f *follower) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if t := f.tracker(s, e); t != nil {
		Pass(f.next, at, s, t.Observe(at, s, e))
	}
	f.next.Observe(at, s, e)
}

// Pass gives next the events that a tracker has returned. Each has the time at, except that an [Input] has the time of
// its key.
func Pass(next decode.Observer, at time.Time, s *decode.Session, events []decode.Event) {
	for _, e := range events {
		when := at
		if in, ok := e.(*Input); ok {
			when = in.Pressed
		}
		next.Observe(when, s, e)
	}
}

// tracker returns nil until the session's first display record.
func (f *follower) tracker(s *decode.Session, e decode.Event) *Tracker {
	if s == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.trackers[s.ID]
	switch e.(type) {
	case *decode.DisplayRecord:
		if t == nil {
			t = NewTracker(f.options)
			f.trackers[s.ID] = t
		}
	case *decode.SessionEnd:
		delete(f.trackers, s.ID)
	}
	return t
}
