package rewrite

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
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

// holdsStranger reports whether bytes are held from a client that has not
// negotiated. More of them are no reason to wait longer.
func (n *Negotiation) holdsStranger() bool { return !n.client.spoke && len(n.held.replies) > 0 }

// abandonHeld drops what will never reach the host, and logs the variables in it.
func (n *Negotiation) abandonHeld() {
	if h := &n.host; !h.answered && h.vars != nil {
		n.report(&reply{kind: environReply, vars: h.vars})
	}
	for i := range n.held.replies {
		n.report(&n.held.replies[i])
	}
	n.held, n.host.vars = heldReplies{}, nil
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
		return n.phase == passing || n.phase == applying && !n.awaitsTerminal() && n.turn != queued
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
