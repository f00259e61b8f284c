package proxy

import (
	"cmp"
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

// A session is one client and its host. Each leg has a reader.
type session struct {
	server *Server
	*binding
	started time.Time
	legs    [2]leg // by decode.Side
	names   rewrite.Names
	guard   rewrite.Guard // nil if raw
	seat    seat
	address netip.Addr // that the session counts against, once known

	tasks atomic.Int32                      // goroutines and parked legs; the last one ends the session
	end   atomic.Pointer[decode.SessionEnd] // the first cause given

	published atomic.Pointer[decode.Session] // a copy of info, for those who cannot wait for mu

	mu      sync.Mutex // guards the rest, and orders the session's events
	info    decode.Session
	filter  filter
	decoder *decode.Decoder // of the host leg, which is what really took effect; nil if raw
	ticker  *time.Timer     // set while the negotiation waits
	tap     sessionTap
	watch   watch
	over    bool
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
	for side := range sess.legs {
		sess.legs[side].session, sess.legs[side].side = sess, decode.Side(side)
	}
	sess.legs[decode.Client].attach(socket)
	s.seats.claim(sess)
	s.register(sess)
	sess.spawn(func() { sess.open(socket) })
}

// open connects to the host and starts the relay.
func (s *session) open(socket *net.TCPConn) {
	a := s.arrive(socket)
	if a.mute {
		s.abort(a.refusal.Outcome, a.refusal.Reason)
	} else if a.refusal != nil {
		s.blame(decode.Proxy, a.refusal.Outcome, a.refusal.Reason)
	}
	s.names = s.server.names(a.host, s.info.ID)
	s.step(func(now time.Time, out *rewrite.Output) { s.begin(now, a, out) })
	if s.end.Load() == nil {
		s.connect(a)
	}
	s.legs[decode.Client].read()
}

// begin announces the session and gives it its filter, which may refuse it.
func (s *session) begin(now time.Time, a *arrival, out *rewrite.Output) {
	s.info.Client, s.info.Cert, s.info.Listener = a.client.String(), a.cert, s.listener.Name
	s.info.Host, s.info.CCSID = a.addresses[0], a.host.CCSID
	s.publish()
	s.emit(now, &decode.SessionStart{})

	facts := policy.Facts{Client: a.client.Addr().WithZone(""), Listener: s.listener.Name, Cert: a.cert}
	if s.listener.Raw {
		s.filter = newRawFilter(s.policy, facts, out)
	} else {
		s.decoder = decode.NewDecoder(&s.info, (*hostLegEvents)(s))
		s.openTap(now, a.client, facts)
		s.guard = s.server.passwords.Guard(a.host)
		s.filter = rewrite.New(rewrite.Config{
			Policy:   s.policy,
			Host:     a.host,
			Facts:    facts,
			Session:  s.info.ID,
			Names:    s.names,
			Guard:    s.guard,
			Deadline: s.policy.Limits.Handshake,
		}, out)
	}
	if a.refusal != nil {
		s.filter.Refuse(*a.refusal, out)
	}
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
	s.legs[decode.Host].drop()
	s.legs[decode.Client].drop()
}

// close frees all that the session holds, and reports its end.
func (s *session) close() {
	defer s.server.unregister(s)
	defer s.survive()
	s.legs[decode.Host].close()
	if s.names != nil {
		s.names.Release()
	}
	s.server.seats.release(s)
	client := &s.legs[decode.Client]
	client.turn.Lock() // a tick may still be writing a refusal
	client.close()
	client.turn.Unlock()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.over = true
	if s.ticker != nil {
		s.ticker.Stop()
	}
	if s.watch.timer != nil {
		s.watch.timer.Stop()
	}
	now := time.Now()
	if s.guard != nil {
		if e := s.guard.End(nil); e != nil {
			s.emit(now, e)
		}
	}
	s.tap.close(now)
	if s.decoder != nil {
		s.decoder.Close(now)
	}
	if s.filter != nil {
		s.noteClaims()
	}
	end := s.end.Load()
	end.ClientBytes, end.HostBytes = s.legs[decode.Client].received.Load(), s.legs[decode.Host].received.Load()
	end.Duration = now.Sub(s.started)
	s.published.Store(nil)
	s.emit(now, end)
}

// noteClaims fills in what a refused client said, which never reached the decoder.
func (s *session) noteClaims() {
	facts := s.filter.Facts()
	s.info.Terminal = cmp.Or(s.info.Terminal, facts.Terminal)
	s.info.Kind = cmp.Or(s.info.Kind, decode.KindOf(facts.Terminal))
	s.info.User = cmp.Or(s.info.User, facts.User)
}

func (s *session) emit(at time.Time, e decode.Event) { s.server.observer.Observe(at, &s.info, e) }

// hostLegEvents passes on what the decoder finds, but for the variables: the
// negotiation reports those, as the client sent them and as they were changed.
type hostLegEvents session

func (h *hostLegEvents) Observe(at time.Time, _ *decode.Session, e decode.Event) {
	if _, isEnviron := e.(*decode.Environ); !isEnviron {
		(*session)(h).emit(at, e)
	}
}
