package rewrite

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// startupWatch follows the host's records until the device has started.
type startupWatch struct {
	asked       bool // the host was asked for a startup record
	clientAsked bool // and not by the proxy alone
	clientTold  bool // the client has had a failing one
	started     bool
	retries     int32 // names offered after the first
	collisions  int32 // 8902 records seen

	raw, data []byte // the record so far, with and without its framing

	// failure is what the client must hear of, unless the host goes on.
	failure    *decode.Startup
	failureRaw []byte
}

// takeName leases the session's next device name. If it cannot, it has refused the
// session or, where it may, is asking the client for another.
func (n *Negotiation) takeName(mayAsk bool) bool {
	if !n.counting.asking() && n.takeOwnName(mayAsk) {
		return true
	} else if n.counting.asking() {
		return false
	}
	pool, err := n.rule.Pool(n.cfg.Facts)
	if err != nil {
		n.refusef("%s", sentence(err))
		return false
	}
	name, ok := n.cfg.Names.Take(n.rule, pool, n.cfg.Facts)
	if !ok {
		reason := fmt.Sprintf("All %d device names of %s are in use.", pool.Len(), pool)
		if pool.Len() == 1 {
			reason = fmt.Sprintf("Device name %s is in use.", pool.Name(0))
		} else if n.rule.DeviceMap != nil {
			reason = fmt.Sprintf("All %d device names listed for this client are in use.", pool.Len())
		}
		n.refuse(Refusal{Outcome: decode.Refused, Reason: reason, code: decode.CodeDeviceUnavailable})
		return false
	}
	n.editor.device = name
	return true
}

// offerNext answers a collision on a name that the proxy leased. The SEND has no new
// seed, so the first answer still holds but for the name (RFC 2877 §6) and what
// a device map sets along with it.
func (n *Negotiation) offerNext() {
	h, cells := &n.host, n.editor.cells(n.kind())
	if !n.takeName(true) {
		return
	}
	var err error
	if h.vars, err = n.editor.changeRow(h.vars, cells, n.cfg.Facts); err != nil {
		n.refusef("%s", sentence(err))
		return
	}
	if n.turn == turnOver {
		h.vars = without(without(h.vars, decode.VarPassword), decode.VarSeed)
	}
	h.vars, _ = assign(h.vars, decode.VarDevice, []byte(n.editor.device))
	n.out.sendVars(decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, decode.IS, h.vars.Append(nil)), h.vars)
}

// mayCollide reports whether the host has all that it needs to try the proxy's
// name, and has yet to say how that went.
func (n *Negotiation) mayCollide() bool {
	settled := n.held.sentTerminal && (n.kind() == decode.Other || n.held.sentAnyMode && n.client.modes.allAgreed())
	return settled && n.editor.device != "" && n.watchesStartup() && n.host.request == nil
}

func (n *Negotiation) watchesStartup() bool {
	return n.host.answered && !n.host.startup.started
}

// hostRecord holds t if it may be part of a startup record.
func (n *Negotiation) hostRecord(t decode.Token) (taken bool) {
	const maxStartup = 1024 // they are 73 bytes
	w := &n.host.startup
	if t.Type == decode.TokenCommand && w.raw == nil {
		return false
	}
	w.raw, w.data = append(w.raw, t.Raw...), append(w.data, t.Data...)

	possible := n.client.modes.asked != 0 && len(w.raw) <= maxStartup &&
		(len(w.data) < 5 || w.data[2] == 0x12 && w.data[3] == 0xA0 && w.data[4]&(decode.FlowStartupConfirmation>>8) != 0)
	if possible && t.Command != decode.EOR {
		return true
	}
	raw := w.raw
	record, _ := decode.ParseRecord(w.data)
	w.raw, w.data = nil, nil
	if startup, ok := record.Startup(); possible && ok {
		n.hostStartup(&startup, raw)
	} else {
		n.deviceStarted()
		n.out.ToClient = append(n.out.ToClient, raw...)
	}
	return true
}

func (n *Negotiation) hostStartup(s *decode.Startup, raw []byte) {
	w, forward := &n.host.startup, n.clientGetsStartup()
	if verdict := verdictIn(s); verdict != nil { // else the attempt may go on under another name
		n.endTurn(verdict)
	}
	switch {
	case s.OK() || s.SignOnFailed():
		n.deviceStarted()
	case s.Code == decode.CodeDeviceUnavailable && n.editor.device != "":
		// The SEND that goes with this record may come before it or after.
		if w.collisions++; w.collisions > w.retries {
			w.failure, w.failureRaw = s, raw
		}
		return
	case !forward:
		w.failure = s
	default:
		w.clientTold = true
	}
	if forward {
		n.out.ToClient = append(n.out.ToClient, raw...)
	}
}

// clientGetsStartup is false when only the proxy asked for startup records. Some
// emulators show no more screens after one.
func (n *Negotiation) clientGetsStartup() bool {
	w := &n.host.startup
	return w.clientAsked || !w.asked || n.kind() == decode.Printer
}

func (n *Negotiation) deviceStarted() {
	n.endTurn(nil)
	n.host.startup, n.host.vars = startupWatch{started: true}, nil
}

// closedBeforeStart deals with a host that hangs up instead of asking for another
// name, as some do even without a startup record.
func (n *Negotiation) closedBeforeStart() {
	w := &n.host.startup
	switch {
	case !n.watchesStartup():
	case w.failure != nil:
		n.passOnFailure()
	case n.client.closed || n.editor.device == "" || !n.held.sentTerminal:
	case w.clientTold:
		n.cfg.Names.Rest()
	default:
		n.cfg.Names.Rest()
		n.refusef("The host closed the connection without starting device %s. The name may be in use; try again.", n.editor.device)
	}
}

// passOnFailure tells the client of the startup failure that was kept from it.
func (n *Negotiation) passOnFailure() {
	w := &n.host.startup
	device := "the device"
	if n.editor.device != "" {
		device = "device " + n.editor.device
		n.cfg.Names.Rest()
	}
	reason := fmt.Sprintf("The host did not start %s: %s (%s).", device, w.failure.Meaning(), w.failure.Code)
	if w.failure.Code == decode.CodeDeviceUnavailable && n.editor.device != "" {
		reason = fmt.Sprintf("Device name %s is in use on the host (%s). Try again.", n.editor.device, w.failure.Code)
	}
	n.refuse(Refusal{Outcome: decode.Refused, Reason: reason})
	if n.clientGetsStartup() {
		n.out.ToClient = append(n.out.ToClient, w.failureRaw...)
		n.finish()
	}
}
