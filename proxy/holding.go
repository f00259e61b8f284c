package proxy

import (
	"errors"
	"io"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The methods in this file make a session a [hold.Relay].

func (s *session) Facts() policy.Facts              { return s.filter.Facts() }
func (s *session) Answered(now time.Time, p []byte) { s.decoder.FeedParsed(now, p, nil) }
func (*session) Guessed(*hold.Hold, resume.Guesses) {}
func (s *session) Repaint(p []byte) ([]byte, bool)  { return s.inspection.Load().repaint(p) }

func (s *session) HoldState() (_ *hold.Hold, isEnding bool) {
	st := s.state.Load()
	return st.hold, st.phase >= ending
}

// reviewHolding runs at the end of each step. It ends a held session that can be held no longer, and
// drops the keeper of a session that will never be held.
func (s *session) reviewHolding() {
	if s.keeper.Started() {
		whyNot := s.keeper.WhyNotHoldable()
		s.client.Load().DropIfStalled.Store(whyNot == "")
		if whyNot != "" && s.phase() == held {
			s.Abort(decode.Stopped, "The session could be held no longer, because "+whyNot+".")
		}
		return
	}
	_, decided := s.filter.Rule()
	ruleDoesNotHold := decided && s.Policy().Holding(s.rule) == nil
	isNotDisplay := s.info.Terminal != "" && s.info.Kind != decode.Display
	if ruleDoesNotHold || isNotDisplay {
		s.keeper = nil
	}
}

// hold tries to hold the session after its client's stream has ended with err. If the rule holds
// sessions but this one cannot be held, note is a sentence to add to the reason for its end. The
// caller holds the session's lock.
func (s *session) hold(now time.Time, err error, reason string) (isHeld bool, note string) {
	settings := s.Policy().Holding(s.rule)
	if settings == nil || s.phase() != relaying {
		return false, ""
	}
	s.filter.ClientLost()
	h, whyNot := s.proposeHold(now, err)
	if errors.Is(err, io.EOF) && !settings.OnClose {
		if h == nil { // the session could not have been held anyway, so there is nothing to explain
			return false, ""
		}
		h, whyNot = nil, "the rule does not have on_close"
	}
	if h == nil {
		return false, " The session was not held, because " + whyNot + "."
	}
	s.client.Load().Drop()
	s.tap.clientLost(now)
	if gate := s.inspection.Load().gate; gate != nil {
		gate.Discard()
	}
	s.beginHold(now, h)
	s.emit(now, &SessionHold{Reason: reason, Until: h.Until})
	return true, ""
}

// proposeHold returns the hold that would begin if the client were lost now. If the session cannot be
// held, it returns the reason, in words that follow "because".
func (s *session) proposeHold(now time.Time, err error) (_ *hold.Hold, whyNot string) {
	if s.keeper == nil {
		return nil, "only displays are"
	} else if s.filter.Waiting() {
		return nil, "it was still negotiating"
	}
	c := s.client.Load()
	// Behind a load balancer, TCP tells only of the balancer, so go by the client's last data.
	if peer := c.Addrs().Remote; peer.IsValid() && peer != c.address {
		return s.keeper.Propose(now, s.started.Add(c.lastData))
	}
	return s.keeper.Propose(now, c.LastSignOfLife(now, err))
}

func (s *session) beginHold(now time.Time, h *hold.Hold) {
	s.keeper.Begin(now, h)
	s.change(state{phase: held, hold: h})
	if s.server.draining.Load() {
		s.Abort(decode.Stopped, shuttingDown)
	}
}

// Probe implements [hold.Session].
func (s *session) Probe(always bool) <-chan struct{} {
	if always || s.couldBeHeld() {
		return s.client.Load().Probe()
	}
	done := make(chan struct{})
	close(done)
	return done
}

// couldBeHeld reports whether the session would be held if its client were lost now.
func (s *session) couldBeHeld() bool {
	if !s.lockSoon() { // a write is stalled, so the client is worth probing
		return true
	}
	defer s.mu.Unlock()
	h, _ := s.proposeHold(time.Now(), nil)
	return h != nil
}

// EndHold implements [hold.Session].
func (s *session) EndHold(h *hold.Hold, reason string) {
	s.tryStep(func(time.Time, *rewrite.Output) {
		if s.state.Load().hold == h {
			s.Abort(decode.Stopped, reason)
		}
	})
}

// ReportFailure implements [hold.Session].
func (s *session) ReportFailure(client netip.AddrPort, reason string) {
	s.tryStep(func(now time.Time, _ *rewrite.Output) {
		s.emit(now, &ResumeFailure{Client: client.String(), Reason: reason})
	})
}

// Resume implements [hold.Session]. It repaints the client's screen, and starts to read from the
// client.
func (s *session) Resume(h *hold.Hold, r hold.Return, mayHave func(*resume.List) bool) (resumed bool) {
	s.tryTask(func() {
		s.step(func(now time.Time, out *rewrite.Output) {
			if s.state.Load().hold != h || !s.keeper.Admits(mayHave) {
				return
			}
			repaint, exact := s.Repaint(nil)
			if !exact {
				s.Abort(decode.Stopped, "The session could be held no longer, because its screen does not fit in a record.")
			}
			_, resumed = s.change(state{phase: relaying})
			if resumed {
				out.ToClient = append(out.ToClient, repaint...)
				s.attach(now, r)
				s.emit(now, &SessionResume{By: r.By, Away: now.Sub(h.Since)})
			}
		})
		if !resumed {
			return
		}
		if s.isEndedByProxy() { // whoever ended the session may have dropped only the previous client
			r.Conn.Drop()
		}
		_, _ = r.Conn.CheckPeer() // to start its keep-alive
		s.read(r.Conn)
	})
	return resumed
}

// attach gives the session a new client. The caller holds its lock.
func (s *session) attach(now time.Time, r hold.Return) {
	s.keeper.Resume(r.Identity)
	r.Conn.Received.Store(s.client.Load().Received.Load() + r.Received)
	conn.Join(r.Conn, &s.host)
	s.client.Store(&client{Conn: r.Conn, address: r.Address, lastData: now.Sub(s.started)})
	s.slot.Grant(true, r.Address.Addr())
	s.info.Client, s.info.Cert, s.info.Listener = r.Address.String(), r.Cert, r.Listener
	s.info.TLS = r.Conn.Encrypted()
	s.silence.lastHeard.Store(int64(now.Sub(s.started)))
	s.tap.clientConnected(now, s.client.Load(), r.Transcript)
}
