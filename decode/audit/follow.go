package audit

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Follow returns an Observer that audits every session, and passes each event to next.
// Those of this package follow what they are made of, but come before a session's end.
// It is not safe for concurrent use.
func Follow(next decode.Observer) decode.Observer {
	return &follower{next: next, sessions: map[string]*Auditor{}}
}

type follower struct {
	next     decode.Observer
	memory   Memory
	sessions map[string]*Auditor
}

func (f *follower) Observe(at time.Time, s *decode.Session, e decode.Event) {
	if _, starts := e.(*decode.SessionStart); starts {
		f.sessions[s.ID] = New(Options{Memory: &f.memory, Observer: f.next})
	}
	if _, ends := e.(*decode.SessionEnd); ends && f.sessions[s.ID] != nil {
		f.sessions[s.ID].Observe(at, s, e)
		delete(f.sessions, s.ID)
	}
	if f.next.Observe(at, s, e); s == nil || f.sessions[s.ID] == nil {
		return
	}
	a := f.sessions[s.ID]
	if environ, ok := e.(*decode.Environ); ok && signsOn(environ) {
		a.Automatic()
	}
	a.Observe(at, s, e)
}

func signsOn(e *decode.Environ) bool {
	return slices.ContainsFunc(slices.Concat(e.Vars, e.Changed), func(v decode.Setting) bool {
		return (v.Name == decode.VarPassword || v.Name == decode.VarTicket) && v.Value != "" && !slices.Contains(e.Removed, v.Name)
	})
}
