package admin

import (
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const (
	keptEvents   = 1000 // of all kinds, and as many again of trouble
	keptSessions = 500  // that ended well, and as many again that did not
	// A session keeps its first events, which tell how it began, and its latest.
	firstEvents, latestEvents = 8, 8
)

// A History is a [decode.Observer] that remembers a bounded part of what has
// happened. A record costs it no lock and no allocation, and readers hold its
// lock only to copy.
type History struct {
	printers attention

	mu              sync.Mutex
	events, trouble ring[*eventlog.Kept]
	stories         map[string]*story // by id: the live sessions, and those below
	closed, failed  ring[*api.Session]
}

// A story is what is remembered of one session.
type story struct {
	askedDevice string
	events      []*eventlog.Kept
	omitted     int
	environs    []*decode.Environ // from before an upgrade
	ended       *api.Session      // nil while it is live
}

// NewHistory returns an empty history.
func NewHistory() *History {
	h := &History{stories: map[string]*story{}}
	h.events.limit, h.trouble.limit = keptEvents, keptEvents
	h.closed.limit, h.failed.limit = keptSessions, keptSessions
	return h
}

// Observe implements [decode.Observer].
func (h *History) Observe(at time.Time, s *decode.Session, e decode.Event) {
	h.printers.observe(at, s, e)
	if r, ok := e.(*policy.Reload); ok && r.Policy != nil { // its line says only whether there is one
		e = &policy.Reload{Policy: &policy.Policy{}, Problems: r.Problems, Restart: r.Restart}
	}
	if move, ok := e.(*proxy.SessionMove); ok {
		h.follow(s.ID, move)
	}
	kept := eventlog.Keep(at, s, e)
	if kept == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events.push(kept)
	if kept.Trouble() {
		h.trouble.push(kept)
	}

	if _, starts := e.(*decode.SessionStart); starts {
		h.stories[s.ID] = &story{}
	}
	st := h.stories[sessionOf(s, e)]
	if st == nil {
		return
	}
	st.add(kept)
	if end, ok := e.(*decode.SessionEnd); ok {
		st.ended = endedSession(at, s, end)
		st.ended.AskedDevice = st.askedDevice
		shelf := &h.closed
		if kept.Trouble() {
			shelf = &h.failed
		}
		// By now a new session may have the old one's id.
		if old, full := shelf.push(st.ended); full && h.stories[old.ID] != nil && h.stories[old.ID].ended == old {
			delete(h.stories, old.ID)
		}
	}
}

func (h *History) follow(id string, move *proxy.SessionMove) {
	h.printers.clear(id)
	h.mu.Lock()
	defer h.mu.Unlock()
	if delete(h.stories, id); move.Arrived {
		h.stories[id] = &story{}
	}
}

// Environs returns how a session negotiated, for the history of the next process.
func (h *History) Environs(id string) []*decode.Environ {
	st, _ := h.story(id)
	all := st.negotiation()
	return all[:min(len(all), firstEvents)]
}

// Adopt takes the [History.Environs] of a session that has arrived.
func (h *History) Adopt(id string, environs []*decode.Environ) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.stories[id]; st != nil {
		st.environs = slices.DeleteFunc(environs, func(e *decode.Environ) bool { return e == nil })
		for _, e := range st.environs {
			st.noteDevice(e)
		}
	}
}

// sessionOf returns the id of the session that an event is about, if any.
func sessionOf(s *decode.Session, e decode.Event) string {
	switch e := e.(type) {
	case *spool.Event:
		return e.Session
	case *spool.Run:
		return e.Session
	case *lease.FailedTakeover:
		return e.Session
	case *kick:
		return e.session
	case *watch:
		return e.session
	}
	if s == nil {
		return ""
	}
	return s.ID
}

func (st *story) add(kept *eventlog.Kept) {
	if environ, ok := kept.Event().(*decode.Environ); ok {
		st.noteDevice(environ)
	}
	if len(st.events) == firstEvents+latestEvents {
		st.events = slices.Delete(st.events, firstEvents, firstEvents+1)
		st.omitted++
	}
	st.events = append(st.events, kept)
}

func (st *story) noteDevice(environ *decode.Environ) {
	if i := slices.IndexFunc(environ.Vars, func(v decode.Setting) bool { return v.Name == decode.VarDevice }); i >= 0 && st.askedDevice == "" {
		st.askedDevice = environ.Vars[i].Value
	}
}

// negotiation returns all the session's variables that are remembered, the oldest first.
func (st *story) negotiation() []*decode.Environ {
	all := slices.Clone(st.environs)
	for _, kept := range st.events {
		if environ, ok := kept.Event().(*decode.Environ); ok {
			all = append(all, environ)
		}
	}
	return all
}

// story returns a copy of a session's story.
func (h *History) story(id string) (story, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	st := h.stories[id]
	if st == nil {
		return story{}, false
	}
	return story{st.askedDevice, slices.Clone(st.events), st.omitted, st.environs, st.ended}, true
}

func (h *History) askedDevice(id string) string {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.stories[id]; st != nil {
		return st.askedDevice
	}
	return ""
}

// recentEvents returns the newest first.
func (h *History) recentEvents(troubleOnly bool) []*eventlog.Kept {
	h.mu.Lock()
	defer h.mu.Unlock()
	if troubleOnly {
		return h.trouble.latest()
	}
	return h.events.latest()
}

// endedSessions returns the last to end first.
func (h *History) endedSessions(troubleOnly bool) []api.Session {
	h.mu.Lock()
	kept := h.failed.latest()
	if !troubleOnly {
		kept = append(kept, h.closed.latest()...)
	}
	h.mu.Unlock()

	slices.SortStableFunc(kept, func(a, b *api.Session) int { return b.End.At.Compare(a.End.At) })
	all := make([]api.Session, len(kept))
	for i, s := range kept {
		all[i] = *s
	}
	return all
}
