package rewrite

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// TickInterval is how often to call [Negotiation.Tick] while waiting.
	TickInterval = 500 * time.Millisecond
	// DefaultDeadline is how long a negotiation may hold data.
	DefaultDeadline = 30 * time.Second

	// patience is how long a question may go unanswered before another way
	// forward is tried.
	patience = 2 * time.Second
)

// Config is what a [Negotiation] needs to know about its session.
type Config struct {
	Policy *policy.Policy
	Host   *policy.Host
	// Facts are those known at accept: the client's address, listener and
	// certificate. The rest is learned from the client.
	Facts policy.Facts
	// Session is the id that a refused user is shown.
	Session string
	// Names may be nil if no rule names devices.
	Names Names
	// Guard may be nil. Then no stored password is sent, and a password level of
	// auto stays unknown.
	Guard Guard
	// Deadline bounds every hold. Zero means [DefaultDeadline].
	Deadline time.Duration
	// Witness may be nil.
	Witness Witness
}

// A Witness gets the variables of each IS or INFO as the client sent them, secrets included.
type Witness interface {
	Heard(decode.Vars)
}

// Names leases device names to one session.
type Names interface {
	// Take gives up the session's name, if it has one, and leases another from
	// the pool. It never returns the same name twice.
	Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name string, ok bool)
	// Rest gives up the session's name, and keeps it out of use for a while.
	Rest()
	// Release gives up the session's name, if it has one. It is for the owner of
	// the session to call, once the host leg is closed.
	Release()
}

// Output collects what a [Negotiation] wants done. Its methods append to it.
type Output struct {
	ToClient, ToHost []byte
	Events           []decode.Event
	// Vars holds the variables of each IS or INFO in ToHost, secrets included, for
	// [decode.Decoder.FeedParsed]. It is valid until the negotiation's next call.
	Vars []decode.Vars
	// ShutClient and ShutHost ask for that leg to be closed for writing, once
	// its bytes are written.
	ShutClient, ShutHost bool
	// Refusal is set once, when the session is refused. Close the host leg, and
	// go on serving the client until ShutClient, so that it is told why.
	Refusal *Refusal
}

// sendVars appends an IS or INFO for the host, and the variables in it.
func (o *Output) sendVars(raw []byte, vars decode.Vars) {
	o.ToHost, o.Vars = append(o.ToHost, raw...), append(o.Vars, vars)
}

// Reset empties o, keeping its buffers.
func (o *Output) Reset() {
	clear(o.Events)
	clear(o.Vars)
	*o = Output{ToClient: o.ToClient[:0], ToHost: o.ToHost[:0], Events: o.Events[:0], Vars: o.Vars[:0]}
}

type phase uint8

const (
	deciding phase = iota // the facts that the rules ask about are not all in
	passing               // no rule, or one that changes nothing
	applying
	refusing // the client is being told why
	refused
)

// A Negotiation stands between one client and its host for the whole session,
// since a client may send variables at any time. It is not safe for concurrent
// use. Once a session is running, it does not allocate.
type Negotiation struct {
	cfg   Config  // cfg.Facts is kept up to date
	out   *Output // of the call in progress
	phase phase
	rule  *policy.Rule
	// decidedKind is what the client was taken for when the rule was chosen.
	decidedKind decode.Kind

	client clientLeg
	host   hostLeg
	held   heldReplies
	editor editor

	// owing says that the host must get an IS before it may create the device.
	owing    bool
	refusal  *refusal
	turn     turn
	counting *counting
	trial    *trial // nil while the policy is in force

	waited    time.Duration // since the wait began
	queuedFor time.Duration // of that, for a turn
	unasked   time.Duration // of that, for the host's SEND
	quiet     time.Duration // since either side last spoke
	impatient bool          // the question now open has outlasted our patience
}

// New starts a negotiation. A rule may refuse the session on its address alone,
// so look at out before connecting to the host.
func New(cfg Config, out *Output) *Negotiation {
	cfg.Facts.Unknown = policy.NeedTerminal | policy.NeedEnviron
	cfg.Deadline = cmp.Or(cfg.Deadline, DefaultDeadline)
	n := &Negotiation{cfg: cfg, out: out}
	if cfg.Policy.Trial {
		n.phase, n.trial = passing, new(trial)
	}
	n.advance()
	return n
}

