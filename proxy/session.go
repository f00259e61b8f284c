package proxy

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A session is two things with separate lives: the job on the host, and the
// attachment of a client to it. Each has a leg, and each leg a reader. The session
// itself holds what joins them: the negotiation, the lock that orders their events,
// and their end.
type session struct {
	server   *Server
	*binding // that it began under
	started  time.Time
	seat     seat
	address  netip.Addr // that the session counts against, once known

	host   hostSide
	client atomic.Pointer[attachment] // the latest, which is closed while the session is held
	away   atomic.Pointer[absence]    // nil unless it is held

	credentials atomic.Pointer[credentials] // its keeper's, for arriving clients; nil if it never had one

	tasks atomic.Int32                      // goroutines and parked legs; the last one ends the session
	end   atomic.Pointer[decode.SessionEnd] // the first cause given

	// elsewhere, unless nil, ends the session in the process that has it. Until it has
	// moved here, this one only keeps its place and its name.
	elsewhere atomic.Pointer[func(decode.Outcome, string)]
	moving    atomic.Bool

	published atomic.Pointer[decode.Session] // a copy of info, for those who cannot wait for mu

	mu     sync.Mutex // guards the rest, and orders the session's events
	info   decode.Session
	filter filter
	ticker *time.Timer   // set while the filter waits
	replay *lobby.Replay // nil unless a client that has been in the lobby is negotiating
	keeper *keeper       // nil unless the session may come to be held
	tap    sessionTap
	watch  watch
	over   bool
}

func (s *session) leg(side decode.Side) *leg {
	if side == decode.Client {
		return &s.client.Load().leg
	}
	return &s.host.leg
}

// newSessionID returns an id that is easy to read out over the telephone.
func newSessionID() string {
	const alphabet = "0123456789ABCDEFGHJKMNPQRSTVWXYZ" // Crockford's base 32
	id, bits := make([]byte, 8), rand.Uint64()
	for i := range id {
		id[i], bits = alphabet[bits%32], bits/32
	}
	return string(id)
}

// newSession takes over the client's socket, unless that is nil.
func (s *Server) newSession(b *binding, started time.Time, socket *net.TCPConn) *session {
	sess := &session{server: s, binding: b, started: started}
	sess.host.session, sess.host.names.session, sess.host.side = sess, sess, decode.Host
	sess.client.Store(newAttachment(sess, b, socket))
	return sess
}

// serve starts a session, which takes over socket.
func (s *Server) serve(socket *net.TCPConn, b *binding) {
	sess := s.newSession(b, time.Now(), socket)
	s.seats.claim(sess)
	s.register(sess)
	sess.spawn(sess.open)
}

// open connects to the host and starts the relay.
func (s *session) open() {
	c := s.client.Load()
	a := c.arrive()
	if c.address = a.client; a.check {
		s.server.emit(&HealthCheck{Listener: s.listener.Name})
	}
	if a.check || s.receive(a) {
		s.over = true // before it began, so it has no end to report; nothing else runs yet
		return
	}
	if refusal := cmp.Or(a.overLimit, a.refusal); a.mute {
		s.abort(refusal.Outcome, refusal.Reason)
	} else if refusal != nil {
		s.blame(decode.Proxy, refusal.Outcome, refusal.Reason)
	}
	s.host.names.open(a.host)
	s.step(func(now time.Time, out *rewrite.Output) { s.begin(now, a, out) })
	if s.end.Load() == nil {
		s.host.connect(a)
	}
	if a.visit != nil {
		s.step(func(_ time.Time, out *rewrite.Output) { s.filter.FromClient(a.unasked, out) })
	}
	c.read()
}

// begin announces the session and starts its negotiation, which may refuse it.
func (s *session) begin(now time.Time, a *arrival, out *rewrite.Output) {
	s.info.Client, s.info.Cert, s.info.Listener = a.client.String(), a.cert, s.listener.Name
	s.info.Host, s.info.CCSID = a.addresses[0], a.host.CCSID
	s.publish()
	s.emit(now, &decode.SessionStart{})

	facts := a.facts(s.listener)
	if !s.listener.Raw {
		s.host.speakTelnet(a.host)
		s.openTap(now, a, facts)
	}
	if s.negotiate(a, facts, out); a.visit != nil {
		s.replay, a.unasked = a.visit.Leave()
		s.client.Load().received.Store(a.visit.Received)
		if i := slices.IndexFunc(a.visit.Transcript, func(l lobby.Line) bool { return l.From == decode.Client }); i >= 0 {
			s.heard(now, decode.Client, a.visit.Transcript[i].Data, out)
		}
	}
}

// spawn runs task in a goroutine that keeps the session alive. The caller must
// be such a goroutine, or the first.
func (s *session) spawn(task func()) {
	s.tasks.Add(1)
	s.server.crew.run(s, task)
}

// join is spawn for a goroutine of another session. It waits for task, and does not run
// it if the session is over.
func (s *session) join(task func()) {
	for n := s.tasks.Load(); n > 0; n = s.tasks.Load() {
		if s.tasks.CompareAndSwap(n, n+1) {
			s.perform(task)
			return
		}
	}
}

// perform runs a task that has been counted.
func (s *session) perform(task func()) {
	defer func() {
		if s.tasks.Add(-1) == 0 {
			s.close()
		}
	}()
	defer s.survive()
	task()
}

// survive, deferred, confines a panic to this session.
func (s *session) survive() {
	value := recover()
	if value == nil {
		return
	}
	s.abort(decode.Failed, "Internal error in the proxy.")
	// An observer that panicked once may well do so again.
	defer func() { _ = recover() }()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.emit(time.Now(), &Panic{Value: fmt.Sprint(value), Stack: string(debug.Stack())})
}

// blame records why the session is ending, unless that is known already.
func (s *session) blame(by decode.Side, outcome decode.Outcome, reason string) {
	s.end.CompareAndSwap(nil, &decode.SessionEnd{ClosedBy: by, Outcome: outcome, Reason: reason})
}

// abort ends the session now. It takes no lock that a stalled write could hold.
func (s *session) abort(outcome decode.Outcome, reason string) {
	s.blame(decode.Proxy, outcome, reason)
	if abort := s.elsewhere.Load(); abort != nil {
		(*abort)(outcome, reason)
	} else if s.end.Load() != departure {
		s.host.drop()
		s.client.Load().drop()
	}
}

// close frees all that the session holds, and reports its end.
func (s *session) close() {
	defer s.server.unregister(s, true)
	defer s.survive()
	s.host.hangUp()
	s.server.seats.release(s)
	s.client.Load().hangUp()

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.over {
		return
	}
	s.over = true
	if s.watch.timer != nil {
		s.watch.timer.Stop()
	}
	now := time.Now()
	s.tap.close(now)
	s.host.finish(now)
	if s.endNegotiation(); s.keeper != nil {
		defer s.keeper.close()
	}
	end := s.end.Load()
	end.ClientBytes, end.HostBytes = s.client.Load().received.Load(), s.host.received.Load()
	end.Duration = now.Sub(s.started)
	if in := s.host.inspection.Load(); in != nil {
		in.finish(now, end)
	}
	s.published.Store(nil)
	s.emit(now, end)
}

func (s *session) emit(at time.Time, e decode.Event) { s.server.observer.Observe(at, &s.info, e) }
