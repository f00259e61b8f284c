package rewrite

import (
	"bytes"
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A stage is how far the client has come with TERMINAL-TYPE or NEW-ENVIRON.
type stage uint8

const (
	unasked  stage = iota
	asked          // it was sent DO
	willing        // it said WILL
	prompted       // it was sent SEND
	answered       // it sent an IS
	silent         // it said WILL, but no IS is coming
	absent         // it said WONT, or ignores the option
)

// clientLeg is the state of the Telnet options as the client sees them.
type clientLeg struct {
	stream
	environ  stage
	terminal terminalExchange
	modes    modes
	// environFirst says that DO NEW-ENVIRON went out before the terminal type
	// was asked for. Clients answer in order, so one that gives its type without
	// a word on NEW-ENVIRON is ignoring it.
	environFirst bool
	codePage     string // for a refusal screen
	doubts       decode.Doubts
}

func (n *Negotiation) clientToken(t decode.Token) {
	if t.Type == decode.TokenOversized {
		n.refuse(Refusal{Outcome: decode.Failed, Reason: "The client sent a Telnet subnegotiation of over 64 KiB."})
		return
	}
	r := reply{Token: t}
	switch t.Type {
	case decode.TokenNegotiation:
		n.clientNegotiation(&r)
	case decode.TokenSubnegotiation:
		n.clientSubnegotiation(&r)
	case decode.TokenData:
		if r.kind = dataReply; n.trial != nil {
			n.trial.late = true
		}
	}
	switch {
	case n.phase >= refusing:
		n.refusal.keyPressed = n.refusal.keyPressed || n.refusal.shown && t.Command == decode.EOR
		n.report(&r)
	case r.kind == environReply && n.counting.asking():
		n.hearName(r.vars.Text(decode.VarDevice))
	case !n.client.terminal.keeps(&r):
		n.submit(&r)
	}
}

func (n *Negotiation) clientNegotiation(r *reply) {
	c := &n.client
	switch {
	case c.modes.answer(r.Command, r.Option):
		r.kind = modeReply
	case r.Command != decode.WILL && r.Command != decode.WONT:
	case r.Option == decode.OptionNewEnviron && r.Command == decode.WILL:
		c.spoke, r.kind = true, environWill
		if c.environ < willing || c.environ == absent && !n.host.standingIn {
			c.environ, n.impatient = willing, false
		}
	case r.Option == decode.OptionNewEnviron:
		c.spoke, r.kind = true, environWont
		n.learnEnviron(absent)
	case r.Option == decode.OptionTerminalType && r.Command == decode.WILL:
		c.spoke, r.kind = true, terminalWill
		c.terminal.stage = max(c.terminal.stage, willing)
	case r.Option == decode.OptionTerminalType:
		c.spoke, r.kind = true, terminalReply
		n.learnTerminal(r)
	}
}

func (n *Negotiation) clientSubnegotiation(r *reply) {
	c, facts := &n.client, &n.cfg.Facts
	r.Data = bytes.Clone(r.Data) // the reply may be held
	if name, ok := r.TerminalType(); ok {
		c.spoke, r.kind, r.terminal = true, terminalReply, name
		n.learnTerminal(r)
		return
	}
	vars, ok := r.Environ()
	if !ok {
		return
	}
	if c.doubts.Mark(vars); n.cfg.Witness != nil {
		n.cfg.Witness.Heard(vars)
	}
	c.spoke, r.kind, r.vars = true, environReply, vars
	c.codePage = cmp.Or(vars.Text("CODEPAGE"), c.codePage)
	if n.phase == deciding || n.phase >= refusing || !n.knows(policy.NeedEnviron) {
		facts.User = cmp.Or(facts.User, vars.Text(decode.VarUser))
		facts.Device = cmp.Or(facts.Device, vars.Text(decode.VarDevice))
		facts.Unknown &^= policy.NeedEnviron
	}
	if _, r.solicited = r.Subnegotiation(decode.OptionNewEnviron, decode.IS); n.host.request == nil {
		r.solicited = false
	}
	if r.solicited && c.environ != absent {
		n.learnEnviron(answered)
	}
}

func (n *Negotiation) learnEnviron(s stage) {
	n.client.environ, n.impatient = s, false
	n.cfg.Facts.Unknown &^= policy.NeedEnviron
}

func (n *Negotiation) learnTerminal(r *reply) {
	c := &n.client
	if !n.knows(policy.NeedTerminal) || n.phase >= refusing {
		n.cfg.Facts.Terminal = r.terminal
		n.cfg.Facts.Unknown &^= policy.NeedTerminal
	}
	c.terminal.stage, n.impatient = answered, false
	if c.environ == asked && c.environFirst {
		n.learnEnviron(absent)
	}
}

// expectNothing concludes that the client will not answer what is still open.
func (n *Negotiation) expectNothing() {
	c := &n.client
	n.cfg.Facts.Unknown = 0
	if c.terminal.stage < answered {
		c.terminal.stage = absent
	}
	if c.environ < willing {
		c.environ = absent
	} else if c.environ < answered {
		c.environ = silent
	}
}

// modes tracks EOR and BINARY, each in both directions, as a set of four bits.
type modes struct{ asked, agreed uint8 }

// modeQuestions is the burst that real hosts send, in the order of modes' bits.
var modeQuestions = [...]struct {
	ask, yes decode.Command
	option   decode.Option
}{
	{decode.DO, decode.WILL, decode.OptionEOR},
	{decode.WILL, decode.DO, decode.OptionEOR},
	{decode.DO, decode.WILL, decode.OptionBinary},
	{decode.WILL, decode.DO, decode.OptionBinary},
}

// ask notes a command on its way to the client.
func (m *modes) ask(c decode.Command, o decode.Option) {
	for i, q := range modeQuestions {
		if q.option == o && q.ask == c {
			m.asked |= 1 << i
		}
	}
}

// answer notes a command from the client, and reports whether it is about a mode.
func (m *modes) answer(c decode.Command, o decode.Option) bool {
	for i, q := range modeQuestions {
		if q.option == o && q.yes == c {
			m.agreed |= 1 << i
		}
	}
	return o == decode.OptionEOR || o == decode.OptionBinary
}

// askRest appends the questions that the client has not had yet.
func (m *modes) askRest(dst []byte) []byte {
	for i, q := range modeQuestions {
		if m.asked&(1<<i) == 0 {
			m.asked |= 1 << i
			dst = decode.AppendNegotiation(dst, q.ask, q.option)
		}
	}
	return dst
}

func (m *modes) allAgreed() bool { return m.agreed == 1<<len(modeQuestions)-1 }