// Rule returns the rule that applies, which may be nil, and whether that is known yet.
// On trial it is the rule that would apply.
func (n *Negotiation) Rule() (rule *policy.Rule, decided bool) {
	return n.rule, n.phase != deciding && !n.awaitsVerdict()
}

// Facts returns what is known about the client.
func (n *Negotiation) Facts() policy.Facts { return n.cfg.Facts }

// FromClient takes bytes from the client. It does not keep p.
func (n *Negotiation) FromClient(p []byte, out *Output) {
	n.out = out
	stranger := n.holdsStranger()
	for t := range n.client.scanner.Scan(p) {
		t.Raw = n.client.unsent(t.Raw)
		n.clientToken(t)
		if n.held.size > maxHeld {
			n.proceed() // one read must not make the queue long
		}
	}
	if !stranger || n.client.spoke {
		n.quiet = 0
	}
	n.advance()
}

// FromHost takes bytes from the host. It does not keep p.
func (n *Negotiation) FromHost(p []byte, out *Output) {
	n.out = out
	if !n.holdsStranger() {
		n.quiet = 0
	}
	for t := range n.host.scanner.Scan(p) {
		if n.phase >= refusing {
			break
		}
		t.Raw = n.host.unsent(t.Raw)
		n.hostToken(t)
	}
	n.advance()
}

// ClientClosed takes the end of the client's stream.
func (n *Negotiation) ClientClosed(out *Output) {
	n.out, n.client.closed = out, true
	if len(n.held.replies) > 0 {
		n.expectNothing()
	}
	n.advance()
}

// ClientLost drops what the client left unfinished, so that another can go on in its place.
func (n *Negotiation) ClientLost() { n.client.scanner, n.client.sent = decode.Scanner{}, 0 }

// HostClosed takes the end of the host's stream.
func (n *Negotiation) HostClosed(out *Output) {
	n.out, n.host.closed = out, true
	if n.phase == applying {
		n.closedBeforeStart()
	}
	if n.phase < refusing {
		out.ToClient = n.host.flush(append(out.ToClient, n.host.startup.raw...))
		out.ShutClient = true
	}
	n.advance()
}

// Refuse ends the session for a reason that the caller found, such as a host
// that cannot be reached. It does nothing if the session is already refused.
func (n *Negotiation) Refuse(r Refusal, out *Output) {
	n.out = out
	n.refuse(r)
	n.advance()
}

// Waiting reports whether the negotiation needs [Negotiation.Tick].
func (n *Negotiation) Waiting() bool {
	switch {
	case n.phase >= refusing:
		return n.phase == refusing
	case n.phase == passing || n.host.closed || n.host.shut:
		return false
	}
	return n.gated() || len(n.held.replies) > 0 || n.client.inSubnegotiation() ||
		n.host.startup.failure != nil || n.turn == inFlight || n.counting.asking()
}

// Tick tells the negotiation that [TickInterval] has passed.
func (n *Negotiation) Tick(out *Output) {
	n.out = out
	n.waited += TickInterval
	n.quiet += TickInterval
	if n.turn == queued {
		n.queuedFor += TickInterval
	}
	limit := n.requestPatience()
	if limit > 0 {
		n.unasked += TickInterval
	}
	switch {
	case !n.Waiting() || n.phase == refusing:
	case limit > 0 && n.unasked >= limit:
		n.hostDeclines()
	case n.waited >= n.cfg.Deadline:
		n.expire()
	case n.quiet >= patience:
		n.quiet = 0
		n.losePatience()
	}
	n.advance()
}

// advance does all that the latest input has made possible.
func (n *Negotiation) advance() {
	n.proceed()
	if n.client.closed && n.host.closed {
		n.abandonHeld()
	}
	if n.phase < refusing {
		if n.needsTerminal() {
			n.askTerminal()
		}
		n.flush()
	}
	if n.phase >= refusing || n.host.closed {
		n.endTurn(nil)
	}
	if n.phase == refusing {
		n.explain()
	}
	if !n.Waiting() {
		n.waited = 0
	}
	n.out = nil
}

