package audit

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Follow returns an Observer that audits every session, and passes each event to next. An event of this package comes
// after the event that caused it, except that [decode.SessionEnd] always comes last. The Observer is not safe for
// concurrent use.
func Follow(next decode.Observer) decode.Observer {
	return &follower{options: Options{Memory: new(Memory), Observer: next}, sessions: map[string]*Auditor{}}
}

// FollowBriefly does the work of both [Follow] and [screen.Follow] with [screen.Options].Brief, but tracks each display
// only once. The events of both packages come after the event that caused them.
func FollowBriefly(next decode.Observer) decode.Observer {
	return &follower{options: Options{Memory: new(Memory), Observer: next, screens: next}, sessions: map[string]*Auditor{}}
}

type follower struct {
	options  Options
	sessions map[string]*Auditor
	spare    *Auditor // the auditor of the last session that ended, kept for reuse
}

func (f *follower) Observe(at time.Time, s *decode.Session, e decode.Event) {
	next := f.options.Observer
	if s == nil {
		next.Observe(at, s, e)
		return
	}
	switch e := e.(type) {
	case *decode.Telnet:
		next.Observe(at, s, e)
		return
	case *decode.SessionStart:
		if f.spare == nil {
			f.spare = New(f.options)
		}
		f.sessions[s.ID] = f.spare
		f.spare = nil
	case *decode.SessionEnd:
		if a := f.sessions[s.ID]; a != nil {
			a.Observe(at, s, e)
			delete(f.sessions, s.ID)
			a.reset()
			f.spare = a
		}
	}
	a := f.sessions[s.ID]
	next.Observe(at, s, e)
	if a == nil {
		return
	}
	if environ, ok := e.(*decode.Environ); ok && signsOn(environ) {
		a.Automatic()
	}
	a.Observe(at, s, e)
}

func signsOn(e *decode.Environ) bool {
	isSecret := func(v decode.Setting) bool {
		return (v.Name == decode.VarPassword || v.Name == decode.VarTicket) && v.Value != "" && !slices.Contains(e.Removed, v.Name)
	}
	return slices.ContainsFunc(e.Vars, isSecret) || slices.ContainsFunc(e.Changed, isSecret)
}
