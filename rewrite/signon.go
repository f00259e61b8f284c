package rewrite

import (
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// turnPatience is how long a session waits for another's verdict or for the
// host's password level, before it settles for the sign-on screen.
const turnPatience = 5 * time.Second

// ErrBusy is a [Guard]'s answer while another session is trying the password.
var ErrBusy = errors.New("the host has yet to answer another session's attempt")

// A Guard is one session's access to what all sessions know of a host's
// passwords. Its methods may wait for a store, briefly, but never for another session.
type Guard interface {
	// Level returns the host's password level, or [policy.LevelUnknown] and
	// whether an answer is on its way.
	Level() (level policy.Level, asking bool)
	// Begin asks leave to send a stored password. An error says why not; after
	// [ErrBusy] it is worth asking again.
	Begin(*policy.SignOn) error
	// Cancel takes back a Begin after which nothing was sent.
	Cancel()
	// End reports the host's verdict, or nil if there will be none, and returns
	// an event to log, if any. With no attempt open it does nothing. The owner of
	// the session must call it too, when the session is over.
	End(verdict *Verdict) decode.Event
}

// A Verdict is a startup record that says how a sign-on went.
type Verdict struct {
	decode.Startup
	Accepted bool
}

// verdictIn returns nil for a device error, which hides any sign-on error
// (RFC 4777 §10.4).
func verdictIn(s *decode.Startup) *Verdict {
	const notAllowed, securityFailure, autoSignOnRejected = "I906", "8936", "8937"
	rejected := s.SignOnFailed() || s.Code == notAllowed || s.Code == securityFailure || s.Code == autoSignOnRejected
	if !rejected && !s.OK() {
		return nil
	}
	return &Verdict{Startup: *s, Accepted: !rejected}
}

// A turn is how far a session has come with the credentials that the proxy makes.
type turn uint8

const (
	noTurn   turn = iota
	queued        // the IS waits in host.vars
	granted       // the stored password may go out
	inFlight      // it has, and the verdict is due
	turnOver
)

var errTooLate = errors.New("the host is not waiting for one")

// signsOn reports whether r has a stored password for a kind of device.
func signsOn(r *policy.Rule, kind decode.Kind) bool { return r.SignOn != nil && kind == decode.Display }

// awaitsTurn settles what the editor may do about passwords in the first answer
// to the host, and reports whether that answer must wait.
func (n *Negotiation) awaitsTurn(vars decode.Vars) bool {
	guard, stored := n.cfg.Guard, signsOn(n.rule, n.kind())
	if guard == nil {
		n.editor.barred = errors.New("nothing guards the profile against repeated attempts")
		return false
	}
	patient := n.queuedFor < min(turnPatience, n.cfg.Deadline/2) && !n.client.closed
	var asking bool
	if n.editor.level, asking = guard.Level(); asking && patient && (stored || n.editor.needsSeed(vars)) {
		return true
	}
	switch {
	case !stored || !n.owing:
	case n.client.closed:
		n.editor.barred = errors.New("the client has gone")
	default:
		if n.editor.barred = guard.Begin(n.rule.SignOn); n.editor.barred == nil {
			n.turn = granted
		}
		return patient && errors.Is(n.editor.barred, ErrBusy)
	}
	return false
}

// useTurn notes whether the stored password went out after all.
func (n *Negotiation) useTurn(sent bool) {
	switch {
	case n.turn != granted:
	case sent:
		n.turn = inFlight
	default:
		n.cfg.Guard.Cancel()
		n.turn, n.editor.barred = turnOver, errTooLate
	}
}

// endTurn passes on the host's verdict, or nil for none.
func (n *Negotiation) endTurn(verdict *Verdict) {
	if n.turn != inFlight {
		return
	}
	n.turn, n.editor.barred = turnOver, errTooLate
	if event := n.cfg.Guard.End(verdict); event != nil {
		n.out.Events = append(n.out.Events, event)
	}
}

// confine keeps a client from choosing what the stored profile runs, unless the
// rule lets it by giving the variable a default.
func (e *editor) confine(d *draft, cells []policy.Assignment) {
	for _, name := range []string{"IBMCURLIB", "IBMIMENU", "IBMPROGRAM"} {
		if !assigns(e.rule.Default, name) && !assigns(e.rule.Set, name) && !assigns(cells, name) {
			d.remove(name)
		}
	}
}

// signOn replaces the client's credentials with the rule's, or else with none.
func (e *editor) signOn(d *draft, seed *[8]byte) {
	s, err := e.rule.SignOn, e.barred
	for _, name := range e.factors(d.vars) {
		d.remove(name)
	}
	d.remove(decode.VarTicket)
	if err == nil {
		err = e.substitute(d, s.User, s.Password.Reveal(), seed)
	}
	if e.signedOn = err == nil; !e.signedOn {
		d.remove(decode.VarUser)
		d.withholdPassword(err)
		return
	}
	d.set(decode.VarUser, []byte(s.User))
	d.set(decode.VarConfirm, []byte("YES"))
}
