package rewrite

import (
	"bytes"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const takesNoVariables = "The host does not take NEW-ENVIRON variables, so rule %q cannot be applied."

// hostLeg is the state of NEW-ENVIRON as the host sees it.
type hostLeg struct {
	stream
	shut bool // the client's end of stream has been passed on

	offered    bool // it sent DO
	accepted   bool // it was sent WILL
	standingIn bool // the proxy speaks for a client that has no NEW-ENVIRON
	answered   bool // it was sent an IS under the rule

	request *decode.EnvironRequest // the SEND that awaits an answer
	seed    *[8]byte
	// vars is what the client sent unasked, until the host is answered; from then
	// until the device starts, it is that answer, for use after a collision.
	vars    decode.Vars
	startup startupWatch
}

func (n *Negotiation) hostToken(t decode.Token) {
	var taken bool
	switch t.Type {
	case decode.TokenNegotiation:
		taken = n.hostNegotiation(t)
	case decode.TokenSubnegotiation:
		taken = n.hostSubnegotiation(t)
	case decode.TokenData, decode.TokenCommand:
		taken = n.watchesStartup() && n.hostRecord(t)
		if n.trial != nil && n.knows(policy.NeedTerminal) {
			n.trial.late = true
		}
	}
	if !taken {
		n.out.ToClient = append(n.out.ToClient, t.Raw...)
	}
}

func (n *Negotiation) hostNegotiation(t decode.Token) (taken bool) {
	c, h := &n.client, &n.host
	c.modes.ask(t.Command, t.Option)
	switch {
	case t.Command == decode.DO && t.Option == decode.OptionTerminalType:
		h.spoke = true
		c.terminal.stage = max(c.terminal.stage, asked)
		return n.repay(&c.terminal.do)
	case t.Command == decode.DO && t.Option == decode.OptionNewEnviron:
		h.spoke, h.offered = true, true
		if c.environ == unasked {
			c.environ, n.impatient = asked, false
		}
		return h.standingIn
	case t.Command == decode.DONT && t.Option == decode.OptionNewEnviron:
		if n.owing && h.accepted {
			n.hostDeclines()
		}
		return h.standingIn
	}
	return false
}

// requestPatience returns how long the host may take to ask for the variables, or
// zero if that is not what the session waits for. Gateways leave a WILL unanswered,
// where they should say DONT.
func (n *Negotiation) requestPatience() time.Duration {
	switch h := &n.host; {
	case !n.owing || !h.spoke || !h.accepted || h.request != nil || h.answered:
	case !h.offered:
		return patience
	case n.client.modes.asked != 0: // it has gone on to what comes after the variables
		return 3 * patience
	}
	return 0
}

func (n *Negotiation) hostDeclines() {
	if insists(n.rule, n.kind()) {
		n.refusef(takesNoVariables, n.rule.Name)
	}
	n.owing = false
}

func (n *Negotiation) hostSubnegotiation(t decode.Token) (taken bool) {
	c, h := &n.client, &n.host
	if _, ok := t.Subnegotiation(decode.OptionTerminalType, decode.SEND); ok {
		if n.repay(&c.terminal.send) {
			return true
		}
		n.promptedForTerminal()
		return false
	}
	body, ok := t.Subnegotiation(decode.OptionNewEnviron, decode.SEND)
	if !ok || n.phase == passing && n.trial == nil {
		return false
	}
	request := decode.ParseEnvironRequest(body)
	if request.Seed != nil {
		h.seed = request.Seed
	}
	if request.AsksForDevice() && h.answered {
		h.startup.failure = nil
		if n.editor.device != "" {
			h.startup.retries++
			n.offerNext()
			return true
		}
	}
	h.request = &request
	if !h.standingIn && c.environ != absent && !c.closed {
		c.environ, n.impatient = prompted, false
	}
	return h.standingIn
}

// hostSkipsEnviron reports whether the host has got as far as it can without
// having offered NEW-ENVIRON (RFC 2877 §2).
func (n *Negotiation) hostSkipsEnviron() bool {
	if n.client.environ != unasked || !n.host.spoke || !n.knows(policy.NeedTerminal) {
		return false
	}
	return n.held.has(modeReply, terminalReply) && (n.kind() == decode.Other || n.client.modes.asked != 0)
}

// mustStandIn reports whether the host needs NEW-ENVIRON from a client that has
// refused it, or has withdrawn it since.
func (n *Negotiation) mustStandIn() bool {
	return n.client.environ == absent && (n.owing || n.host.answered && adds(n.rule, n.kind()))
}

// standIn does the client's part of NEW-ENVIRON when the client will not.
func (n *Negotiation) standIn() {
	c, h := &n.client, &n.host
	if n.owing && n.hostSkipsEnviron() {
		n.learnEnviron(absent)
	}
	if n.mustStandIn() && !h.standingIn {
		if !h.offered && !insists(n.rule, n.kind()) {
			n.owing = false
			return
		}
		if !h.accepted {
			n.out.ToHost = decode.AppendNegotiation(n.out.ToHost, decode.WILL, decode.OptionNewEnviron)
		}
		h.standingIn, h.accepted = true, true
	}
	unanswered := h.standingIn || n.owing && c.environ == silent && h.accepted
	if n.turn == queued {
		n.turn = noTurn
	} else if h.request == nil || !unanswered || n.held.has(environReply) || n.awaitsTerminal() {
		return
	}
	var vars decode.Vars
	if !h.answered {
		vars, h.vars = h.vars, nil
	}
	n.sendVars(vars, decode.IS, nil)
}

// sendVars sends the host what the rule makes of vars: raw, if that is there and
// nothing changes.
func (n *Negotiation) sendVars(vars decode.Vars, verb byte, raw []byte) {
	h := &n.host
	first := verb == decode.IS && h.request != nil && !h.answered && !h.closed
	named := !n.rule.NamesDevice() || n.editor.device != "" || n.takeName(first)
	switch {
	case !named && n.counting.asking():
		n.owing, h.vars = true, vars
		return
	case named && first && n.awaitsTurn(vars):
		n.turn, n.owing, h.vars = queued, true, vars
		return
	}
	event := &decode.Environ{Vars: vars.Describe()}
	if n.out.Events = append(n.out.Events, event); !named {
		return
	}
	edited, err := n.editor.edit(vars, n.cfg.Facts, h.seed, event)
	n.useTurn(err == nil && n.editor.signedOn)
	if err != nil {
		n.refusef("%s", sentence(err))
		return
	}
	if raw == nil || event.Changed != nil || event.Removed != nil {
		raw = decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, verb, edited.Append(nil))
	}
	n.out.sendVars(raw, edited)

	h.startup.clientAsked = h.startup.clientAsked || asksForStartup(vars)
	h.startup.asked = h.startup.asked || asksForStartup(edited)
	if verb == decode.IS && h.request != nil {
		if !h.answered {
			h.vars = edited
			n.editor.remember(vars)
		}
		h.request, h.answered, n.owing = nil, true, false
	}
}

func asksForStartup(vars decode.Vars) bool {
	return bytes.EqualFold(vars.Value(decode.VarConfirm), []byte("YES"))
}
