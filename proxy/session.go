package proxy

import (
	"fmt"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A session is a job on the host, and the client that has it at the moment.
//
// It has no goroutine of its own. Whatever works on it runs as a task: the goroutine that
// identifies its client, the readers of its two connections, and timers. Each input is handled
// in one [session.step]. When the last task has finished, the session is closed.
type session struct {
	server   *Server
	poller   *conn.Poller // reads both of its connections, so that they do not compete for its lock
	started  time.Time
	listener *policy.Listener              // the listener that it began on
	policy   atomic.Pointer[policy.Policy] // the policy that it began under, or the part that it still needs
	slot     *accept.Slot                  // its place under the limits on sessions
	access   *migrate.Access               // to the device names and the count of failed sign-ons

	// These fields can be used without mu, which a stalled write may hold.
	state      atomic.Pointer[state]
	tasks      atomic.Int32 // readers and other goroutines; the last one ends the session
	host       conn.Conn
	client     atomic.Pointer[client]         // the latest client, whose connection is closed while the session is held
	dialog     atomic.Pointer[openDialog]     // nil unless its client may be at the password screen
	inspection atomic.Pointer[inspection]     // nil unless the rule audits
	published  atomic.Pointer[decode.Session] // a copy of info; nil before the first event and after the last

	stores sync.Mutex    // orders the calls to access and guard
	guard  rewrite.Guard // nil if raw

	mu       sync.Mutex // guards the rest, and orders the session's events
	info     decode.Session
	target   *policy.Host
	filter   filter          // nil until the session has begun
	rule     *policy.Rule    // nil until one applies
	decoder  *decode.Decoder // follows the host's connection, which has what took effect; nil if raw
	ticker   *time.Timer     // set while the filter waits
	replay   *dialog.Replay  // nil unless a client that has been through a dialog is negotiating
	keeper   *hold.Keeper    // nil unless the session may come to be held
	tap      sessionTap
	silence  silence
	narrowed bool // its policy is only the part that it needs
	signsOn  bool // the host has been sent a password or a ticket for an automatic sign-on
	hostGone bool // the host's connection has ended, so the device name can be released

	announced announced
}

// A client is one client's connection to a session. A session that is held and resumed has several,
// one after another.
type client struct {
	*conn.Conn
	address          netip.AddrPort
	barredFromHeader bool          // it may not send a PROXY header
	lastData         time.Duration // from the session's start to its last bytes; the session's lock guards it
}

// newSession returns a session that is not registered yet. Its count of tasks starts at one, so the
// caller must call runTask.
func (s *Server) newSession(id string, started time.Time, b accept.Binding) *session {
	sess := &session{server: s, poller: s.pollers.Next(), started: started, listener: b.Listener, info: decode.Session{ID: id}}
	sess.policy.Store(b.Policy)
	sess.state.Store(&state{phase: arriving})
	sess.client.Store(&client{Conn: new(conn.Conn)})
	sess.tasks.Store(1)
	return sess
}

func (s *session) ID() string              { return s.info.ID }
func (s *session) Policy() *policy.Policy  { return s.policy.Load() }
func (s *session) Access() *migrate.Access { return s.access }

func (s *session) conn(side decode.Side) *conn.Conn {
	if side == decode.Client {
		return s.client.Load().Conn
	}
	return &s.host
}

func (s *session) sideOf(c *conn.Conn) decode.Side {
	if c == &s.host {
		return decode.Host
	}
	return decode.Client
}

// read starts the reader of c as a new task. The caller must itself be running as a task.
func (s *session) read(c *conn.Conn) {
	s.tasks.Add(1)
	c.Start(s, s.poller)
}

// tryTask runs a task for a goroutine that is not one of the session's tasks already, such as a
// timer's. It does nothing if the session is over.
func (s *session) tryTask(task func()) {
	for n := s.tasks.Load(); n > 0; n = s.tasks.Load() {
		if s.tasks.CompareAndSwap(n, n+1) {
			s.runTask(task)
			return
		}
	}
}

// tryStep takes a step for a goroutine that is not one of the session's tasks already. It does nothing
// if the session is over.
func (s *session) tryStep(input func(now time.Time, out *rewrite.Output)) {
	s.tryTask(func() { s.step(input) })
}

// runTask runs a task that is already counted in s.tasks. The last task to finish closes the session.
func (s *session) runTask(task func()) {
	defer func() {
		if s.tasks.Add(-1) == 0 && s.phase() != moved {
			s.close()
		}
	}()
	defer s.recoverPanic()
	task()
}

// recoverPanic confines a panic to this session, which it ends. It must be deferred.
func (s *session) recoverPanic() {
	value := recover()
	if value == nil {
		return
	}
	s.Abort(decode.Failed, "Internal error in the proxy.")
	// An observer that panicked once may well do so again.
	defer func() { _ = recover() }()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.emit(time.Now(), &Panic{Value: fmt.Sprint(value), Stack: string(debug.Stack())})
}

// close frees all that the session holds, and reports its end.
func (s *session) close() {
	defer s.server.unregister(s)
	defer s.recoverPanic()
	s.mayWait()
	s.host.Close()
	s.releaseName(rewrite.Requests{})
	s.server.shared.Forecast.Release(s.ID())
	s.slot.Release()
	s.client.Load().Close()

	s.mu.Lock()
	defer s.mu.Unlock()
	from, _ := s.change(state{phase: ended, cause: s.state.Load().cause})
	if s.filter == nil { // it never began, so it has no end to report
		return
	}
	now := time.Now()
	if s.keeper != nil {
		defer s.keeper.Close() // last, because a client may be waiting for this session's name or slot
	}
	s.stopTimers()
	s.tap.close(now)
	if s.decoder != nil {
		if e := s.guard.End(nil); e != nil {
			s.emit(now, e)
		}
		s.decoder.Close(now)
	}
	s.fillInClientInfo()
	end := &decode.SessionEnd{
		ClosedBy: from.cause.by, Outcome: from.cause.outcome, Reason: from.cause.reason,
		ClientBytes: s.client.Load().Received.Load(), HostBytes: s.host.Received.Load(), Duration: now.Sub(s.started),
	}
	if in := s.inspection.Load(); in != nil {
		in.observe(now, end)
	}
	s.published.Store(nil)
	s.emit(now, end)
}

// after takes a step once d has passed, unless the session is over by then.
func (s *session) after(d time.Duration, input func(now time.Time, out *rewrite.Output)) *time.Timer {
	return time.AfterFunc(d, func() { s.tryStep(input) })
}

func (s *session) stopTimers() {
	stop(s.ticker)
	stop(s.silence.timer)
	if in := s.inspection.Load(); in != nil && in.gate != nil {
		stop(in.gate.timer)
	}
}

func stop(t *time.Timer) {
	if t != nil {
		t.Stop()
	}
}

func (s *session) emit(at time.Time, e decode.Event) { s.server.observer.Observe(at, &s.info, e) }
