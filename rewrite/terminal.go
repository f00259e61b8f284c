package rewrite

import (
	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// terminal is the state of TERMINAL-TYPE (RFC 1091). A host may want the variables before it asks for
// the type (RFC 2877 §8), while the rule may need the type first. The proxy then sends the client DO
// and SEND early, and keeps the answers until the host asks. The client still sees each question once.
type terminal struct {
	client   stage
	host     typeStage
	overdue  bool // the client has left a question unanswered for longer than answerTime
	do, send earlyQuestion
}

// A typeStage is how far the host has come with the terminal type.
type typeStage uint8

const (
	lacksType   typeStage = iota
	skipsType             // it has sent data, and may never ask
	asksForType           // it has sent SEND
	hasType
)

// An earlyQuestion is a question that the proxy has asked the client before the host has.
type earlyQuestion struct {
	open   bool
	answer *reply // kept until the host asks
}

func (t *terminal) status() status {
	if t.do.open || t.send.open {
		return busy
	}
	return settled
}

func (t *terminal) noteHostData() { t.host = max(t.host, skipsType) }

// keeps stores r if it answers an early question, and reports whether it has.
func (t *terminal) keeps(r *reply) bool {
	q := &t.do
	if r.Type == decode.TokenSubnegotiation {
		q = &t.send
	}
	if r.kind != terminalWill && r.kind != terminalReply || !q.open || q.answer != nil {
		return false
	}
	q.answer = new(r.clone())
	return true
}

// keepsAnswerBefore reports whether the host has yet to ask for something that the client said before r.
func (t *terminal) keepsAnswerBefore(r *reply) bool {
	isBefore := func(kept *reply) bool { return kept != nil && kept.number < r.number }
	return t.host == lacksType && (isBefore(t.do.answer) || isBefore(t.send.answer))
}

func (n *Negotiation) hearTerminal(r *reply) {
	name, isType := r.TerminalType()
	switch {
	case r.Option != decode.OptionTerminalType:
		return
	case r.Command == decode.WILL:
		r.kind = terminalWill
		n.terminal.client = max(n.terminal.client, willing)
	case r.Command == decode.WONT, isType:
		r.kind, r.terminal = terminalReply, name
		n.terminal.client = answered
		if !n.knows(policy.NeedTerminal) || n.phase >= refusing {
			n.cfg.Facts.Terminal = name
			n.cfg.Facts.Unknown &^= policy.NeedTerminal
		}
	default:
		return
	}
	n.client.spoke, n.terminal.overdue = true, false
}

// takesTerminalQuestion follows a TERMINAL-TYPE message from the host. It reports whether the message
// must be kept from the client, which has been asked that question already.
func (n *Negotiation) takesTerminalQuestion(t decode.Token) bool {
	x := &n.terminal
	var q *earlyQuestion
	if _, isSend := t.Subnegotiation(decode.OptionTerminalType, decode.SEND); isSend {
		q = &x.send
		x.client = max(x.client, prompted)
		x.host = max(x.host, asksForType)
	} else if t.Command == decode.DO {
		q = &x.do
		x.client = max(x.client, asked)
	} else {
		return false
	}
	n.host.spoke = true
	early := *q
	*q = earlyQuestion{}
	if early.answer != nil {
		n.queue.insert(*early.answer)
	}
	return early.open
}

// needsTerminal reports whether the proxy must ask for the terminal type itself. It must if nothing
// can go on without the type, since the host may not ask until it has the variables.
func (n *Negotiation) needsTerminal() bool {
	switch {
	case n.knows(policy.NeedTerminal), n.client.state != open, !n.gated():
		return false
	case n.terminal.do.open:
		return true
	case n.phase == deciding:
		return n.knows(policy.NeedEnviron) && n.queue.has(varsReply, oldVarsReply, environWont)
	}
	return n.answerIsWanted()
}

// awaitsTerminal reports whether the variables should wait for a terminal type that is on its
// way. The rule can do without it, but only a display can be asked for the startup record that
// explains a failure.
func (n *Negotiation) awaitsTerminal() bool {
	x := &n.terminal
	return (x.client == willing || x.client == prompted) && !x.overdue && wantsStartup(n.rule)
}

// ignoresTerminal reports whether a client that has finished with NEW-ENVIRON has left the proxy's own
// DO TERMINAL-TYPE unanswered.
func (n *Negotiation) ignoresTerminal() bool {
	x := &n.terminal
	return x.overdue && x.do.open && x.client == asked && n.environ.client >= answered
}

// askTerminal takes the client one step towards giving its type.
func (n *Negotiation) askTerminal() {
	switch x := &n.terminal; x.client {
	case unasked:
		x.client, x.do.open = asked, true
		n.out.ToClient = decode.AppendNegotiation(n.out.ToClient, decode.DO, decode.OptionTerminalType)
	case willing:
		x.client, x.send.open = prompted, true
		n.out.ToClient = decode.AppendSubnegotiation(n.out.ToClient, decode.OptionTerminalType, decode.SEND, nil)
	default: // its answer is awaited, or it has no more to say
	}
}
