package proxy

import (
	"errors"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Why [Server.Screen] has none to give.
var (
	ErrNoSession  = errors.New("there is no such live session")
	ErrNotWatched = errors.New("the session's rule does not have watch: true")
)

// An inspection follows the screens of a session whose rule audits.
type inspection struct {
	session  *session
	settings *policy.Audit
	gate     *gate // nil unless failures are limited

	// mu lets a viewer look without the session's lock, which a stalled write may hold.
	// Whoever holds that may read the auditor without this.
	mu      sync.Mutex
	auditor *audit.Auditor
}

func newInspection(s *session, settings *policy.Audit) *inspection {
	in := &inspection{session: s, settings: settings}
	at := func(p [2]int) screen.Position { return screen.Position{Row: p[0], Column: p[1]} }
	in.auditor = audit.New(audit.Options{
		Form:     audit.Form{User: at(settings.User), Password: at(settings.Password)},
		Memory:   &s.server.audits,
		Observer: decode.ObserverFunc(in.report),
		Password: in.notePassword,
	})
	if settings.MaxFailures > 0 && !s.policy.Trial {
		in.gate = &gate{session: s, auditor: in.auditor, limit: settings.MaxFailures}
	}
	return in
}

func (in *inspection) observe(at time.Time, e decode.Event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.auditor.Observe(at, &in.session.info, e)
}

func (in *inspection) notePassword(text string, monocase bool) {
	if k := in.session.keeper; k != nil {
		k.password, k.monocase = text, monocase
	}
}

func (in *inspection) report(at time.Time, _ *decode.Session, e decode.Event) {
	if in.session.emit(at, e); in.session.keeper != nil {
		in.session.keeper.observe(e)
	}
	if _, failed := e.(*audit.Failure); failed && in.gate != nil {
		in.gate.fail(at)
	}
}

// repaint appends what brings a terminal up to date, unless the display is not fully known.
func (in *inspection) repaint(dst []byte) (_ []byte, ok bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	r, ok := in.auditor.Display().Repaint()
	if !ok {
		return dst, false
	}
	dst = r.Append(dst)
	if question, ok := in.auditor.Display().Question(); ok {
		dst = question.Append(dst)
	}
	return dst, true
}

// finish comes before the session's last event.
func (in *inspection) finish(at time.Time, end *decode.SessionEnd) {
	if in.observe(at, end); in.gate != nil {
		in.gate.close()
	}
}

// Screen returns what a session shows now, with secrets masked. It waits for no write.
func (s *Server) Screen(id string) (*screen.Screen, screen.State, error) {
	sess := s.session(id)
	if sess == nil || sess.published.Load() == nil {
		return nil, screen.State{}, ErrNoSession
	}
	in := sess.host.inspection.Load()
	if in == nil || !in.settings.Watch {
		return nil, screen.State{}, ErrNotWatched
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.auditor.Display().Screen(), in.auditor.Display().State(), nil
}
