package proxy

import (
	"net"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Tap gets the Telnet bytes of both legs of one session, secrets included. Its
// methods run on the data path, one at a time, and must not block.
//
// A leg is named by the side that it leads to, and a direction by the side that
// it comes from: on the Client leg, the proxy's own bytes are from the Host.
type Tap interface {
	// Connect says that a leg has opened. Calls for a leg that has not, and for
	// a direction that is shut, are to be ignored. The Client leg opens again
	// when a held session is resumed.
	Connect(at time.Time, leg decode.Side, caller, server netip.AddrPort)
	// Send gives bytes that were read, or are about to be written. It must not keep p.
	Send(at time.Time, leg, from decode.Side, p []byte)
	// Shut says that one direction has ended.
	Shut(at time.Time, leg, from decode.Side)
	// Keep says that the session's rule asks for a capture. That may be known
	// only after some bytes have passed.
	Keep(rule string)
	// Close is the last call. Without Keep before it, nothing was wanted.
	Close(at time.Time)
}

// A sessionTap is a session's Tap, if it has one. The session's lock guards it.
type sessionTap struct {
	tap       Tap
	undecided *policy.Policy // set until the rule is known
}

// openTap taps the session if any rule that captures could match it.
func (s *session) openTap(now time.Time, a *arrival, facts policy.Facts) {
	facts.Unknown = policy.NeedTerminal | policy.NeedEnviron
	if s.server.tap != nil && s.policy.MayCapture(facts) {
		s.tap = sessionTap{tap: s.server.tap(s.info), undecided: s.policy}
		s.tap.clientConnected(now, s.client.Load(), a.visit)
	}
}

// clientConnected also passes on the client's visit to the lobby, unless that is nil.
func (t *sessionTap) clientConnected(now time.Time, c *attachment, visit *lobby.Visit) {
	if t.tap == nil {
		return
	}
	client, local := c.address, addrPort(c.tcp.LocalAddr())
	if client.Addr().Is4() != local.Addr().Is4() { // from a PROXY header; no packet could hold both
		client = addrPort(c.tcp.RemoteAddr())
	}
	if t.tap.Connect(now, decode.Client, client, local); visit != nil {
		for _, line := range visit.Transcript {
			t.tap.Send(now, decode.Client, line.From, line.Data)
		}
	}
}

func (t *sessionTap) clientLost(now time.Time) {
	if t.tap != nil {
		t.tap.Shut(now, decode.Client, decode.Client)
		t.tap.Shut(now, decode.Client, decode.Host)
	}
}

func (t *sessionTap) hostConnected(now time.Time, conn net.Conn) {
	if t.tap != nil {
		t.tap.Connect(now, decode.Host, addrPort(conn.LocalAddr()), addrPort(conn.RemoteAddr()))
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

// stepped passes on what a step is about to do.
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

// decide asks the policy too, since a negotiation that fails may never adopt the
// rule that matched, and is the one most worth seeing.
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
