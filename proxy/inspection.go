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

// Errors returned by [Server.Screen].
var (
	ErrNoSession  = errors.New("there is no such live session")
	ErrNotWatched = errors.New("the session's rule does not have watch: true")
)

// An inspection follows the screens of a session whose rule audits.
type inspection struct {
	session  *session
	settings *policy.Audit
	gate     *gate // nil unless failures are limited or profiles denied

	// mu lets a viewer read the screen without the session's lock, which a stalled write may hold.
	// Reading the screen marks its secrets, which is a change, so the session also takes mu whenever
	// it reads the display's text.
	mu      sync.Mutex
	auditor *audit.Auditor
}

func newInspection(s *session, settings *policy.Audit) *inspection {
	in := &inspection{session: s, settings: settings}
	at := func(p [2]int) screen.Position { return screen.Position{Row: p[0], Column: p[1]} }
	in.auditor = audit.New(audit.Options{
		Form:     audit.Form{User: at(settings.User), Password: at(settings.Password)},
		Memory:   &s.server.shared.Audits,
		Observer: s.server.observer,
	})
	in.gate = newGate(s, in.auditor, settings)
	return in
}

func (in *inspection) observe(at time.Time, e decode.Event) audit.Evidence {
	evidence := in.examine(at, e)
	if in.gate != nil {
		in.gate.observe(at, e, evidence)
	}
	return evidence
}

func (in *inspection) examine(at time.Time, e decode.Event) audit.Evidence {
	in.mu.Lock()
	defer in.mu.Unlock()
	evidence := in.auditor.Examine(at, &in.session.info, e)
	// With no viewer to hide a password from, the display need not remember it.
	if evidence.Attempt != nil && !in.settings.Watch {
		for _, secret := range evidence.Attempt.Secrets {
			in.auditor.Display().Release(secret.Text)
		}
	}
	return evidence
}

// repaint appends the records that bring a terminal's screen up to date. It reports false if the
// display is not fully known.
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

// Screen returns what a session's display shows now, with secrets masked. It does not wait for a
// session that is stalled.
func (s *Server) Screen(id string) (*screen.Screen, screen.State, error) {
	sess := s.session(id)
	if sess == nil || sess.published.Load() == nil {
		return nil, screen.State{}, ErrNoSession
	}
	in := sess.inspection.Load()
	if in == nil || !in.settings.Watch {
		return nil, screen.State{}, ErrNotWatched
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.auditor.Display().Screen(), in.auditor.Display().State(), nil
}
