// Package proxy relays Telnet sessions between 5250 clients and their hosts. It
// owns the sockets and lifetimes; package rewrite decides what passes, and
// package decode says what it means.
package proxy

import (
	"cmp"
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hosts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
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

	// Listen opens each of the policy's listeners, which the server closes. Dial connects to a
	// host, also to ask for its password level. Nil is plain TCP, for both. Their connections
	// must be usable after a deadline has passed, so leave TLS to the policy. If both are set, each
	// connection keeps a goroutine.
	Listen func(ctx context.Context, network, address string) (net.Listener, error)
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

// A Server accepts clients on the policy's listeners and relays them.
type Server struct {
	observer decode.Observer
	decide   DecideFunc
	tap      func(decode.Session) Tap
	hosts    hosts.Dialer
	leases   lease.Lister // nil if a program keeps the names

	shared migrate.Process
	poller conn.Poller

	configuring sync.Mutex // orders the changes of policy
	policy      atomic.Pointer[policy.Policy]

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
		s.shared.Listeners.Start()
	}
	return s, err
}

// newServer returns one that does not accept yet. It binds the listeners that it is not given.
func newServer(cfg Config, given map[string][]*net.TCPListener) (_ *Server, err error) {
	if cfg.Policy, err = cfg.Policy.WithDefaults(); err != nil {
		return nil, err
	}
	s := &Server{observer: cfg.Observer, decide: cfg.Decide, tap: cfg.Tap, sessions: map[string]*session{}}
	if s.observer == nil {
		s.observer = decode.Observers{}
	}
	s.hosts.Custom = cfg.Dial
	s.hosts.Names.Stale = func(name string, last []netip.Addr, err error) {
		if s.stopping.Err() == nil {
			s.emit(&LookupFailure{Name: name, Address: last[0], Err: conn.Cause(err)})
		}
	}
	shared := &s.shared
	shared.Server, shared.Names, shared.Roster, shared.Pipes = movableServer{s}, cfg.Names, hold.NewRoster(), conn.NewPipes()
	shared.Listeners.Handler, shared.Listeners.Listen, shared.Seats.Holdable = acceptor{s}, cfg.Listen, shared.Roster.Len
	if shared.Names == nil {
		table := lease.NewTable(lease.Hooks{End: s.End})
		shared.Names, s.leases = table.Claim, table
	} else if store, ok := cfg.Notebook.(lease.Lister); ok { // the command's store is both
		s.leases = store
	}
	err = shared.Listeners.Open(cfg.Policy, given)
	if err == nil && (cfg.Listen == nil || cfg.Dial == nil) { // or else there may be no socket to watch
		err = s.poller.Open()
	}
	if err != nil {
		shared.Listeners.Close()
		return nil, err
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	shared.Passwords = signon.NewKeeper(cmp.Or(cfg.Notebook, Notebook(new(lease.Table))), s.emit)
	shared.Passwords.AskThrough(s.hosts.DialContext)
	shared.Passwords.SetPolicy(cfg.Policy)
	s.policy.Store(cfg.Policy)
	if cfg.Policy.Trial {
		s.beginTrial()
	}
	return s, nil
}

// Addrs returns the listeners' addresses, in the order of the policy.
func (s *Server) Addrs() (addrs []net.Addr) {
	for _, socket := range s.shared.Listeners.Sockets {
		addrs = append(addrs, socket.Addr())
	}
	return addrs
}

// End ends the session with the given id, and reports whether there was one.
func (s *Server) End(id, reason string) bool { return s.Dismiss(id, reason, "") }

const shuttingDown = "The proxy is shutting down."

// Shutdown closes the listeners, ends the held sessions and waits for the others to end.
// When ctx is done it ends those that are left, and returns how many they were.
func (s *Server) Shutdown(ctx context.Context) (ended int) {
	s.draining.Store(true)
	s.shared.Listeners.Close()
	for _, sess := range s.liveSessions() {
		if sess.phase() == held {
			sess.Abort(decode.Stopped, shuttingDown)
		}
	}
	s.shared.EndRemoteHolds(shuttingDown)
	drained := make(chan struct{})
	go func() {
		s.shared.AwaitRemotes()
		s.running.Wait()
		close(drained)
	}()
	select {
	case <-drained:
	case <-ctx.Done():
	}
	for _, r := range s.shared.Remotes() {
		r.End(handover.End{Session: r.ID(), Outcome: decode.Stopped, Reason: shuttingDown})
		ended++
	}
	s.shared.Disconnect()
	for _, sess := range s.liveSessions() {
		sess.Abort(decode.Stopped, shuttingDown)
		ended++
	}
	s.stop()
	s.shared.Passwords.Close()
	<-drained
	s.shared.Roster.Wait()
	s.poller.Close()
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
	return slices.Collect(maps.Values(s.sessions))
}

func (s *Server) register(sess *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions[sess.ID()] = sess
	s.running.Add(1)
}

// unregister is for a session that has ended or moved.
func (s *Server) unregister(sess *session) {
	defer s.running.Done()
	s.mu.Lock()
	delete(s.sessions, sess.ID())
	s.mu.Unlock()
	if sess.phase() != moved {
		s.shared.Ended(sess.ID())
	}
}
