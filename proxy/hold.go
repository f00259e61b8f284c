package proxy

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An absence is one time that a session is held, as arriving clients see it. Only its
// counts change.
type absence struct {
	session *session
	closed  <-chan struct{}

	lastSeen, since, until time.Time
	passwordAfter          time.Duration

	identity    identity
	credentials *credentials // which the host's answers may still change
	ccsid       int
	startup     decode.Startup
	query       []byte // the lost terminal's reply

	guesses atomic.Pointer[resume.Guesses]
}

// end ends the session, unless a client has come back to it.
func (a *absence) end(reason string) {
	s := a.session
	s.join(func() {
		s.step(func(time.Time, *rewrite.Output) {
			if s.away.Load() == a {
				s.abort(decode.Stopped, reason)
			}
		})
	})
}

// hold keeps the session if it may be, now that its client's stream has ended with err.
// Otherwise it adds to the reason why not. The caller holds the session's lock.
func (s *session) hold(now time.Time, err error, reason string) (_ string, held bool) {
	settings := s.policy.Holding(s.host.rule)
	if settings == nil || s.end.Load() != nil {
		return reason, false
	}
	s.filter.ClientLost()
	away, hindrance := s.absence(now, err, settings)
	if errors.Is(err, io.EOF) && !settings.OnClose {
		if away == nil { // it is an ordinary end
			return reason, false
		}
		away, hindrance = nil, "the rule does not have on_close"
	}
	if away == nil {
		return reason + " The session was not held, because " + hindrance + ".", false
	}
	s.client.Load().drop()
	s.tap.clientLost(now)
	s.keeper.up = framing.Joiner{}
	if gate := s.host.inspection.Load().gate; gate != nil {
		gate.Discard()
	}
	s.keeper.standIn(now)
	s.await(away)
	s.emit(now, &SessionHold{Reason: reason, Until: away.until})
	return reason, true
}

// await holds the session until away is over. The caller holds the session's lock.
func (s *session) await(away *absence) {
	reason := fmt.Sprintf("The client did not return within %v (hold).", away.until.Sub(away.since).Round(time.Second))
	if away.until.Sub(away.since) < s.keeper.settings().For {
		reason = fmt.Sprintf("The client did not return within %v (password_after), and %s.", away.passwordAfter, away.credentials.now().Unprovable())
	}
	away.credentials.setHeld(true)
	s.keeper.expiry = time.AfterFunc(time.Until(away.until), func() { away.end(reason) })
	if s.away.Store(away); s.server.draining.Load() {
		s.abort(decode.Stopped, shuttingDown)
	}
}

// absence returns the one that would begin now, or else says why there can be none.
func (s *session) absence(now time.Time, err error, settings *policy.Hold) (_ *absence, hindrance string) {
	k := s.keeper
	switch {
	case k == nil:
		return nil, "only displays are"
	case !k.started() || s.filter.Waiting():
		return nil, "it was still negotiating"
	case k.hindrance() != "":
		return nil, k.hindrance()
	case settings.By == policy.ByCert && k.identity.Who == "":
		return nil, "the client had no certificate to be known by"
	}
	away := k.newAbsence(now)
	away.lastSeen = s.client.Load().lastSignOfLife(now, err)
	holdFor, hindrance := away.credentials.now().HoldFor(resume.Loss{
		For: settings.For, PasswordAfter: settings.PasswordAfter, Silent: now.Sub(away.lastSeen), Shared: s.server.roster.doubts(k.identity, s),
	})
	if hindrance != "" {
		return nil, hindrance
	}
	away.until = now.Add(holdFor)
	return away, ""
}

// lastSignOfLife is for a client whose stream has ended with err.
func (c *attachment) lastSignOfLife(now time.Time, err error) time.Time {
	if c.isBehindBalancer() { // which answers probes and closes in its own time
		return c.session.started.Add(c.lastData)
	} else if silence, ok := errors.AsType[*silenceError](err); ok {
		return silence.since
	} else if errno, ok := errors.AsType[syscall.Errno](err); ok && errno.Timeout() {
		return now.Add(-c.listener.KeepAlive)
	}
	silent, _ := unacknowledged(c.connected()) // a reset may come from whoever has the address now
	return now.Add(-silent)
}

// couldBeHeld reports whether the session would outlive its client's connection.
func (s *session) couldBeHeld() bool {
	if !s.lockWithin(freezeTime) { // a write is stalled, so the client needs looking at
		return true
	}
	defer s.mu.Unlock()
	away, _ := s.absence(time.Now(), nil, s.policy.Holding(s.host.rule))
	return away != nil
}

func (k *keeper) newAbsence(now time.Time) *absence {
	settings := k.settings()
	away := &absence{
		session: k.session, closed: k.closed,
		lastSeen: now, since: now, until: now.Add(settings.For), passwordAfter: settings.PasswordAfter,
		identity: k.identity, credentials: k.credentials, ccsid: k.session.info.CCSID,
		startup: decode.Startup{Code: decode.CodeStarted, System: k.system, Device: k.session.info.Device},
		query:   slices.Clone(k.display().QueryReply()),
	}
	away.guesses.Store(new(resume.Guesses))
	return away
}

// resume gives the held session to the client of another, which has not begun. It
// reports false if the absence is over, or if the client may no longer have the session.
func (a *absence) resume(r *reception, by string, mayHave func(*resume.List) bool) (resumed bool) {
	s := a.session
	s.join(func() {
		var c *attachment
		s.step(func(now time.Time, out *rewrite.Output) {
			if s.away.Load() != a || s.end.Load() != nil || !mayHave(a.credentials.now()) {
				return
			}
			repaint, exact := s.host.inspection.Load().repaint(nil)
			if !exact {
				s.abort(decode.Stopped, "The session could be held no longer, because its screen does not fit in a record.")
			} else if c = r.session.client.Load().moveTo(s); c != nil {
				out.ToClient = append(out.ToClient, repaint...)
				s.attach(now, c, r)
				s.emit(now, &SessionResume{By: by, Away: now.Sub(a.since)})
			}
		})
		if resumed = c != nil; resumed {
			if s.end.Load() != nil { // by someone who knew only the old client
				c.drop()
			}
			c.keepAlive()
			s.spawn(c.read)
		}
	})
	return resumed
}

// attach ends an absence. The caller holds the session's lock.
func (s *session) attach(now time.Time, c *attachment, r *reception) {
	k, visit := s.keeper, r.visit
	k.expiry.Stop()
	k.credentials.setHeld(false)
	if k.identity != r.identity { // whoever asks for its old name from now on is someone else
		s.server.roster.remove(k.identity, s)
		k.identity = r.identity
		s.server.roster.add(k.identity, s)
	}
	c.lastData = now.Sub(s.started)
	k.display().ChangeTerminal()
	k.resumed, k.repainted = true, true

	c.received.Store(s.client.Load().received.Load() + visit.Received)
	s.client.Store(c)
	s.away.Store(nil)
	s.server.seats.move(s, c.address.Addr())
	s.info.Client, s.info.Cert, s.info.Listener = c.address.String(), r.cert, c.listener.Name
	s.watch.lastHeard.Store(int64(now.Sub(s.started)))
	s.tap.clientConnected(now, c, visit)
}
