package proxy

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A session is two things with separate lives: the job on the host, and the
// attachment of a client to it. Each has a leg, and each leg a reader. The session
// itself holds what joins them: the lock that orders their events, and their end.
type session struct {
	server   *Server
	*binding // that it began under
	started  time.Time
	seat     seat
	address  netip.Addr // that the session counts against, once known

	host   hostSide
	client *attachment // the same one for life

	tasks atomic.Int32                      // goroutines and parked legs; the last one ends the session
	end   atomic.Pointer[decode.SessionEnd] // the first cause given

	published atomic.Pointer[decode.Session] // a copy of info, for those who cannot wait for mu

	mu    sync.Mutex // guards the rest, and orders the session's events
	info  decode.Session
	tap   sessionTap
	watch watch
	over  bool
}

func (s *session) leg(side decode.Side) *leg {
	if side == decode.Client {
		return &s.client.leg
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

// serve starts a session, which takes over socket.
func (s *Server) serve(socket *net.TCPConn, b *binding) {
	sess := &session{server: s, binding: b, started: time.Now()}
	sess.host.session, sess.host.side = sess, decode.Host
	sess.client = newAttachment(sess, b, socket)
	s.seats.claim(sess)
	s.register(sess)
	sess.spawn(sess.open)
}

// open connects to the host and starts the relay.
func (s *session) open() {
	a := s.client.arrive()
	if a.check {
		s.over = true // before it began, so it has no end to report; nothing else runs yet
		s.server.emit(&HealthCheck{Listener: s.listener.Name})
		return
	}
	if a.mute {
		s.abort(a.refusal.Outcome, a.refusal.Reason)
	} else if a.refusal != nil {
		s.blame(decode.Proxy, a.refusal.Outcome, a.refusal.Reason)
	}
	s.host.names = s.server.names(a.host, s.info.ID)
	s.step(func(now time.Time, out *rewrite.Output) { s.begin(now, a, out) })
	if s.end.Load() == nil {
		s.host.connect(a)
	}
	s.client.read()
}

// begin announces the session and starts its negotiation, which may refuse it.
func (s *session) begin(now time.Time, a *arrival, out *rewrite.Output) {
	s.info.Client, s.info.Cert, s.info.Listener = a.client.String(), a.cert, s.listener.Name
	s.info.Host, s.info.CCSID = a.addresses[0], a.host.CCSID
	s.publish()
	s.emit(now, &decode.SessionStart{})

	facts := policy.Facts{Client: a.client.Addr().WithZone(""), Listener: s.listener.Name, Cert: a.cert}
	if !s.listener.Raw {
		s.host.speakTelnet(a.host)
		s.openTap(now, a.client, facts)
	}
	s.client.negotiate(a, facts, out)
}

// spawn runs task in a goroutine that keeps the session alive. The caller must
// be such a goroutine, or the first.
func (s *session) spawn(task func()) {
	s.tasks.Add(1)
	go s.perform(task)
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
	s.host.drop()
	s.client.drop()
}

// close frees all that the session holds, and reports its end.
func (s *session) close() {
	defer s.server.unregister(s)
	defer s.survive()
	s.host.hangUp()
	s.server.seats.release(s)
	s.client.hangUp()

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
	s.client.finish()
	end := s.end.Load()
	end.ClientBytes, end.HostBytes = s.client.received.Load(), s.host.received.Load()
	end.Duration = now.Sub(s.started)
	if in := s.host.inspection.Load(); in != nil {
		in.finish(now, end)
	}
	s.published.Store(nil)
	s.emit(now, end)
}

func (s *session) emit(at time.Time, e decode.Event) { s.server.observer.Observe(at, &s.info, e) }
