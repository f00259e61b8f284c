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
	keptEvents   = 1000 // events of all kinds, and as many warnings again
	keptSessions = 500  // sessions that ended well, and as many again that did not
)

// A History is a [decode.Observer] that remembers a bounded part of what has happened. It takes no lock and
// allocates nothing for a 5250 record. Readers hold its lock only while they copy.
type History struct {
	printers printerProblems

	mu             sync.Mutex
	events         ring[keptEvent]
	warnings       fairList[warning]
	sessions       map[string]*sessionHistory // by id: the live sessions, and those in closed and failed
	closed, failed fairList[*sessionHistory]
	unsent         *excerpt // what the next process has yet to be told; nil except during an upgrade
}

// NewHistory returns an empty history.
func NewHistory() *History {
	return &History{
		events:   ring[keptEvent]{limit: keptEvents},
		warnings: fairList[warning]{limit: keptEvents, fold: foldWarnings},
		sessions: map[string]*sessionHistory{},
		closed:   fairList[*sessionHistory]{limit: keptSessions, fold: foldSessions},
		failed:   fairList[*sessionHistory]{limit: keptSessions, fold: foldSessions},
	}
}

// Observe implements [decode.Observer].
func (h *History) Observe(at time.Time, s *decode.Session, e decode.Event) {
	h.printers.observe(at, s, e)
	switch event := e.(type) {
	case *policy.Reload:
		if event.Policy != nil { // the log says only whether there is a policy, so do not keep it in memory
			e = &policy.Reload{Policy: &policy.Policy{}, Problems: event.Problems, Restart: event.Restart}
		}
	case *proxy.SessionMove:
		h.follow(s.ID, event)
	case *signon.Barred: // this event is not logged, so keep does not see it
		h.mu.Lock()
		defer h.mu.Unlock()
		if st := h.sessions[s.ID]; st != nil {
			st.Identifiers.note(e)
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
		warnings = append(warnings, newWarning(kept, s, h.identifiersOf(sessionOf(s, e))))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events.push(kept)
	h.addWarnings(warnings)
	if h.unsent != nil {
		h.unsent.Events = append(h.unsent.Events, kept)
	}

	if _, starts := e.(*decode.SessionStart); starts {
		h.sessions[s.ID] = &sessionHistory{}
	}
	st := h.sessions[sessionOf(s, e)]
	if st == nil {
		return
	}
	st.add(kept)
	st.Identifiers.note(e)
	switch e := e.(type) {
	case *decode.Startup:
		if st.wasBusy && !isBusy(e) {
			h.withdrawBusy(s.ID)
		}
		st.wasBusy = isBusy(e)
	case *decode.SessionEnd:
		st.Ended = endedSession(kept.at, s, e)
		st.Identifiers.addTo(st.Ended)
		h.addEnded(st)
	}
}

// The caller of the next three methods holds the lock.

func (h *History) addWarnings(warnings []warning) {
	for _, w := range warnings {
		h.warnings.add(w.Event.at, w.Traits, w)
	}
	if h.unsent != nil {
		h.unsent.Warnings = append(h.unsent.Warnings, warnings...)
	}
}

// withdrawBusy removes a session's warnings that a device name was in use. It is called once the host has
// accepted another name, since the collisions then did no harm.
func (h *History) withdrawBusy(id string) {
	h.warnings.withdraw(func(w warning) bool { return w.BusyFor == id })
	if h.unsent != nil {
		h.unsent.Solved = append(h.unsent.Solved, id)
	}
}

func (h *History) addEnded(st *sessionHistory) {
	if h.unsent != nil {
		h.unsent.Ended = append(h.unsent.Ended, st.clone())
	}
	list := &h.failed
	if outcome := decode.Outcome(st.Ended.End.Outcome); outcome == decode.Closed || outcome == decode.Stopped {
		list = &h.closed
	}
	old, full := list.add(st.Ended.End.At, st.traits(), st)
	if full && h.sessions[old.Ended.ID] == old { // a new session may have the same id by now
		delete(h.sessions, old.Ended.ID)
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

// session returns a copy of what is remembered of a session. The copy is empty if the session is not known.
func (h *History) session(id string) (_ *sessionHistory, known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.sessions[id]; st != nil {
		return st.clone(), true
	}
	return &sessionHistory{}, false
}

func (h *History) identifiersOf(id string) identifiers {
	h.mu.Lock()
	defer h.mu.Unlock()
	if st := h.sessions[id]; st != nil {
		return st.Identifiers
	}
	return identifiers{}
}

// recentEvents returns up to n events, the newest first.
func (h *History) recentEvents(n int) []json.RawMessage {
	h.mu.Lock()
	events := h.events.values()
	h.mu.Unlock()

	lines := asLogged(last(events, n))
	slices.Reverse(lines)
	return lines
}

// recentWarnings returns up to n warnings, the newest first.
func (h *History) recentWarnings(n int) (lines []json.RawMessage) {
	h.mu.Lock()
	warnings := h.warnings.values()
	h.mu.Unlock()

	for _, w := range slices.Backward(last(warnings, n)) {
		lines = append(lines, w.annotated())
	}
	return lines
}

// endedSessions returns the sessions in the given lists of h, the last to end first.
func (h *History) endedSessions(lists ...*fairList[*sessionHistory]) []api.Session {
	var kept []*api.Session
	h.mu.Lock()
	for _, list := range lists {
		for _, st := range slices.Backward(list.values()) {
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
