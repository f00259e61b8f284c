package rewrite

import (
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// signOnWaitTime is how long a session waits for the host's password level, or for the verdict on
// another session's attempt. After that it goes to the sign-on screen.
const signOnWaitTime = 5 * time.Second

// An attemptState is how far a session has come with its rule's stored password.
type attemptState uint8

const (
	untried  attemptState = iota
	granted               // the password may be sent
	inFlight              // the password has been sent, and the host's verdict is due
	tried
)

var errTooLate = errors.New("the host is not waiting for one")

// signsOn reports whether r has a stored password for a terminal type.
func signsOn(r *policy.Rule, terminal string) bool {
	return r.SignOn != nil && decode.KindOf(terminal) == decode.Display
}

// verdictIn returns the verdict on a sign-on that a startup record gives. It returns nil for a device
// error, which hides any sign-on error (RFC 4777 §10.4).
func verdictIn(s decode.Startup) *Verdict {
	const notAllowed, securityFailure, autoSignOnRejected = "I906", "8936", "8937"
	rejected := s.SignOnFailed() || s.Code == notAllowed || s.Code == securityFailure || s.Code == autoSignOnRejected
	if !rejected && !s.OK() {
		return nil
	}
	return &Verdict{Startup: s, Accepted: !rejected}
}

// prepareSignOn gets the password level and the permission that the answer needs, if it has a
// password. It reports whether the answer has come a step further.
func (n *Negotiation) prepareSignOn() bool {
	e := n.editor
	stored := signsOn(n.rule, n.cfg.Facts.Terminal)
	if stored || e.needsSeed(e.answer.vars) {
		level, asking := n.level()
		if asking && n.mayWaitToSignOn() {
			return false
		}
		e.level = level
	}
	e.answer.step = ready
	switch {
	case !stored || n.environ.exchange != unexchanged:
	case n.client.state != open:
		e.barred = errors.New("the client has gone")
	default:
		e.answer.step = awaitingPermission
		n.out.Requests.SignOn = n.rule.SignOn
	}
	return true
}

func (n *Negotiation) mayWaitToSignOn() bool {
	return n.clock.forSignOn < min(signOnWaitTime, n.cfg.Deadline/2) && n.client.state == open
}

// tickSignOn counts the wait for the password level or for another session's attempt, and makes the
// answer ask again.
func (n *Negotiation) tickSignOn() {
	if a := &n.editor.answer; a.step == named || a.step == awaitingTurn {
		n.clock.forSignOn += TickInterval
		a.step = named
	}
}

// takePermission acts on the result of [Guard.Begin]. barred is nil if the stored password may be
// sent.
func (n *Negotiation) takePermission(barred error) {
	e := n.editor
	e.barred = barred
	if barred == nil {
		e.attempt = granted
	}
	switch {
	case e.answer.step != awaitingPermission: // the session has ended meanwhile
		n.usePermission(false)
	case errors.Is(barred, ErrBusy) && n.mayWaitToSignOn():
		e.answer.step = awaitingTurn
	default:
		e.answer.step = ready
	}
}

// usePermission records whether the stored password was really sent. If it was not, the permission is
// given back.
func (n *Negotiation) usePermission(sent bool) {
	switch e := n.editor; {
	case e.attempt != granted:
	case sent:
		e.attempt = inFlight
	default:
		e.attempt, e.barred = tried, errTooLate
		n.out.Requests.Attempt = &Attempt{}
	}
}

// endAttempt ends any attempt with the stored password, and passes the host's verdict to the guard.
// verdict is nil if there will be none.
func (n *Negotiation) endAttempt(verdict *Verdict) {
	switch e := n.editor; {
	case e == nil:
	case e.attempt == granted:
		n.usePermission(false)
	case e.attempt == inFlight:
		e.attempt, e.barred = tried, errTooLate
		n.out.Requests.Attempt = &Attempt{Sent: true, Verdict: verdict}
	}
}
