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

// A session is one client and its host. One goroutine reads each leg.
type session struct {
	server   *Server
	listener *policy.Listener
	started  time.Time
	legs     [2]leg // by decode.Side
	names    rewrite.Names

	tasks atomic.Int32                      // goroutines at work; the last one ends the session
	end   atomic.Pointer[decode.SessionEnd] // the first cause given

	mu          sync.Mutex // guards the rest, and orders the session's events
	info        decode.Session
	negotiation *rewrite.Negotiation
	decoder     *decode.Decoder // of the host leg, which is what really took effect
	ticker      *time.Timer     // set while the negotiation waits
	tap         sessionTap
	over        bool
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

// serve starts a session, which takes over conn.
func (s *Server) serve(conn net.Conn, l *policy.Listener) {
	sess := &session{server: s, listener: l, started: time.Now()}
	sess.legs[decode.Client].attach(conn)
	s.register(sess)
	sess.spawn(func() { sess.open(conn) })
}

// open connects to the host and starts the relay. It has a goroutine of its own
// so that those which stay, to read, do not inherit its deep stack.
func (s *session) open(conn net.Conn) {
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetKeepAliveConfig(keepAlive(s.listener.KeepAlive)) // a dead socket fails its first read too
	}
	client, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	host := s.listener.Host
	s.names = s.server.names(host, s.info.ID)

	s.step(func(now time.Time, out *rewrite.Output) {
		s.info.Client, s.info.Host, s.info.Listener, s.info.CCSID = client.String(), host.Address, s.listener.Name, host.CCSID
		s.decoder = decode.NewDecoder(&s.info, (*hostLegEvents)(s))
		s.emit(now, &decode.SessionStart{})
		rules, facts := s.server.Policy(), policy.Facts{Client: client.Addr().Unmap().WithZone(""), Listener: s.listener.Name}
		s.openTap(now, rules, facts)
		s.negotiation = rewrite.New(rewrite.Config{
			Policy:  rules,
			Host:    host,
			Facts:   facts,
			Session: s.info.ID,
			Names:   s.names,
		}, out)
	})
	if s.end.Load() == nil {
		s.connect()
	}
	s.spawn(func() { s.relay(decode.Client) })
}

func (s *session) connect() {
	conn, err := dial(s.server.stopping, s.listener)
	if err != nil {
		s.step(func(_ time.Time, out *rewrite.Output) {
			reason := fmt.Sprintf("The host %s cannot be reached: %v.", s.listener.Host.Name, err)
			s.negotiation.Refuse(rewrite.Refusal{Outcome: decode.Unreachable, Reason: reason}, out)
		})
	} else if s.legs[decode.Host].attach(conn) {
		s.step(func(now time.Time, _ *rewrite.Output) { s.tap.connect(now, decode.Host, conn) })
		s.spawn(func() { s.relay(decode.Host) })
	}
}

// spawn runs task in a goroutine that keeps the session alive. The caller must
// be such a goroutine, or the first.
func (s *session) spawn(task func()) {
	s.tasks.Add(1)
	go func() {
		defer func() {
			if s.tasks.Add(-1) == 0 {
				s.close()
			}
		}()
		defer s.survive()
		task()
	}()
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
	s.legs[decode.Host].close()
	s.legs[decode.Client].close()
}

// close frees all that the session holds, and reports its end.
func (s *session) close() {
	defer s.server.unregister(s)
	defer s.survive()
	s.legs[decode.Host].close()
	if s.names != nil {
		s.names.Release()
	}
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
	now := time.Now()
	s.tap.close(now)
	s.decoder.Close(now)
	if s.negotiation != nil { // what a refused client said never reached the decoder
		facts := s.negotiation.Facts()
		s.info.Terminal = cmp.Or(s.info.Terminal, facts.Terminal)
		s.info.Kind = cmp.Or(s.info.Kind, decode.KindOf(facts.Terminal))
		s.info.User = cmp.Or(s.info.User, facts.User)
	}
	end := s.end.Load()
	end.ClientBytes, end.HostBytes = s.legs[decode.Client].received.Load(), s.legs[decode.Host].received.Load()
	end.Duration = now.Sub(s.started)
	s.emit(now, end)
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
