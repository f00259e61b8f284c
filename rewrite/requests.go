package rewrite

import (
	"errors"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Names leases device names to one session.
type Names interface {
	// Take gives up the session's name, if it has one, and leases another from the pool. It must never
	// return the same name twice. The negotiation converts the name to upper case, and refuses the
	// session if it is not a valid device name.
	Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name string, ok bool)
	// Rest gives up the session's name, and keeps it out of use for a while.
	Rest()
	// Release gives up the session's name, if it has one. The negotiation does not call it: the owner
	// of the session must, once the connection to the host is closed.
	Release()
}

// BusyNames is implemented by [Names] that want to know why a name is rested.
type BusyNames interface {
	Names
	// RestBusy is Rest for a name that the host has said is in use.
	RestBusy()
}

// ErrBusy is returned by [Guard.Begin] while another session is trying the same password.
var ErrBusy = errors.New("the host has yet to answer another session's attempt")

// A Guard keeps a wrong stored password from being tried so often that the host disables the profile.
// Each session has its own Guard, over state that all sessions share. Its methods may wait briefly for
// a store, but never for another session.
type Guard interface {
	// Level returns the host's password level. If that is not known, it returns [policy.LevelUnknown],
	// and whether the host is being asked now.
	Level() (level policy.Level, asking bool)
	// Begin asks for permission to send a stored password. An error says why the password may not be
	// sent. After [ErrBusy] it is worth asking again.
	Begin(*policy.SignOn) error
	// Cancel undoes a successful Begin, if the password was not sent after all.
	Cancel()
	// End reports the host's verdict, which is nil if the host will give none. It returns an event to
	// log, or nil. If no attempt is open, it does nothing. The owner of the session must also call it
	// when the session is over.
	End(verdict *Verdict) decode.Event
}

// A Verdict is a startup record that says how a sign-on went.
type Verdict struct {
	decode.Startup
	Accepted bool
}

// Requests are what a negotiation needs from its session's stores. The zero value asks for nothing.
// For any other value, the caller must call [Requests.Serve], and pass the result to
// [Negotiation.Answer].
type Requests struct {
	// Decide, unless nil, asks for a program's decision.
	Decide *DecideRequest
	// RestName asks for the session's name to be rested, because the host would not start the device.
	RestName bool
	// NameBusy adds to RestName that the host has said that the name is in use.
	NameBusy bool
	// Name, unless nil, asks for a device name.
	Name *NameRequest
	// SignOn, unless nil, asks for permission to send that stored password.
	SignOn *policy.SignOn
	// Attempt, unless nil, reports what happened after that permission was given.
	Attempt *Attempt
}

// A NameRequest has the arguments of [Names.Take].
type NameRequest struct {
	Rule  *policy.Rule
	Pool  policy.Pool
	Facts policy.Facts
}

// An Attempt is the result of an attempt to sign on with a stored password.
type Attempt struct {
	Sent    bool     // false if the password did not go out after all
	Verdict *Verdict // nil if the host will give none
}

// Answers holds the results of [Requests.Serve], for [Negotiation.Answer].
type Answers struct {
	asked     Requests
	decision  policy.Decision
	undecided error
	name      string // empty if none is free
	badName   error
	barred    error
	event     decode.Event
}

// Serve passes the requests to [Config].Decide and to the session's stores, and may block on them.
// guard may be nil.
func (r Requests) Serve(names Names, guard Guard) Answers {
	a := Answers{asked: r}
	if r.Decide != nil {
		a.decision, a.undecided = r.Decide.program.Decide(r.Decide.Facts)
	}
	r.ServeRest(names)
	if r.Name != nil {
		if name, ok := names.Take(r.Name.Rule, r.Name.Pool, r.Name.Facts); ok {
			a.name = strings.ToUpper(name)
			a.badName = decode.CheckName(a.name)
		}
	}
	if guard == nil {
		a.barred = errors.New("nothing guards the profile against repeated attempts")
		return a
	}
	if r.SignOn != nil {
		a.barred = guard.Begin(r.SignOn)
	}
	if r.Attempt != nil && r.Attempt.Sent {
		a.event = guard.End(r.Attempt.Verdict)
	} else if r.Attempt != nil {
		guard.Cancel()
	}
	return a
}

// ServeRest is the part of [Requests.Serve] that rests the name, if that is asked for.
func (r Requests) ServeRest(names Names) {
	switch busy, ok := names.(BusyNames); {
	case !r.RestName:
	case ok && r.NameBusy:
		busy.RestBusy()
	default:
		names.Rest()
	}
}

// Answer gives the negotiation the answers to its requests. The caller may call the negotiation's
// other methods while it is waiting for those answers.
func (n *Negotiation) Answer(a Answers, out *Output) {
	n.out = out
	n.takeAnswers(a)
	n.advance()
}

func (n *Negotiation) takeAnswers(a Answers) {
	if a.event != nil {
		n.out.report(a.event)
	}
	if a.asked.Decide != nil {
		n.takeDecision(a.asked.Decide, a.decision, a.undecided)
	}
	if a.asked.Name != nil {
		n.takeName(a.name, a.badName, a.asked.Name.Pool)
	}
	if a.asked.SignOn != nil {
		n.takePermission(a.barred)
	}
}

// serveItself serves the requests, unless the caller does that. It reports whether it has served any.
func (n *Negotiation) serveItself() bool {
	requests := n.out.Requests
	if n.cfg.CallerServes || requests == (Requests{}) {
		return false
	}
	n.out.Requests = Requests{}
	n.takeAnswers(requests.Serve(n.cfg.Names, n.cfg.Guard))
	return true
}

// level returns the host's password level. If that is not known, it also reports whether the host is
// being asked now.
func (n *Negotiation) level() (_ policy.Level, asking bool) {
	if n.cfg.Guard != nil {
		return n.cfg.Guard.Level()
	}
	return n.cfg.Host.PasswordLevel, false
}
