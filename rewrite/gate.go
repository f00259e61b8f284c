package rewrite

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// The gate keeps the host from creating the device too early. While the gate is shut (see
// [Negotiation.gated]), the reply that would complete the device waits in the queue, and so do
// the replies behind it.

// submit passes a reply from the client on to the host, or queues it.
func (n *Negotiation) submit(r *reply) {
	n.queue.last++
	r.number = n.queue.last
	nothingWaits := n.queue.empty() && !n.gated() && !n.preparesAnswer()
	switch {
	case n.terminal.keeps(r):
	case nothingWaits && r.kind != varsReply && !n.mustVet(r) && n.mayPass(r):
		n.pass(r)
	default:
		n.queue.push(r)
	}
}

// release passes on the queued replies that may go, in order. If the gate is waiting for the
// variables, it then lets the client's WILL NEW-ENVIRON go ahead of the rest, because the host will
// not ask for them without it.
func (n *Negotiation) release() {
	for !n.queue.empty() && n.phase < refusing && !n.preparesAnswer() {
		first := &n.queue.replies[0]
		if first.kind == varsReply && n.mustAwaitSeed(first.vars) {
			n.phase = answerDue
			n.agreeForClient()
		}
		if !n.mayPass(first) {
			break
		}
		n.pass(new(n.queue.remove(0)))
	}
	if n.phase == answerDue || n.phase == deciding && !n.knows(policy.NeedEnviron) {
		n.overtake(func(r *reply) bool { return r.kind == environWill })
	}
}

// overtake passes the chosen replies ahead of those that must wait, and reports whether there were any.
func (n *Negotiation) overtake(chosen func(*reply) bool) (passed bool) {
	for i := 0; i < len(n.queue.replies); {
		if r := &n.queue.replies[i]; chosen(r) && n.mayPass(r) {
			n.pass(new(n.queue.remove(i)))
			passed = true
		} else {
			i++
		}
	}
	return passed
}

// hostMayAwait reports whether the host may be waiting for a reply that is stuck behind others.
func (n *Negotiation) hostMayAwait(r *reply) bool {
	switch r.kind {
	case terminalReply:
		return n.terminal.host == asksForType
	case modeReply:
		return n.modes.wasAsked(r)
	case otherReply, terminalWill, environWill:
		return true
	default:
		return false
	}
}

// mayPass reports whether r may go to the host now, if it is next. The host needs both the terminal
// type and the modes to create a 5250 device. So while the gate is shut, one of the two may pass, but
// not both.
func (n *Negotiation) mayPass(r *reply) bool {
	switch r.kind {
	case environWont, oldVarsReply:
		return n.phase != deciding
	case varsReply, dataReply:
		return !n.gated()
	case terminalReply:
		// A device that is not 5250 needs no modes, so its type alone would complete it.
		isFirst := n.terminal.host != hasType && r.terminal == n.cfg.Facts.Terminal
		harmless := isFirst && n.kind() != decode.Other && n.modes.sent == 0
		// The proxy's own IS goes first if it can, which is the order that hosts know best.
		yields := n.environ.speaker == proxySpeaks && n.answerIsWanted()
		return (harmless && !yields || !n.gated()) && !n.terminal.keepsAnswerBefore(r)
	case modeReply:
		harmless := n.terminal.host != hasType
		return (harmless || !n.gated()) && (n.modes.wasAsked(r) || !n.terminal.keepsAnswerBefore(r))
	default:
		return true
	}
}

// hostHasReachedDevice reports whether the host has asked for all that it needs to create the device:
// either it has all the replies, or the gate holds the rest.
func (n *Negotiation) hostHasReachedDevice() bool {
	return n.hostCanCreateDevice() || slices.ContainsFunc(n.queue.replies, func(r reply) bool {
		return (r.kind == terminalReply || r.kind == modeReply) && !n.mayPass(&r)
	})
}

// holdsNonTelnet reports whether bytes are queued from a client that has not negotiated at all. More
// bytes from such a client do not restart the wait.
func (n *Negotiation) holdsNonTelnet() bool { return !n.client.spoke && !n.queue.empty() }

// pass sends r to the host, with the changes that the rule asks for.
func (n *Negotiation) pass(r *reply) {
	switch r.kind {
	case varsReply, oldVarsReply:
		n.passVars(r)
		return
	case environWill, environWont:
		n.passEnvironOption(r)
		return
	case terminalReply:
		facts := n.cfg.Facts
		facts.Terminal = r.terminal
		if !n.admit(facts) && n.trial == nil {
			return
		}
		n.terminal.host = hasType
	case modeReply:
		n.modes.sent |= modeAgreedBy(r.Token)
	default: // the reply changes no state
	}
	if n.editor != nil && r.Type == decode.TokenSubnegotiation {
		n.out.ToHost = append(n.out.ToHost, wellFormed(r.Token)...)
	} else {
		n.out.ToHost = append(n.out.ToHost, r.Raw...)
	}
}

// wellFormed returns a subnegotiation with every IAC in it doubled, so that the
// host cannot see commands where the proxy saw text.
func wellFormed(t decode.Token) []byte {
	const framing = 2 // IAC SB and IAC SE
	switch {
	case bytes.Count(t.Raw, []byte{decode.IAC}) == framing:
		return t.Raw
	case t.Option == decode.IAC:
		return nil
	}
	raw := decode.AppendData([]byte{decode.IAC, byte(decode.SB), byte(t.Option)}, t.Data)
	return append(raw, decode.IAC, byte(decode.SE))
}

// abandon drops what will never reach the host, and logs the variables in it.
func (n *Negotiation) abandon() {
	if n.editor != nil {
		n.abandonAnswer()
	}
	for _, r := range n.queue.replies {
		n.reportUnchanged(r.vars)
	}
	n.queue = queue{}
}

// reportUnchanged logs the client's variables, unless they are nil.
func (n *Negotiation) reportUnchanged(vars decode.Vars) {
	if vars != nil {
		n.out.report(&decode.Environ{Vars: vars.Describe()})
	}
}
