package rewrite

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// maxHeld bounds the memory of held replies: room for two of the longest.
	maxHeld = 2 * (decode.MaxSubnegotiation + replyCost)
	// replyCost is charged for each held reply on top of its bytes.
	replyCost = 128
)

type replyKind uint8

const (
	otherReply    replyKind = iota // a command that has no bearing on the device
	dataReply                      // anything that is not a command
	modeReply                      // about EOR or BINARY
	terminalWill                   // WILL TERMINAL-TYPE
	terminalReply                  // the type, or WONT TERMINAL-TYPE
	environWill                    // WILL NEW-ENVIRON
	environWont                    // WONT NEW-ENVIRON
	environReply                   // an IS or INFO
)

// A reply is a token from the client on its way to the host.
type reply struct {
	decode.Token
	kind      replyKind
	solicited bool // an IS that answers a SEND
	terminal  string
	vars      decode.Vars
}

func (r *reply) clone() reply {
	c := *r
	c.Raw = bytes.Clone(r.Raw)
	if r.Type != decode.TokenSubnegotiation {
		c.Data = nil
	}
	return c
}

// heldReplies is the queue to the host. A device needs both the terminal type
// and the modes, so while the gate is shut, one of the two may pass but not both.
type heldReplies struct {
	replies                   []reply
	size                      int
	sentTerminal, sentAnyMode bool
}

func (h *heldReplies) has(kinds ...replyKind) bool {
	return slices.ContainsFunc(h.replies, func(r reply) bool { return slices.Contains(kinds, r.kind) })
}

// submit passes r on, or queues it.
func (n *Negotiation) submit(r *reply) {
	if len(n.held.replies) == 0 && !n.gated() && n.mayPass(r) {
		n.pass(r)
	} else {
		n.hold(r)
	}
}

func (n *Negotiation) hold(r *reply) {
	h := &n.held
	h.size += len(r.Raw)
	if last := len(h.replies) - 1; r.kind == dataReply && last >= 0 && h.replies[last].kind == dataReply {
		h.replies[last].Raw = append(h.replies[last].Raw, r.Raw...)
		return
	}
	h.replies, h.size = append(h.replies, r.clone()), h.size+replyCost
}

// release passes on the held replies that may go, in order. Only a reply that
// the others are waiting for overtakes them.
func (n *Negotiation) release() {
	h := &n.held
	if h.size > maxHeld && !n.client.spoke && n.phase == deciding {
		n.expectNothing() // not a Telnet client
		n.decide()
	}
	for i := 0; i < len(h.replies) && n.phase < refusing; {
		r := h.replies[i]
		if i > 0 && !n.mayOvertake(&r) || !n.mayPass(&r) {
			i++
			continue
		}
		if i == 0 {
			h.replies = h.replies[1:]
		} else {
			h.replies = slices.Delete(h.replies, i, i+1)
		}
		h.size -= len(r.Raw) + replyCost
		n.pass(&r)
		i = 0
	}
	if len(h.replies) == 0 {
		h.replies = nil
	} else if h.size > maxHeld {
		n.refuse(Refusal{Outcome: decode.Failed, Reason: "The client sent over 128 KiB before it finished negotiating."})
	}
}

func (n *Negotiation) mayOvertake(r *reply) bool {
	if r.kind == environReply {
		return n.owing && r.solicited
	}
	return n.impatient && (r.kind == environWill || r.kind == terminalWill)
}

func (n *Negotiation) mayPass(r *reply) bool {
	switch r.kind {
	case environWont:
		return n.phase != deciding
	case environReply:
		return n.phase == passing || n.phase == applying && !n.awaitsTerminal()
	case terminalReply:
		// Other kinds of device need no modes, so their type is the last word. A
		// 5250 type waits too, unless the host seems to want it first.
		first := !n.held.sentTerminal && r.terminal == n.cfg.Facts.Terminal
		harmless := first && n.kind() != decode.Other && !n.held.sentAnyMode
		return !n.gated() || harmless && (!n.host.offered || n.impatient)
	case modeReply:
		return !n.gated() || !n.held.sentTerminal && n.client.terminal.stage < answered
	case dataReply:
		return !n.gated()
	}
	return true
}

// awaitsTerminal reports whether the variables should wait for a terminal type
// that is on its way. The rule can do without it, but only a display can be asked
// for the startup record that explains a failure.
func (n *Negotiation) awaitsTerminal() bool {
	stage := n.client.terminal.stage
	return (stage == willing || stage == prompted) && !n.impatient && wantsStartup(n.rule)
}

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
		if n.host.standingIn {
			return
		}
	case terminalReply:
		facts := n.cfg.Facts
		if facts.Terminal = r.terminal; !n.admit(facts) {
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
	if !n.admitVars(r.vars) {
		n.report(r)
		return
	}
	early := n.host.request == nil && !n.host.answered
	switch {
	case n.phase == passing:
		n.report(r)
		n.out.ToHost = append(n.out.ToHost, raw...)
	case r.Option != decode.OptionNewEnviron:
		// Implementations of the old option disagree on which code starts a
		// value (RFC 1571), so there is no telling what the host would read.
		n.out.Events = append(n.out.Events, &decode.Environ{
			Notes: []string{"variables sent by the old ENVIRON option were dropped"},
		})
		n.out.ToHost = decode.AppendSubnegotiation(n.out.ToHost, r.Option, decode.IS, nil)
	case early && (n.owing || n.editor.needsSeed(r.vars)):
		// Some clients do not wait for the SEND. Most repeat themselves after it.
		n.owing, n.host.vars = true, r.vars
	default:
		n.sendVars(r.vars, r.Data[0], raw)
	}
}

// admitVars admits every user and device name in vars, since there is no telling
// which of two the host would take.
func (n *Negotiation) admitVars(vars decode.Vars) bool {
	const maxClaims = 4
	claims := func(name, current string) []string {
		var texts []string
		for i := range vars {
			if text := vars[i : i+1].Text(name); text != "" && len(texts) <= maxClaims && !slices.Contains(texts, text) {
				texts = append(texts, text)
			}
		}
		if texts == nil {
			return []string{current}
		}
		return texts
	}
	facts := n.cfg.Facts
	users, devices := claims(decode.VarUser, facts.User), claims(decode.VarDevice, facts.Device)
	if max(len(users), len(devices)) > maxClaims && n.rulesReadClaims() {
		n.refusef("The client gave many different users or device names at once.")
		return false
	}
	for _, facts.User = range users {
		for _, facts.Device = range devices {
			if !n.admit(facts) {
				return false
			}
		}
	}
	n.cfg.Facts.User = cmp.Or(vars.Text(decode.VarUser), facts.User)
	return true
}

func (n *Negotiation) rulesReadClaims() bool {
	facts := n.cfg.Facts
	facts.Unknown |= policy.NeedEnviron
	_, missing := n.cfg.Policy.Match(facts)
	return missing != 0
}

// report logs the variables in r, if any, as unchanged.
func (n *Negotiation) report(r *reply) {
	if r.kind == environReply {
		n.out.Events = append(n.out.Events, &decode.Environ{Vars: r.vars.Describe()})
	}
}
