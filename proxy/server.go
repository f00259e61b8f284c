// Package proxy relays Telnet sessions between 5250 clients and their hosts.
//
// Call [Start] with a policy to get a running [Server]. The server reports all that happens as events
// to the [Config].Observer, and its methods list, watch and end sessions.
//
// This package owns the sockets and the lifetimes of sessions. Package rewrite decides which bytes
// pass, and package decode says what they mean.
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

// Config holds the settings of a [Server]. Only Policy is required.
type Config struct {
	// Policy is the first policy, which the server does not modify. Settings that are zero get the
	// defaults of [policy.Policy.WithDefaults].
	Policy *policy.Policy
	// Observer gets every event. If it is nil, events are discarded.
	Observer decode.Observer
	// Decide, if not nil, is asked about each Telnet client that no rule denies. Its decision changes
	// the matching rule, as described at [policy.Rule.With].
	Decide DecideFunc
	// HandlesSettings says that the caller acts on the policy's log, capture, spool, leases and admin
	// settings. If it is false, a [PolicyWarning] names each of those settings that will have no
	// effect.
	HandlesSettings bool
	// Names returns the object through which one session leases a host's device names. If it is nil,
	// the leases are kept in memory.
	Names func(host *policy.Host, session string) rewrite.Names
	// Notebook records which stored passwords are stopped. If it is nil, that is kept in memory.
	Notebook Notebook
	// Tap returns the tap for a session that a rule may want captured. If it is nil, nothing is
	// captured.
	Tap func(decode.Session) Tap

	// Listen opens each of the policy's listeners, and the server closes them. Dial connects to a
	// host, both for sessions and to ask for the host's password level. If either is nil, plain TCP is
	// used in its place.
	//
	// Their connections must still be usable after a deadline has passed. A [crypto/tls.Conn] may not
	// be, so leave TLS to the policy. If both functions are set, each connection is read by a
	// goroutine of its own.
	Listen func(ctx context.Context, network, address string) (net.Listener, error)
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

// A Server accepts clients on the policy's listeners and relays them.
type Server struct {
	observer decode.Observer
	decide   DecideFunc
	tap      func(decode.Session) Tap
	hosts    hosts.Dialer
	leases   lease.Lister // nil if the caller's store of names cannot list them

	shared  migrate.Process // what the sessions share, and an upgrade hands over
	pollers *conn.Pollers

	configuring sync.Mutex // orders the changes of policy
	policy      atomic.Pointer[policy.Policy]

	draining atomic.Bool     // Shutdown has begun, so no client can return to a held session
	stopping context.Context // done once sessions must end
	stop     context.CancelFunc

	mu       sync.Mutex
	sessions map[string]*session
	running  sync.WaitGroup
}

// Start binds every listener of the policy, and serves them in the background. If any listener cannot
// be bound, Start closes the others and returns the error. Otherwise the caller must call
// [Server.Shutdown] or [Server.Close].
func Start(cfg Config) (*Server, error) {
	s, err := newServer(cfg, nil)
	if err == nil {
		s.warnOfIgnoredSettings(cfg)
		s.shared.Listeners.Start()
	}
	return s, err
}

// newServer returns a server that is not accepting yet. It takes the sockets for its listeners from
// given, and binds those that are not there.
func newServer(cfg Config, given map[string][]*net.TCPListener) (_ *Server, err error) {
	if cfg.Policy, err = cfg.Policy.WithDefaults(); err != nil {
		return nil, err
	}
	s := &Server{observer: cfg.Observer, decide: cfg.Decide, tap: cfg.Tap, pollers: conn.NewPollers(), sessions: map[string]*session{}}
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
	shared.Server = movableServer{s}
	shared.Names = cfg.Names
	shared.Roster = hold.NewRoster()
	shared.Pipes = conn.NewPipes()
	shared.Listeners.Handler = acceptor{s}
	shared.Listeners.Listen = cfg.Listen
	shared.Slots.Holdable = shared.Roster.Len
	if shared.Names == nil {
		table := lease.NewTable(lease.Hooks{End: s.End})
		shared.Names, s.leases = table.Claim, table
	} else if store, ok := cfg.Notebook.(lease.Lister); ok { // the command's store of names is also its notebook
		s.leases = store
	}
	err = shared.Listeners.Open(cfg.Policy, given)
	if err == nil && (cfg.Listen == nil || cfg.Dial == nil) { // with both set, there may be no socket to poll
		err = s.pollers.Open()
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

// Shutdown closes the listeners, ends the held sessions and waits for the other sessions to end. When
// ctx is done, it ends the sessions that are left. It returns how many those were.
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
	s.pollers.Close()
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

// unregister removes a session that has ended or moved from the server's list.
func (s *Server) unregister(sess *session) {
	defer s.running.Done()
	s.mu.Lock()
	delete(s.sessions, sess.ID())
	s.mu.Unlock()
	if sess.phase() != moved {
		s.shared.Ended(sess.ID())
	}
}
