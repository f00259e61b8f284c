package rewrite

import (
	"errors"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Names leases device names to one session.
type Names interface {
	// Take gives up the session's name, if it has one, and leases another from
	// the pool. It never returns the same name twice. The name is put into upper case, and
	// one that a policy could not have refuses the session.
	Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name string, ok bool)
	// Rest gives up the session's name, and keeps it out of use for a while.
	Rest()
	// Release gives up the session's name, if it has one. It is for the owner of
	// the session to call, once the host leg is closed.
	Release()
}

// BusyNames are [Names] that make use of knowing why a name is rested.
type BusyNames interface {
	Names
	// RestBusy is Rest for a name that the host has said is in use.
	RestBusy()
}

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

// Requests are what a negotiation wants of its session's stores. The zero value wants nothing.
// For any other, the caller must give [Negotiation.Answer] the result of [Requests.Serve].
type Requests struct {
	// Decide, unless nil, asks for a program's decision.
	Decide *DecideRequest
	// RestName says that the host would not start the session's device.
	RestName bool
	// NameBusy adds that the host said that the name is in use.
	NameBusy bool
	// Name, unless nil, asks for a device name.
	Name *NameRequest
	// SignOn, unless nil, asks leave to send that stored password.
	SignOn *policy.SignOn
	// Attempt, unless nil, says what has become of the last such leave.
	Attempt *Attempt
}

// A NameRequest has the arguments of [Names.Take].
type NameRequest struct {
	Rule  *policy.Rule
	Pool  policy.Pool
	Facts policy.Facts
}

// An Attempt is the end of one to sign on with a stored password.
type Attempt struct {
	Sent    bool     // false if the password did not go out after all
	Verdict *Verdict // nil if there will be none
}

// Answers are those to some [Requests].
type Answers struct {
	asked     Requests
	decision  policy.Decision
	undecided error
	name      string // empty if none is free
	badName   error
	barred    error
	event     decode.Event
}

// Serve puts the requests to [Config].Decide and a session's stores, and may wait for those.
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

// Answer goes on from the answers to the negotiation's requests. Other calls may come between
// the requests and their answers.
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
		n.takeLeave(a.barred)
	}
}

// serveItself serves the requests for a caller that does not, and reports whether there were any.
func (n *Negotiation) serveItself() bool {
	requests := n.out.Requests
	if n.cfg.CallerServes || requests == (Requests{}) {
		return false
	}
	n.out.Requests = Requests{}
	n.takeAnswers(requests.Serve(n.cfg.Names, n.cfg.Guard))
	return true
}

// level returns the host's password level, and whether one that is not known may soon be.
func (n *Negotiation) level() (_ policy.Level, asking bool) {
	if n.cfg.Guard != nil {
		return n.cfg.Guard.Level()
	}
	return n.cfg.Host.PasswordLevel, false
}
