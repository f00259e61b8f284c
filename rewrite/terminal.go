package rewrite

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// terminalExchange is the client's side of TERMINAL-TYPE. A host may want the
// variables before it asks for the type (RFC 2877 §8), so the proxy may put the
// host's two questions early. The client still sees each of them once.
type terminalExchange struct {
	stage    stage
	do, send borrowedQuestion
}

// A borrowedQuestion is one that the proxy has asked and the host has not yet.
type borrowedQuestion struct {
	open   bool
	answer *reply // kept until the host asks
}

func (x *terminalExchange) borrowed() bool { return x.do.open || x.send.open }

// keeps takes r if it answers a borrowed question.
func (x *terminalExchange) keeps(r *reply) bool {
	q := &x.do
	if r.Type == decode.TokenSubnegotiation {
		q = &x.send
	}
	if r.kind != terminalWill && r.kind != terminalReply || !q.open || q.answer != nil {
		return false
	}
	q.answer = new(r.clone())
	return true
}

// needsTerminal reports whether things are stuck until the client gives its type.
func (n *Negotiation) needsTerminal() bool {
	c := &n.client
	switch {
	case n.knows(policy.NeedTerminal) || c.closed || n.phase == passing:
		return false
	case c.environ == asked || c.environ == prompted:
		// Any answer shows that the client is there, and ignores NEW-ENVIRON.
		return n.impatient && n.gated()
	}
	owesIS := n.host.standingIn && n.host.request != nil
	return owesIS || c.spoke && n.held.has(environReply, environWont)
}

// ignoresTerminal reports whether a client that has done with NEW-ENVIRON leaves
// the proxy's own DO TERMINAL-TYPE unanswered.
func (n *Negotiation) ignoresTerminal() bool {
	c := &n.client
	return n.impatient && c.environ >= answered && c.terminal.do.open && c.terminal.stage == asked
}

// askTerminal takes the client one step towards giving its type.
func (n *Negotiation) askTerminal() {
	switch x := &n.client.terminal; x.stage {
	case unasked:
		x.stage, x.do.open = asked, true
		n.out.ToClient = decode.AppendNegotiation(n.out.ToClient, decode.DO, decode.OptionTerminalType)
	case willing:
		n.promptedForTerminal()
		x.send.open = true
		n.out.ToClient = decode.AppendSubnegotiation(n.out.ToClient, decode.OptionTerminalType, decode.SEND, nil)
	}
}

func (n *Negotiation) promptedForTerminal() {
	c := &n.client
	c.terminal.stage = max(c.terminal.stage, prompted)
	c.environFirst = c.environ != unasked
}

// repay deals with a question from the host if it was borrowed, and reports
// whether it was.
func (n *Negotiation) repay(q *borrowedQuestion) bool {
	open, answer := q.open, q.answer
	*q = borrowedQuestion{}
	if answer != nil {
		n.hold(answer)
	}
	return open
}
