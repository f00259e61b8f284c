// Package proxy relays Telnet sessions between 5250 clients and their hosts. It
// owns the sockets and lifetimes; package rewrite decides what passes, and
// package decode says what it means.
package proxy

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// Config is what a [Server] is made from.
type Config struct {
	// Policy is not modified. Its zero values are as [policy.Policy.WithDefaults] has them.
	Policy *policy.Policy
	// Observer gets every event. Nil discards them.
	Observer decode.Observer
	// Decide, unless nil, is asked about each Telnet client that no rule denies. Its decision
	// changes the rule that matches, as [policy.Rule.With] has it.
	Decide DecideFunc
	// HandlesSettings says that the caller acts on the policy's log, capture, spool, leases
	// and admin settings. Otherwise a [PolicyWarning] names those that will do nothing.
	HandlesSettings bool
	// Names returns a session's access to a host's device names. Nil keeps the
	// leases in memory.
	Names func(host *policy.Host, session string) rewrite.Names
	// Notebook, if nil, is kept in memory.
	Notebook Notebook
	// Tap returns the tap for a session that a rule may want captured. Nil
	// captures nothing.
	Tap func(decode.Session) Tap
}

// A Server accepts clients on the policy's listeners and relays them.
type Server struct {
	observer  decode.Observer
	decide    DecideFunc
	names     func(host *policy.Host, session string) rewrite.Names
	tap       func(decode.Session) Tap
	policy    atomic.Pointer[policy.Policy]
	lot       *parkingLot
	crew      crew
	seats     seats
	passwords *signon.Keeper
	failures  failures
	hasher    hasher
	audits    audit.Memory
	roster    roster

	listening sync.Mutex // guards listeners
	listeners []*listener

	// For upgrades:
	leasing sync.RWMutex // held for writing while the names change stores
	bequest atomic.Pointer[Bequest]
	elder   *handover.Link // to the last process; nil if there was none
	pipes   sync.WaitGroup
	unplug  chan struct{} // closed to end the pipes

	draining atomic.Bool     // no client can return
	stopping context.Context // done once sessions must end
	stop     context.CancelFunc

	mu       sync.Mutex
	sessions map[string]*session
	running  sync.WaitGroup
}

// Start binds every listener and serves them in the background. If one cannot be
// bound, none is. The caller must call [Server.Shutdown] or [Server.Close].
func Start(cfg Config) (*Server, error) {
	s, err := newServer(cfg, nil)
	if err == nil {
		s.warnOfIdleSettings(cfg)
		s.openDoors()
	}
	return s, err
}

// newServer returns one that does not accept yet. It binds the listeners that it is not given.
func newServer(cfg Config, given map[string][]*net.TCPListener) (_ *Server, err error) {
	if cfg.Policy, err = cfg.Policy.WithDefaults(); err != nil {
		return nil, err
	}
	s := &Server{observer: cfg.Observer, decide: cfg.Decide, names: cfg.Names, tap: cfg.Tap, sessions: map[string]*session{}, unplug: make(chan struct{})}
	s.hasher.hash, s.hasher.making = resume.Argon2id, make(chan struct{}, 1)
	s.seats.byAddress = map[netip.Addr]int{}
	if s.observer == nil {
		s.observer = decode.Observers{}
	}
	if s.names == nil {
		s.names = lease.NewTable(lease.Hooks{End: s.End}).Claim
	}
	for _, settings := range cfg.Policy.Listeners {
		l, err := listen(&binding{settings, cfg.Policy}, given)
		if err != nil {
			s.closeListeners()
			return nil, err
		}
		s.listeners = append(s.listeners, l)
	}
	if s.lot, err = newParkingLot(); err != nil {
		s.closeListeners()
		return nil, err
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.passwords = signon.NewKeeper(cmp.Or(cfg.Notebook, Notebook(new(lease.Table))), s.emit)
	s.passwords.SetPolicy(cfg.Policy)
	s.policy.Store(cfg.Policy)
	return s, nil
}

// Policy returns the policy that new sessions get.
func (s *Server) Policy() *policy.Policy { return s.policy.Load() }

// SetPolicy applies p to new sessions. Unlike [Server.Reconfigure], it neither opens nor
// closes listeners: one that p no longer has keeps its last settings. A policy that cannot
// work changes nothing, and a [policy.Reload] event says why.
func (s *Server) SetPolicy(p *policy.Policy) {
	p, err := s.usable(p)
	if err != nil {
		return
	}
	s.listening.Lock()
	defer s.listening.Unlock()
	s.rebind(p)
}

// End ends the session with the given id, and reports whether there was one.
func (s *Server) End(id, reason string) bool {
	sess := s.session(id)
	if sess != nil {
		sess.abort(decode.Stopped, reason)
	}
	return sess != nil
}

const shuttingDown = "The proxy is shutting down."

// Shutdown closes the listeners, ends the held sessions and waits for the others to end.
// When ctx is done it ends those that are left, and returns how many they were.
func (s *Server) Shutdown(ctx context.Context) (ended int) {
	s.draining.Store(true)
	s.closeListeners()
	for _, sess := range s.liveSessions() {
		if sess.away.Load() != nil {
			sess.abort(decode.Stopped, shuttingDown)
		}
	}
	drained := make(chan struct{})
	go func() {
		s.running.Wait()
		close(drained)
	}()
	select {
	case <-drained:
	case <-ctx.Done():
		for _, sess := range s.liveSessions() {
			sess.abort(decode.Stopped, shuttingDown)
			ended++
		}
	}
	if s.stop(); s.elder != nil { // so that no session of its is waited for
		s.elder.Close()
	}
	s.passwords.Close()
	<-drained
	s.lot.close()
	s.crew.dismiss(true)
	return ended
}

// Close closes the listeners and ends every session. When it returns, the last
// event has been delivered.
func (s *Server) Close() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	s.Shutdown(ctx)
}

func (s *Server) emit(e decode.Event) { s.observer.Observe(time.Now(), nil, e) }

func (s *Server) session(id string) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sessions[id]
}

func (s *Server) liveSessions() []*session {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := make([]*session, 0, len(s.sessions))
	for _, sess := range s.sessions {
		all = append(all, sess)
	}
	return all
}

// register gives sess an id that no live session has.
func (s *Server) register(sess *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for sess.info.ID == "" || s.sessions[sess.info.ID] != nil {
		sess.info.ID = newSessionID()
	}
	s.sessions[sess.info.ID] = sess
	s.running.Add(1)
}

// replace puts sess in the place of the one with its id.
func (s *Server) replace(sess *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions[sess.info.ID] = sess
}

// unregister is for a session that has ended, or else has moved.
func (s *Server) unregister(sess *session, ended bool) {
	defer s.running.Done()
	s.mu.Lock()
	delete(s.sessions, sess.info.ID)
	s.mu.Unlock()
	if b := s.bequest.Load(); b != nil && ended {
		b.ended(sess.info.ID)
	}
}
