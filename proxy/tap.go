package proxy

import (
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Tap gets the Telnet bytes of one session, secrets included. Its methods are called on the data
// path, one at a time, and must not block.
//
// A session has two connections, called legs. Each leg is named after the side that it leads to, and
// each direction after the side that the bytes come from. So on the Client leg, the bytes that the
// proxy writes are from the Host.
type Tap interface {
	// Connect says that a leg has opened. The tap must ignore calls for a leg that has not opened, and
	// for a direction that is shut. The Client leg opens again when a held session is resumed.
	Connect(at time.Time, leg decode.Side, caller, server netip.AddrPort)
	// Send gives bytes that were read, or are about to be written. It must not keep p.
	Send(at time.Time, leg, from decode.Side, p []byte)
	// Shut says that one direction has ended.
	Shut(at time.Time, leg, from decode.Side)
	// Keep says that the session's rule asks for a capture. That may be known
	// only after some bytes have passed.
	Keep(rule string)
	// Close is the last call. If Keep has not been called, no capture was wanted.
	Close(at time.Time)
}

// A sessionTap is a session's Tap, if it has one. The session's lock guards it.
type sessionTap struct {
	tap       Tap
	undecided *policy.Policy // set until the rule is known
}

// openTap taps the session if any rule that captures could match it.
func (s *session) openTap(now time.Time, facts policy.Facts, transcript []dialog.Line) {
	if s.server.tap != nil && s.Policy().MayCapture(facts) {
		s.tap = sessionTap{tap: s.server.tap(s.info), undecided: s.Policy()}
		s.tap.clientConnected(now, s.client.Load(), transcript)
	}
}

// clientConnected opens the Client leg, and passes on what was said in the client's dialog.
func (t *sessionTap) clientConnected(now time.Time, c *client, transcript []dialog.Line) {
	if t.tap == nil {
		return
	}
	caller, addrs := c.address, c.Addrs()
	// A PROXY header may name an address of the other IP version, and no packet could hold both.
	if caller.Addr().Is4() != addrs.Local.Addr().Is4() {
		caller = addrs.Remote
	}
	t.tap.Connect(now, decode.Client, caller, addrs.Local)
	for _, line := range transcript {
		t.tap.Send(now, decode.Client, line.From, line.Data)
	}
}

func (t *sessionTap) clientLost(now time.Time) {
	if t.tap != nil {
		t.tap.Shut(now, decode.Client, decode.Client)
		t.tap.Shut(now, decode.Client, decode.Host)
	}
}

func (t *sessionTap) hostConnected(now time.Time, addrs conn.Addrs) {
	if t.tap != nil {
		t.tap.Connect(now, decode.Host, addrs.Local, addrs.Remote)
	}
}

func (t *sessionTap) received(now time.Time, from decode.Side, p []byte) {
	if t.tap != nil {
		t.tap.Send(now, from, from, p)
	}
}

func (t *sessionTap) ended(now time.Time, from decode.Side) {
	if t.tap != nil {
		t.tap.Shut(now, from, from)
	}
}

// stepped passes on the bytes that a step is about to write, and the directions that it is about to
// shut.
func (t *sessionTap) stepped(now time.Time, n filter, out *rewrite.Output) {
	if t.undecided != nil {
		t.decide(now, n)
	}
	if t.tap == nil {
		return
	}
	if len(out.ToHost) > 0 && out.Refusal == nil {
		t.tap.Send(now, decode.Host, decode.Client, out.ToHost)
	}
	if out.ShutHost || out.Refusal != nil {
		t.tap.Shut(now, decode.Host, decode.Client)
	}
	if len(out.ToClient) > 0 {
		t.tap.Send(now, decode.Client, decode.Host, out.ToClient)
	}
	if out.ShutClient {
		t.tap.Shut(now, decode.Client, decode.Host)
	}
}

// decide keeps or closes the tap, once it is known whether the session's rule asks for a capture. It
// also matches the policy itself, because a negotiation that fails may never adopt its rule, and such
// a session is the one most worth capturing.
func (t *sessionTap) decide(now time.Time, n filter) {
	rule, decided := n.Rule()
	if rule == nil {
		rule, _ = t.undecided.Match(n.Facts())
	}
	switch {
	case rule != nil && rule.Capture:
		t.undecided = nil
		t.tap.Keep(rule.Name)
	case decided || !t.undecided.MayCapture(n.Facts()):
		t.close(now)
	}
}

func (t *sessionTap) close(now time.Time) {
	if tap := t.tap; tap != nil {
		*t = sessionTap{}
		tap.Close(now)
	}
}
