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
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// An absence is one time that a session is held, as arriving clients see it. Only its
// counts change.
type absence struct {
	session *session
	closed  <-chan struct{}

	lastSeen, since, until time.Time
	passwordAfter          time.Duration

	logins  []login
	startup decode.Startup
	query   []byte // the lost terminal's reply

	tries, wrong atomic.Int32 // of passwords
}

// hasProof reports whether there is a password to ask for.
func (a *absence) hasProof() bool {
	return slices.ContainsFunc(a.logins, func(l login) bool { return l.proof != nil })
}

// stored reports whether all that is signed on is the rule's own user.
func (a *absence) stored() bool { return len(a.logins) == 1 && a.logins[0].stored }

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
	s.keeper.up = joiner{}
	s.keeper.standIn(now)
	s.await(away)
	s.emit(now, &SessionHold{Reason: reason, Until: away.until})
	return reason, true
}

// await holds the session until away is over. The caller holds the session's lock.
func (s *session) await(away *absence) {
	reason := fmt.Sprintf("The client did not return within %v (hold).", away.until.Sub(away.since).Round(time.Second))
	if away.until.Sub(away.since) < s.keeper.settings().For {
		reason = fmt.Sprintf("The client did not return within %v (password_after), and the proxy never saw a password to ask for.", away.passwordAfter)
	}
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
	if silence, ok := errors.AsType[*silenceError](err); ok {
		away.lastSeen = silence.since
	} else if errno, ok := errors.AsType[syscall.Errno](err); ok && errno.Timeout() {
		away.lastSeen = now.Add(-s.client.Load().listener.KeepAlive)
	} else { // a reset may come from whoever has the address now
		silent, _ := unacknowledged(s.client.Load().connected())
		away.lastSeen = now.Add(-silent)
	}
	switch trusted := away.passwordAfter - now.Sub(away.lastSeen); {
	case away.hasProof():
	case s.server.roster.doubts(k.identity, s):
		return nil, "other clients look the same, and the proxy never saw a password to tell them apart by"
	case away.stored():
	case trusted <= 0:
		return nil, "password_after had passed, and the proxy never saw a password to ask for"
	default:
		away.until = now.Add(min(settings.For, trusted))
	}
	return away, ""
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
	return &absence{
		session: k.session, closed: k.closed,
		lastSeen: now, since: now, until: now.Add(settings.For), passwordAfter: settings.PasswordAfter,
		logins:  k.loggedIn(),
		startup: decode.Startup{Code: decode.CodeStarted, System: k.system, Device: k.session.info.Device},
		query:   slices.Clone(k.display().QueryReply()),
	}
}

// resume gives the held session to the client of another, which has not begun. It
// reports false if the absence is over.
func (a *absence) resume(client *attachment, from *arrival, by string) (resumed bool) {
	s := a.session
	s.join(func() {
		var c *attachment
		s.step(func(now time.Time, out *rewrite.Output) {
			if s.away.Load() != a || s.end.Load() != nil {
				return
			}
			repaint, exact := s.host.inspection.Load().repaint(nil)
			if !exact {
				s.abort(decode.Stopped, "The session could be held no longer, because its screen does not fit in a record.")
			} else if c = client.moveTo(s); c != nil {
				out.ToClient = append(out.ToClient, repaint...)
				s.attach(now, c, from.cert, from.visit)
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
func (s *session) attach(now time.Time, c *attachment, cert string, visit *lobby.Visit) {
	k := s.keeper
	k.expiry.Stop()
	k.display().ChangeTerminal()
	k.resumed, k.repainted = true, true

	c.received.Store(s.client.Load().received.Load() + visit.Received)
	s.client.Store(c)
	s.away.Store(nil)
	s.server.seats.move(s, c.address.Addr())
	s.info.Client, s.info.Cert, s.info.Listener = c.address.String(), cert, c.listener.Name
	s.watch.lastHeard.Store(int64(now.Sub(s.started)))
	s.tap.clientConnected(now, c, visit)
}