// proceed moves the client's replies as far towards the host as they may go.
func (n *Negotiation) proceed() {
	if n.phase == deciding && (!n.client.closed || len(n.held.replies) > 0) {
		n.decide()
	}
	if n.awaitsVerdict() {
		n.judge()
	}
	if n.phase == applying && n.counting.asking() && !n.clientCanAnswer() {
		n.hearName("")
	}
	if n.phase == applying {
		n.standIn()
	}
	if n.phase < refusing {
		n.release()
	}
}

// flush sends on what no longer needs to wait: unfinished commands, once nothing
// in them can be changed, and the end of the client's stream.
func (n *Negotiation) flush() {
	if n.phase == passing && !n.client.terminal.borrowed() {
		n.out.ToClient = n.host.flush(n.out.ToClient)
		n.out.ToHost = n.client.flush(n.out.ToHost)
	}
	if n.client.closed && len(n.held.replies) == 0 && !n.host.shut {
		if n.phase == applying && !n.client.inSubnegotiation() {
			n.out.ToHost = n.client.flush(n.out.ToHost)
		}
		n.host.shut, n.out.ShutHost = true, true
	}
}

// gated reports whether the host must not create the device yet.
func (n *Negotiation) gated() bool { return n.phase == deciding || n.owing }

func (n *Negotiation) kind() decode.Kind { return decode.KindOf(n.cfg.Facts.Terminal) }

// decide picks the session's rule, once the facts allow.
func (n *Negotiation) decide() {
	if n.hostSkipsEnviron() {
		n.learnEnviron(absent)
	}
	rule, missing := n.cfg.Policy.Match(n.cfg.Facts)
	if missing != 0 || dependsOnKind(rule) && !n.knows(policy.NeedTerminal) && !n.ignoresTerminal() {
		return
	}
	n.rule, n.decidedKind = rule, n.kind()
	switch {
	case rule.Passive():
		n.phase = passing
	case rule.Deny != "":
		n.refuse(Refusal{Outcome: decode.Denied, Reason: rule.Deny})
	default:
		n.phase, n.owing = applying, adds(rule, n.kind())
		n.editor = editor{rule: rule, level: n.cfg.Host.PasswordLevel, barred: errTooLate}
	}
}

func (n *Negotiation) knows(fact policy.Need) bool { return n.cfg.Facts.Unknown&fact == 0 }

// losePatience looks for a way around a question that is not being answered.
// What it concludes may prove wrong; admit then has the last word.
func (n *Negotiation) losePatience() {
	c := &n.client
	switch {
	case n.counting.asking():
		n.hearName("")
		return
	case n.holdsStranger() && (n.impatient || !n.host.spoke):
		n.expectNothing() // not a Telnet client
	case !n.knows(policy.NeedTerminal):
	case c.environ == asked:
		n.learnEnviron(absent)
		return
	case c.environ == prompted, c.environ == willing && c.modes.asked != 0 && n.phase == deciding:
		n.learnEnviron(silent)
		return
	}
	n.impatient = true
}

// expire refuses a session whose hold has met the deadline.
func (n *Negotiation) expire() {
	if n.host.startup.failure != nil {
		n.passOnFailure()
		return
	}
	var cause string
	switch c := &n.client; {
	case c.inSubnegotiation():
		cause = "the client left a subnegotiation unfinished"
	case !n.host.spoke:
		cause = "the host did not start a Telnet negotiation"
	case !c.spoke:
		cause = "the client did not answer"
	case c.terminal.stage == asked || c.terminal.stage == prompted:
		cause = "the client did not give its terminal type"
	case n.turn == inFlight:
		cause = "the host did not answer the sign-on"
	default:
		cause = "the host did not ask for the NEW-ENVIRON variables"
	}
	n.refuse(Refusal{Outcome: decode.Failed, Reason: fmt.Sprintf("Negotiation timed out after %v: %s.", n.cfg.Deadline, cause)})
}
