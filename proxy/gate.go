package proxy

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

const (
	// gateInterval is how often bytes that wait at a gate try again.
	gateInterval = 50 * time.Millisecond
	// verdictTime is how long an attempt holds up others. A job may be slow to show its first screen.
	verdictTime = 10 * time.Second
	maxAtGate   = 128 << 10
)

// AddressBlocked says that max_failures has been reached.
type AddressBlocked = signon.Blocked

// Blocks lists the addresses from which no sign-on reaches a host, the newest first.
func (s *Server) Blocks() []AddressBlocked { return s.throttle.Blocks() }

// Unblock lets an address try again, and reports whether it was blocked.
func (s *Server) Unblock(addr netip.Addr) bool { return s.throttle.Lift(addr) }

// A gate stands between the negotiation and the host, and lets attempts to sign on
// through no faster than the host answers them. Otherwise a client could make any
// number, side by side or one behind the other, before the first had failed. The
// session's lock guards it.
type gate struct {
	session *session
	auditor *audit.Auditor
	limit   int
	turn    bool      // the throttle counts an attempt of this session
	tried   time.Time // when the last began

	// What the host is yet to get:
	held  []byte
	vars  []decode.Vars
	shut  bool
	since time.Time
	timer *time.Timer

	framing framing // of what it has had
}

func (g *gate) address() netip.Addr { return g.session.client.Load().address.Addr().WithZone("") }

// regulate takes out of a step what must wait, and puts in what has waited.
func (g *gate) regulate(now time.Time, out *rewrite.Output) {
	stage, attempting := g.auditor.Stage(), g.auditor.Attempting()
	overdue := attempting && now.Sub(g.tried) >= verdictTime
	if g.turn && (!attempting || overdue) {
		g.endTurn()
	}
	guarded := stage == audit.Opening || (stage == audit.AtSignOn || attempting) && !overdue
	if out.Refusal != nil || g.held == nil && (len(out.ToHost) == 0 && stage != audit.Opening || !guarded) {
		return
	}
	g.take(now, out)
	if reason := g.release(now, out, guarded); reason != "" {
		g.held, g.vars = nil, nil
		g.session.filter.Refuse(rewrite.Refusal{Outcome: decode.Refused, Reason: reason}, out)
	} else if len(g.held) == 0 {
		g.held, out.ShutHost, g.shut = nil, g.shut, false
		if g.turn {
			g.wakeIn(verdictTime - now.Sub(g.tried))
		}
	} else {
		g.wakeIn(gateInterval)
	}
}

func (g *gate) wakeIn(d time.Duration) {
	if g.timer != nil {
		g.timer.Reset(d)
		return
	}
	g.timer = time.AfterFunc(d, func() {
		defer g.session.survive()
		g.session.step(func(time.Time, *rewrite.Output) {})
	})
}

func (g *gate) take(now time.Time, out *rewrite.Output) {
	if g.held == nil {
		g.since = now
	}
	for _, vars := range out.Vars {
		vars = slices.Clone(vars)
		for i := range vars {
			vars[i].Value = bytes.Clone(vars[i].Value)
		}
		g.vars = append(g.vars, vars)
	}
	g.held, g.shut = append(g.held, out.ToHost...), g.shut || out.ShutHost
	out.ToHost, out.Vars, out.ShutHost = out.ToHost[:0], out.Vars[:0], false
}

// release lets out at most one record, or returns why the session cannot go on.
func (g *gate) release(now time.Time, out *rewrite.Output, guarded bool) (refusal string) {
	s, a := g.session, g.auditor
	opening, kind := a.Stage() == audit.Opening, decode.KindOf(s.filter.Facts().Terminal)
	framing := g.framing
	size, isRecord := framing.toRecordEnd(g.held)
	isKey := isRecord && guarded && (kind == decode.Display || !opening) && !a.Display().State().AwaitsReply
	attempts := opening && signsOn(g.vars) || isKey && !opening

	// A display that would only get the sign-on screen is told at once.
	if attempts || opening && s.filter.Facts().Terminal != "" && kind != decode.Printer && !a.Attempting() {
		if block := s.server.throttle.Block(g.address()); block != nil {
			return fmt.Sprintf("Sign-on from this address is blocked after %s. Try again in %s, or call the help desk.",
				plural.Of(block.Failures, "failure"), plural.Of(int(block.Until.Sub(now)/time.Minute)+1, "minute"))
		}
	}
	early := isKey && (opening || a.Attempting()) // the host has yet to ask for it
	if attempts && !early && !g.turn {
		g.turn, g.tried = s.server.throttle.Begin(g.address(), g.limit), now
	}
	switch limit := s.policy.Limits.Handshake; {
	case !attempts && !early || g.turn && !early:
		g.framing, g.since = framing, now
		out.ToHost, out.Vars = append(out.ToHost, g.held[:size]...), append(out.Vars, g.vars...)
		g.held, g.vars = g.held[size:], nil
	case len(g.held) > maxAtGate:
		return "The client sent too much while its sign-on was waiting."
	case now.Sub(g.since) > limit:
		return fmt.Sprintf("The host did not answer the sign-ons from this address within %v (limits.handshake).", limit)
	}
	return ""
}

func signsOn(all []decode.Vars) bool {
	return slices.ContainsFunc(all, func(vars decode.Vars) bool {
		return slices.ContainsFunc(vars, func(v decode.Var) bool {
			return len(v.Value) > 0 && (strings.EqualFold(v.Name, decode.VarPassword) || strings.EqualFold(v.Name, decode.VarTicket))
		})
	})
}

func (g *gate) fail(at time.Time) {
	if block := g.session.server.throttle.Fail(g.address(), g.limit); block != nil {
		g.session.emit(at, block)
	}
}

func (g *gate) endTurn() {
	g.turn = false
	g.session.server.throttle.End(g.address())
}

func (g *gate) close() {
	if g.timer != nil {
		g.timer.Stop()
	}
	if g.turn {
		g.endTurn()
	}
}

// A gatedGuard sends no stored password for a blocked address. At the gate it would
// count as an attempt that the host never answered.
type gatedGuard struct {
	rewrite.Guard
	session *session
}

func (g gatedGuard) Begin(signOn *policy.SignOn) error {
	f := g.session.filter
	if rule, _ := f.Rule(); rule.Audit != nil && rule.Audit.MaxFailures > 0 && g.session.server.throttle.Block(f.Facts().Client.Unmap()) != nil {
		return errors.New("the client's address is blocked")
	}
	return g.Guard.Begin(signOn)
}
