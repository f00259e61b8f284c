package admin

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/eventlog"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const (
	keptEvents   = 1000 // of all kinds, and as many again of trouble
	keptSessions = 500  // that ended well, and as many again that did not
)

// A History is a [decode.Observer] that remembers a bounded part of what has
// happened. A record costs it no lock and no allocation, and readers hold its
// lock only to copy.
type History struct {
	printers attention

	mu             sync.Mutex
	events         ring[keptEvent]
	warnings       shelf[warning]
	stories        map[string]*story // by id: the live sessions, and those below
	closed, failed shelf[*story]
	news           *excerpt // what the next process has yet to be told; nil unless there is one
}

// NewHistory returns an empty history.
func NewHistory() *History {
	return &History{
		events:   ring[keptEvent]{limit: keptEvents},
		warnings: shelf[warning]{limit: keptEvents, fold: foldWarnings},
		stories:  map[string]*story{},
		closed:   shelf[*story]{limit: keptSessions, fold: foldStories},
		failed:   shelf[*story]{limit: keptSessions, fold: foldStories},
	}
}

// Observe implements [decode.Observer].
func (h *History) Observe(at time.Time, s *decode.Session, e decode.Event) {
	h.printers.observe(at, s, e)
	switch event := e.(type) {
	case *policy.Reload:
		if event.Policy != nil { // its line says only whether there is one
			e = &policy.Reload{Policy: &policy.Policy{}, Problems: event.Problems, Restart: event.Restart}
		}
	case *proxy.SessionMove:
		h.follow(s.ID, event)
	case *signon.Barred: // it is not logged
		h.mu.Lock()
		defer h.mu.Unlock()
		if st := h.stories[s.ID]; st != nil {
			st.Clues.note(e)
		}
	}
	if kept := eventlog.Keep(at, s, e); kept != nil {
		h.keep(keptEvent{at: at, own: kept}, s)
	}
}

func (h *History) keep(kept keptEvent, s *decode.Session) {
	e := kept.own.Event()
	var warnings []warning
	if kept.own.Trouble() {
		warnings = append(warnings, newWarning(kept, s, h.clues(sessionOf(s, e))))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events.push(kept)
	h.shelveWarnings(warnings)
	if h.news != nil {
		h.news.Events = append(h.news.Events, kept)
	}

	if _, starts := e.(*decode.SessionStart); starts {
		h.stories[s.ID] = &story{}
	}
	st := h.stories[sessionOf(s, e)]
	if st == nil {
		return
	}
	st.add(kept)
	st.Clues.note(e)
	switch e := e.(type) {
	case *decode.Startup:
		if st.wasBusy && !isBusy(e) {
			h.withdrawBusy(s.ID)
		}
		st.wasBusy = isBusy(e)
	case *decode.SessionEnd:
		st.Ended = endedSession(kept.at, s, e)
		st.Clues.addTo(st.Ended)
		h.shelveStory(st)
	}
}

// The caller of the next three methods holds the lock.

func (h *History) shelveWarnings(warnings []warning) {
	for _, w := range warnings {
		h.warnings.add(w.Event.at, w.Traits, w)
	}
	if h.news != nil {
		h.news.Warnings = append(h.news.Warnings, warnings...)
	}
}

// withdrawBusy is for a session whose host has taken another name. Its collisions were no trouble.
func (h *History) withdrawBusy(id string) {
	h.warnings.withdraw(func(w warning) bool { return w.BusyFor == id })
	if h.news != nil {
		h.news.Solved = append(h.news.Solved, id)
	}
}

func (h *History) shelveStory(st *story) {
	if h.news != nil {
		h.news.Ended = append(h.news.Ended, st.clone())
	}
	shelf := &h.failed
	if outcome := decode.Outcome(st.Ended.End.Outcome); outcome == decode.Closed || outcome == decode.Stopped {
		shelf = &h.closed
	}
	old, full := shelf.add(st.Ended.End.At, st.traits(), st)
	if full && h.stories[old.Ended.ID] == old { // or else a new session has its id by now
		delete(h.stories, old.Ended.ID)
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

// story returns a copy of a session's story, which is empty if there is none.
func (h *History) story(id string) (_ *story, known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.stories[id]; st != nil {
		return st.clone(), true
	}
	return &story{}, false
}

func (h *History) clues(id string) clues {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.stories[id]; st != nil {
		return st.Clues
	}
	return clues{}
}

// recentEvents returns up to n, the newest first.
func (h *History) recentEvents(n int) []json.RawMessage {
	h.mu.Lock()
	events := h.events.values()
	h.mu.Unlock()

	lines := asLogged(last(events, n))
	slices.Reverse(lines)
	return lines
}

// recentWarnings returns up to n, the newest first.
func (h *History) recentWarnings(n int) (lines []json.RawMessage) {
	h.mu.Lock()
	warnings := h.warnings.values()
	h.mu.Unlock()

	for _, w := range slices.Backward(last(warnings, n)) {
		lines = append(lines, w.annotated())
	}
	return lines
}

// endedSessions returns those on some of the history's shelves, the last to end first.
func (h *History) endedSessions(shelves ...*shelf[*story]) []api.Session {
	var kept []*api.Session
	h.mu.Lock()
	for _, shelf := range shelves {
		for _, st := range slices.Backward(shelf.values()) {
			kept = append(kept, st.Ended)
		}
	}
	h.mu.Unlock()

	slices.SortStableFunc(kept, func(a, b *api.Session) int { return b.End.At.Compare(a.End.At) })
	all := make([]api.Session, len(kept))
	for i, s := range kept {
		all[i] = *s
	}
	return all
}
