package rewrite

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// TickInterval is how often to call [Negotiation.Tick] while [Negotiation.Waiting] is true.
	TickInterval = 500 * time.Millisecond
	// DefaultDeadline is how long a negotiation may hold data.
	DefaultDeadline = 30 * time.Second

	// answerTime is how long a question may go unanswered before the negotiation tries another way
	// forward.
	answerTime = 2 * time.Second
)

// A clock measures one wait, by counting ticks.
type clock struct {
	waited    time.Duration // in all
	forSend   time.Duration // for the host to ask for the variables
	forSignOn time.Duration // for the password level, or for another session's attempt to end
	quiet     time.Duration // since either side last spoke
}

// Tick tells the negotiation that [TickInterval] has passed.
func (n *Negotiation) Tick(out *Output) {
	n.out = out
	defer n.advance()
	if !n.Waiting() {
		return
	}
	c := &n.clock
	c.waited += TickInterval
	c.quiet += TickInterval
	if n.phase >= refusing {
		return
	}
	if n.editor != nil {
		n.tickSignOn()
	}
	if n.awaitsDecision() { // the wait is for Decide, so neither side is late
		c.quiet = 0
		if c.waited >= n.cfg.Deadline {
			n.refuse(Refusal{Outcome: decode.Failed, Reason: fmt.Sprintf("The proxy did not decide on this session within %v.", n.cfg.Deadline)})
		}
		return
	}
	limit := n.sendTimeout()
	if limit > 0 {
		c.forSend += TickInterval
	}
	switch {
	case limit > 0 && c.forSend >= limit:
		n.giveUpOnSend()
	case c.waited >= n.cfg.Deadline:
		n.expire()
	case c.quiet%answerTime == 0:
		n.tryAnotherWay()
	}
}

// sendTimeout returns how long the host may take to ask for the variables. It returns zero if the
// session is not waiting for that. Some gateways leave a WILL unanswered, where they should say DONT.
func (n *Negotiation) sendTimeout() time.Duration {
	x := &n.environ
	switch {
	case !n.gated() || !n.host.spoke || !x.hostHasWill(): // the host has no reason to ask
	case x.requests > 0 || x.exchange != unexchanged: // it has asked, or is no longer expected to
	case n.phase == deciding && x.client != willing, !n.hostHasReachedDevice():
	case x.option == offered:
		return answerTime
	case n.modes.asked != 0: // it has gone on to what comes after the variables
		return 3 * answerTime
	}
	return 0
}

func (n *Negotiation) giveUpOnSend() {
	if n.phase == answerDue {
		n.giveUpOnVars()
	} else {
		n.learnEnviron(silent)
	}
}

// tryAnotherWay looks for a way around a question that is not being answered. If it concludes wrongly
// that the client has no more to say, admit checks what the client says later.
func (n *Negotiation) tryAnotherWay() {
	x := &n.environ
	switch {
	case n.asksClientForName():
		n.hearName("")
	case n.holdsNonTelnet() && (!n.host.spoke || n.clock.quiet > answerTime):
		n.stopExpectingAnswers() // it is not a Telnet client
	case !n.gated() && n.queue.empty():
	case n.hostSkipsEnviron():
		n.stopAwaitingEnviron()
	case x.client == prompted && n.queue.has(varsReply): // the client sent its variables unasked, and will not repeat them
		n.learnEnviron(silent)
	case n.host.spoke && n.overtake(n.hostMayAwait):
	case !n.knows(policy.NeedTerminal):
		n.terminal.overdue = n.terminal.client == asked || n.terminal.client == prompted
		if x.client == asked || x.client == prompted { // if the client answers this, it must be ignoring NEW-ENVIRON
			n.askTerminal()
		}
	case x.client == asked:
		n.learnEnviron(absent)
	case x.client == prompted:
		n.learnEnviron(silent)
	}
}

// expire ends a wait that has met the deadline.
func (n *Negotiation) expire() {
	switch {
	case n.watchesStartup() && n.editor.startup.failure != nil:
		n.passOnFailure()
	case n.watchesStartup() && n.editor.startup.raw != nil && n.editor.attempt != inFlight:
		n.releasePartialRecord()
		n.deviceStarted()
	default:
		n.refuse(Refusal{Outcome: decode.Failed, Reason: fmt.Sprintf("Negotiation timed out after %v: %s.", n.cfg.Deadline, n.whoIsSilent())})
	}
}

// whoIsSilent says what the negotiation is waiting for. The client comes first if it has
// a question to answer, since the host may be waiting for that too.
func (n *Negotiation) whoIsSilent() string {
	terminal, environ := n.terminal.client, n.environ.client
	switch {
	case n.preparesAnswer() && !n.asksClientForName():
		return "the lease store did not answer"
	case n.client.inSubnegotiation():
		return "the client left a subnegotiation unfinished"
	case !n.host.spoke:
		return "the host did not start a Telnet negotiation"
	case !n.client.spoke:
		return "the client did not answer"
	case terminal == asked || terminal == prompted:
		return "the client did not give its terminal type"
	case n.gated() && (environ == asked || environ == prompted) || n.asksClientForName():
		return "the client did not give its NEW-ENVIRON variables"
	case n.modes.asked&^n.modes.agreed != 0:
		return "the client did not agree to EOR and BINARY"
	case n.gated() && n.environ.requests == 0:
		return "the host did not ask for the NEW-ENVIRON variables"
	case n.terminal.host < asksForType:
		return "the host did not ask for the terminal type"
	case !n.hostCanCreateDevice():
		return "the host did not ask for EOR and BINARY"
	}
	return "the host did not answer the sign-on"
}
