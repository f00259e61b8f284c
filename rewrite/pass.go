package rewrite

import (
	"bytes"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// pass sends r to the host, as the rule has it.
func (n *Negotiation) pass(r *reply) {
	raw := r.Raw
	if n.phase == applying && r.Type == decode.TokenSubnegotiation {
		raw = wellFormed(r.Token)
	}
	switch r.kind {
	case environReply:
		n.passEnviron(r, raw)
		return
	case environWill:
		if n.host.standingIn {
			return
		}
		n.host.accepted = true
	case environWont:
		if n.host.standingIn || n.host.answered && n.mustStandIn() {
			return
		}
	case terminalReply:
		facts := n.cfg.Facts
		if facts.Terminal = r.terminal; !n.admit(facts) && n.trial == nil {
			return
		}
		n.held.sentTerminal = true
	case modeReply:
		n.held.sentAnyMode = true
	}
	n.out.ToHost = append(n.out.ToHost, raw...)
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

func (n *Negotiation) passEnviron(r *reply, raw []byte) {
	if n.awaitsVerdict() {
		n.trial.vars = r.vars
	} else if !n.admitVars(r.vars) && n.trial == nil {
		n.report(r)
		return
	}
	early := n.host.request == nil && !n.host.answered
	switch {
	case n.phase == passing:
		n.report(r)
		n.out.sendVars(raw, r.vars)
	case r.Option != decode.OptionNewEnviron:
		// Implementations of the old option disagree on which code starts a
		// value (RFC 1571), so there is no telling what the host would read.
		n.out.Events = append(n.out.Events, &decode.Environ{
			Notes: []string{"variables sent by the old ENVIRON option were dropped"},
		})
		n.out.sendVars(decode.AppendSubnegotiation(nil, r.Option, decode.IS, nil), nil)
	case n.mayCollide():
		// The host could read this as the answer to a SEND that is on its way, and
		// it hangs up on the same name twice.
		n.out.Events = append(n.out.Events, &decode.Environ{
			Vars:  r.vars.Describe(),
			Notes: []string{"variables that came too late for the device were dropped"},
		})
	case early && (n.owing || n.editor.needsSeed(r.vars)):
		// Some clients do not wait for the SEND. Most repeat themselves after it.
		n.owing, n.host.vars = true, r.vars
	default:
		n.sendVars(r.vars, r.Data[0], raw)
	}
}

// report logs the variables in r, if any, as unchanged.
func (n *Negotiation) report(r *reply) {
	if r.kind == environReply {
		n.out.Events = append(n.out.Events, &decode.Environ{Vars: r.vars.Describe()})
	}
}
