package rewrite

import (
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A phase says how far a negotiation has come. It goes from deciding to relaying, through answerDue if
// the rule adds variables. It goes back to answerDue if the host asks for the variables again. Every
// phase can lead to refusing.
type phase uint8

const (
	deciding  phase = iota // some facts that the rules match on are not known yet
	answerDue              // the host must get an IS before it may create the device
	relaying               // nothing keeps the host from creating the device
	refusing               // the client is being asked for its type and modes, so that it can be told why
	showing                // the client has been sent the screen with the reason
	refused
)

// A status says whether a negotiation, or one of its parts, is in the middle of something.
type status uint8

const (
	settled status = iota // nothing is under way, so a snapshot would hold all of the state
	busy                  // something is under way, but nobody is kept waiting
	waiting               // a side is kept waiting, so ticks are needed and the deadline runs
)

// A Negotiation stands between one client and its host for the whole session,
// since a client may send variables at any time. It is not safe for concurrent
// use. Once a session is running, it does not allocate.
type Negotiation struct {
	cfg   Config  // cfg.Facts is kept up to date
	out   *Output // of the call in progress
	phase phase
	// mayBeDenied says that the session was refused because the host is unreachable, before its rule
	// was known. If a rule turns out to deny the client, the client is shown that reason instead.
	mayBeDenied bool
	rule        *policy.Rule
	// decidedFor is the terminal type that was known when the rule was chosen.
	decidedFor string
	editor     *editor  // nil unless the rule changes something
	trial      *trial   // nil while the policy is in force
	decider    *decider // nil unless cfg.Decide is set and the policy is in force
	refusal    *Refusal

	client, host stream
	queue        queue

	// These are the three exchanges that a host needs to create a device.
	environ  environ
	terminal terminal
	modes    modes

	clock clock
}

// New starts a negotiation. A rule may refuse the client by its address alone, so check out.Refusal
// before connecting to the host.
func New(cfg Config, out *Output) *Negotiation {
	cfg.Facts.Unknown = policy.NeedTerminal | policy.NeedEnviron
	cfg.Deadline = cmp.Or(cfg.Deadline, DefaultDeadline)
	n := &Negotiation{cfg: cfg, out: out}
	if cfg.Policy.Trial {
		n.phase, n.trial = relaying, new(trial)
	} else if cfg.Decide != nil {
		n.decider = new(decider)
	}
	if cfg.Refusal != nil {
		n.refuse(*cfg.Refusal)
	}
	n.advance()
	return n
}

// Rule returns the rule that applies, which may be nil, and whether the rule has been chosen yet. In
// trial mode it is the rule that would apply. A rule that [Config].Decide has changed is a copy, and
// is not in the policy.
func (n *Negotiation) Rule() (rule *policy.Rule, decided bool) {
	return n.rule, n.phase != deciding && (!n.awaitsVerdict() || n.trial.stage >= counting)
}

// Facts returns what is known about the client.
func (n *Negotiation) Facts() policy.Facts { return n.cfg.Facts }

// Waiting reports whether the negotiation needs [Negotiation.Tick].
func (n *Negotiation) Waiting() bool { return n.status() == waiting }

// Settled reports whether the negotiation has chosen its rule and has no exchange under way. Only a
// settled negotiation can be marshalled.
func (n *Negotiation) Settled() bool { return n.status() == settled }

func (n *Negotiation) status() status {
	switch {
	case n.phase == refusing, n.phase == showing:
		return waiting
	case n.phase == refused, n.host.state == ended, n.client.state == shut:
		return busy
	case n.gated(), n.awaitsDecision():
		return waiting
	}
	s := max(n.client.status(), n.queue.status(), n.terminal.status(), n.trial.status())
	if n.editor != nil {
		s = max(s, n.editingStatus())
	}
	return s
}

// FromClient takes bytes from the client. It does not keep p.
func (n *Negotiation) FromClient(p []byte, out *Output) {
	n.out = out
	wasNonTelnet := n.holdsNonTelnet()
	for t := range n.client.scanner.Scan(p) {
		t.Raw = n.client.unsent(t.Raw)
		n.clientToken(t)
		if n.queue.overflows() { // one read must not make the queue long
			n.proceed()
		}
	}
	if !wasNonTelnet || n.client.spoke {
		n.clock.quiet = 0
	}
	n.advance()
}

// FromHost takes bytes from the host. It does not keep p.
func (n *Negotiation) FromHost(p []byte, out *Output) {
	n.out = out
	if !n.holdsNonTelnet() {
		n.clock.quiet = 0
	}
	for t := range n.host.scanner.Scan(p) {
		if n.phase >= refusing {
			break
		}
		t.Raw = n.host.unsent(t.Raw)
		if !n.takesHostToken(t) {
			out.ToClient = append(out.ToClient, t.Raw...)
		}
	}
	n.advance()
}

// ClientClosed tells the negotiation that the client's stream has ended.
func (n *Negotiation) ClientClosed(out *Output) {
	n.out = out
	n.client.state = max(n.client.state, ended)
	if n.mayHaveSaidAll() {
		n.stopExpectingAnswers()
	}
	n.advance()
}

// ClientLost drops any Telnet command that the client left unfinished, so that another client can take
// its place.
func (n *Negotiation) ClientLost() {
	n.client.scanner = decode.Scanner{}
	n.client.sent = 0
}

// HostClosed tells the negotiation that the host's stream has ended.
func (n *Negotiation) HostClosed(out *Output) {
	n.out = out
	n.host.state = ended
	if n.watchesStartup() {
		n.closedBeforeStart()
	}
	if n.phase < refusing {
		n.releasePartialRecord()
		out.ToClient = n.host.flush(out.ToClient)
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

// clientToken takes in one token from the client, and passes it on or queues it.
func (n *Negotiation) clientToken(t decode.Token) {
	r := reply{Token: t}
	switch t.Type {
	case decode.TokenOversized:
		n.refuse(Refusal{Outcome: decode.Failed, Reason: "The client sent a Telnet subnegotiation of over 64 KiB."})
		return
	case decode.TokenData:
		r.kind = dataReply
		n.trial.noteData()
	case decode.TokenCommand:
		r.kind = commandReply
	case decode.TokenSubnegotiation:
		n.hearTerminal(&r)
		n.hearVars(&r)
	case decode.TokenNegotiation:
		n.hearTerminal(&r)
		n.hearEnvironOption(&r)
		n.hearMode(&r)
	}
	switch {
	case n.phase == showing && t.Command == decode.EOR:
		n.hearKey()
	case n.phase >= refusing:
		n.reportUnchanged(r.vars)
	case r.kind != consumed:
		n.submit(&r)
	}
}

// takesHostToken follows one token from the host, and reports whether the token must be kept from the
// client for now.
func (n *Negotiation) takesHostToken(t decode.Token) bool {
	switch {
	case t.Type == decode.TokenData, t.Type == decode.TokenCommand:
		n.terminal.noteHostData()
		if n.trial != nil && n.knows(policy.NeedTerminal) {
			n.trial.noteHostData(t)
		}
		return n.watchesStartup() && n.takesRecord(t)
	case t.Option == decode.OptionTerminalType:
		return n.takesTerminalQuestion(t)
	case t.Option == decode.OptionNewEnviron:
		return n.takesEnvironMessage(t)
	case t.Type == decode.TokenNegotiation:
		n.modes.asked |= modeAskedBy(t)
	}
	return false
}

// advance does all that the latest input has made possible.
func (n *Negotiation) advance() {
	for more := true; more; more = n.serveItself() {
		n.proceed()
		if n.client.state != open && n.host.state != open {
			n.abandon()
		}
		if n.phase >= refusing || n.host.state == ended {
			n.endAttempt(nil)
		}
	}
	if n.phase < refusing {
		if n.needsTerminal() {
			n.askTerminal()
		}
		n.flush()
	} else {
		n.explainRefusal()
	}
	if !n.Waiting() {
		n.clock = clock{}
	}
	n.out = nil
}

// proceed moves the client's replies as far towards the host as they may go.
func (n *Negotiation) proceed() {
	if n.queue.overflows() && !n.client.spoke && n.phase == deciding {
		n.stopExpectingAnswers() // it is not a Telnet client
	}
	if n.hostSkipsEnviron() && (n.kind() == decode.Other || n.modes.asked != 0) {
		n.stopAwaitingEnviron()
	}
	if n.phase == deciding && (n.client.state == open || n.mayHaveSaidAll()) {
		n.decide()
	}
	for more := true; more && !n.vetClaims() && n.phase < refusing; {
		n.agreeForClient()
		n.release()
		more = n.editor != nil && n.phase < refusing && n.advanceAnswer()
	}
	if n.awaitsVerdict() {
		n.concludeTrial()
	}
	// The answer from Decide comes in a later call, so until then allow room for one more read.
	if n.queue.overflows() && (!n.awaitsDecision() || n.queue.size > 2*maxHeld) {
		n.refuse(Refusal{Outcome: decode.Failed, Reason: "The client sent over 128 KiB before it finished negotiating."})
	}
}

// decide picks the session's rule, once the facts allow.
func (n *Negotiation) decide() {
	switch rule, missing := n.cfg.Policy.Match(n.cfg.Facts); {
	case missing != 0:
	case n.decider != nil && (rule == nil || rule.Deny == ""):
		n.askForDecision()
	case n.knows(policy.NeedTerminal) || !dependsOnTerminal(rule) || n.ignoresTerminal():
		n.apply(rule)
	}
}

// apply makes rule the session's rule. It may be nil.
func (n *Negotiation) apply(rule *policy.Rule) {
	n.rule, n.decidedFor = rule, n.cfg.Facts.Terminal
	n.phase = relaying
	switch {
	case rule == nil:
	case rule.Deny != "":
		n.refuse(Refusal{Outcome: decode.Denied, Reason: rule.Deny})
	case !n.takeQuota(rule):
		n.refuse(*overLimit(rule))
	case rule.Passive():
	default:
		n.editor = newEditor(rule, n.cfg.Host.PasswordLevel)
		if addsVars(rule, n.cfg.Facts.Terminal) {
			n.phase = answerDue
		}
	}
}

// flush sends on what no longer needs to wait: unfinished commands, once nothing
// in them can be changed, and the end of the client's stream.
func (n *Negotiation) flush() {
	if n.phase == relaying && n.editor == nil && n.queue.empty() && n.terminal.status() == settled {
		n.out.ToClient = n.host.flush(n.out.ToClient)
		n.out.ToHost = n.client.flush(n.out.ToHost)
	}
	if n.client.state == ended && n.queue.empty() && !n.preparesAnswer() && !n.awaitsDecision() {
		if n.editor != nil && !n.client.inSubnegotiation() {
			n.out.ToHost = n.client.flush(n.out.ToHost)
		}
		n.client.state = shut
		n.out.ShutHost = true
	}
}

// gated reports whether the host must not create the device yet.
func (n *Negotiation) gated() bool { return n.phase <= answerDue }

func (n *Negotiation) kind() decode.Kind { return decode.KindOf(n.cfg.Facts.Terminal) }

func (n *Negotiation) knows(fact policy.Need) bool { return n.cfg.Facts.Unknown&fact == 0 }

// hostCanCreateDevice reports whether the host has been sent all that it needs to create the device.
func (n *Negotiation) hostCanCreateDevice() bool {
	return n.terminal.host == hasType && (n.kind() == decode.Other || n.modes.sent == allModes)
}

// mayHaveSaidAll reports whether a client whose stream has ended may have sent its whole negotiation,
// and closed only for writing. Otherwise it has simply gone.
func (n *Negotiation) mayHaveSaidAll() bool { return !n.queue.empty() || n.terminal.client == answered }

// stopExpectingAnswers concludes that the client will not answer the questions that are still open.
func (n *Negotiation) stopExpectingAnswers() {
	n.cfg.Facts.Unknown = 0
	if n.terminal.client < answered {
		n.terminal.client = absent
	}
	if n.environ.client < willing {
		n.environ.client = absent
	} else if n.environ.client < answered {
		n.environ.client = silent
	}
}
